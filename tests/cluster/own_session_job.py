"""Jobs under a user's own SparkSession, which has none of colsel's settings. It keeps an event log."""

import json
import sys

from pyspark.sql import SparkSession

import colsel

source, master, logs, output = sys.argv[1:]
logging = {"enabled": "true", "dir": logs, "compress": "false", "rolling.enabled": "false"}
settings = {f"spark.eventLog.{name}": value for name, value in logging.items()}
settings["spark.hadoop.fs.viewfs.mounttable.own.link./data"] = source.rpartition("/")[0]
spark = SparkSession.builder.master(master).config(map=settings).getOrCreate()
picks = {}
for name, options in {"columns": {"standardize": True}, "rows": {"axis": "rows"}}.items():
    spark.sparkContext.setJobGroup(name, "")
    picks[name] = colsel.select(source, 20, engine="spark", **options)
spark.sparkContext.setJobGroup("apply", "")
colsel.apply(source, picks["columns"], output=output, engine="spark")
spark.sparkContext.setJobGroup("viewfs", "")
picks["viewfs"] = colsel.select(
    f"viewfs://own/data/{source.rpartition('/')[2]}", 5, axis="rows", engine="spark"
)
spark.stop()
print(json.dumps({name: picked.indices for name, picked in picks.items()}))
