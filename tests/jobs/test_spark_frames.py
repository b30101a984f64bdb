"""DataFrames, the catalog, and what only Spark can read. These also run on the lowest declared versions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import colsel
from colsel.blocks.passes import blockwise

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::colsel.ColselWarning")]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    values = pd.DataFrame(rng.standard_normal((600, 7)) * np.geomspace(1, 5, 7), columns=[*"abcdef", "g.h"])
    return values.assign(a=rng.integers(-9, 9, 600), id=[f"r{row}" for row in range(600)])


@pytest.fixture(scope="module")
def folder(table, tmp_path_factory):
    """Its parts grow, and Spark reads the largest first."""
    folder = tmp_path_factory.mktemp("parts")
    for number, (start, stop) in enumerate([(0, 50), (50, 200), (200, 600)]):
        table[start:stop].to_parquet(folder / f"part-{number}.parquet", index=False)
    return folder


@pytest.fixture(scope="module")
def frame(spark, folder):
    return spark.read.parquet(str(folder))


@pytest.fixture(scope="module")
def mounted(spark, folder):
    """A mount table that only Spark knows."""
    spark.sparkContext._jsc.hadoopConfiguration().set(
        "fs.viewfs.mounttable.site.link./data", folder.parent.as_uri()
    )
    return lambda path: f"viewfs://site/data/{path.relative_to(folder.parent)}"


def in_order(frame):
    return pd.DataFrame([row.asDict() for row in frame.collect()]).set_index("id").sort_index()


@pytest.mark.parametrize("shuffled", [False, True])
def test_select_and_evaluate(frame, table, shuffled):
    frame = frame.repartition(3) if shuffled else frame
    local, there = (colsel.select(data, 3, standardize=True) for data in (table, frame))
    assert there.names == local.names
    assert colsel.evaluate(frame, local).error == pytest.approx(colsel.evaluate(table, local).error)
    assert colsel.select(frame, 3, axis="rows").names == colsel.select(table, 3, axis="rows").names
    assert not frame.sparkSession.sparkContext._jsc.getPersistentRDDs()


@pytest.mark.parametrize(
    ("axis", "as_"), [("columns", "subset"), ("columns", "reconstruction"), ("rows", "embedding")]
)
def test_apply_returns_a_frame_that_outlives_the_call(frame, table, axis, as_):
    picked = colsel.select(table, 3, axis=axis, standardize=True, keep=[0])
    result = colsel.apply(frame.repartition(2), picked, as_=as_)
    expected = colsel.apply(table.set_index("id"), picked, as_=as_, as_frame=True).sort_index()
    pd.testing.assert_frame_equal(in_order(result), expected, check_column_type=False, check_index_type=False)


def test_apply_gives_picked_rows_and_finds_bad_input_at_once(frame, table):
    picked = colsel.select(table, 2, axis="rows")
    assert [row.id for row in colsel.apply(frame, picked).collect()] == picked.names
    gappy = frame.replace(table.b[7], None, "b")
    with pytest.raises(colsel.InputError, match="column 'b': a missing value"):
        colsel.apply(gappy, colsel.select(table, 2), as_="reconstruction")


def test_a_target_is_never_paired_by_chance(spark, frame, table):
    target = table.set_index("id")[["c"]].rename(columns={"c": "y"})
    assert colsel.select(frame.repartition(3), 1, target=target).explained == [pytest.approx(1)]
    for unordered in (frame, frame.orderBy("id").repartition(3)):
        with pytest.raises(colsel.InputError, match=r"an order that Spark chooses.*target_column"):
            colsel.select(unordered, 1, target=target.to_numpy())
    with pytest.raises(colsel.InputError, match="target_column"):
        colsel.select(table, 1, target=frame)
    with pytest.warns(colsel.ColselWarning, match="by position.*target_column"):
        assert colsel.select(frame.orderBy("c"), 1, target=np.sort(table.c)).explained == [pytest.approx(1)]


def test_a_target_and_weights_among_the_columns(frame, table):
    from colsel_jobs.spark import select

    options = {"target_column": "f", "weights": "w", "standardize": True}
    there = select(frame.selectExpr("*", "abs(a) AS w").repartition(2), 2, columns=[*"bcd"], **options)
    local = colsel.select(table[[*"bcdf"]].assign(w=table.a.abs()), 2, **options)
    assert (there.names, there.explained) == (local.names, pytest.approx(local.explained))


def test_a_frame_that_could_change_is_stored_or_refused(spark, monkeypatch):
    from colsel_jobs.spark.cluster import Cluster

    changing = spark.range(99).selectExpr("id", "double(java_method('java.lang.Math', 'random')) AS x")
    assert colsel.select(changing, 1, standardize=True, method="two-pass").passes == 3
    # As when an executor is lost, and Spark computes again what it held.
    monkeypatch.setattr(Cluster, "stored", lambda self, frame: frame)
    with pytest.raises(colsel.InputError, match="another order"):
        colsel.select(changing.repartition(2, "id"), 1)


def test_columns_joins_an_array_to_plain_ones(frame, table):
    from colsel_jobs.spark import apply, select

    mixed = frame.selectExpr("id", "a", "array(b, c) AS v", "f", "e")
    picked = select(mixed, 4, columns=["a", "v", "f"], id_column="id")
    assert picked.column_names == ["a", "v_0", "v_1", "f"]
    assert picked.indices == colsel.select(table[[*"abcf"]], 4).indices
    result = in_order(apply(mixed, picked, columns=["a", "v", "f"], id_column="id"))
    assert_allclose(result["v_1"], table.set_index("id").c.sort_index())


def test_the_catalog_and_other_file_systems_give_the_local_picks(spark, folder, mounted, table, command):
    options = {"axis": "rows", "method": "two-pass", "partitions": 3}
    local = colsel.select(table, 4, **options)
    spark.sql(f"CREATE TABLE parts USING parquet LOCATION '{folder.as_uri()}'")
    for location, engine in [("table:parts", {}), (mounted(folder), {"engine": "spark"})]:
        there = colsel.select(location, 4, **options, **engine)
        assert (there.indices, there.names) == (local.indices, local.names)
    assert_allclose(
        colsel.apply("table:parts", colsel.select(table, 2)), colsel.apply(table, colsel.select(table, 2))
    )
    status, _, err = command("select", "table:prats", "-k", 1, "--quiet")
    assert (status, err.count("\n"), "`prats` cannot be found" in err) == (2, 1, True)
    assert "--engine spark" in command("select", mounted(folder), "-k", 1).err


@pytest.mark.parametrize("is_large", [False, True])
def test_text_through_spark(spark, mounted, table, tmp_path_factory, is_large, monkeypatch):
    from colsel_jobs.spark import locations

    monkeypatch.setattr(locations, "_FETCHED_BYTES", 0 if is_large else 2**30)
    path = tmp_path_factory.mktemp("text") / "m.csv"
    table.assign(id=table.id + ' "x", y').to_csv(path, index=False)
    picked = colsel.select(mounted(path), 3, axis="rows", engine="spark")
    assert picked.names == colsel.select(path, 3, axis="rows").names
    with pytest.raises(colsel.InputError, match="is an input of this job"):
        colsel.apply(mounted(path), picked, output=path, engine="spark")


@pytest.mark.parametrize(
    "mark", ["_delta_log/0.json", ".hoodie/hoodie.properties", "metadata/v1.metadata.json"]
)
def test_tables_are_not_plain_files_through_spark_either(mounted, table, tmp_path_factory, mark):
    root = tmp_path_factory.mktemp("table")
    for name in ("data/part.parquet", mark):
        (root / name).parent.mkdir()
        table.to_parquet(root / name)
    with pytest.raises(colsel.InputError, match=r"table .* which also keeps deleted rows"):
        colsel.select(mounted(root / "data"), 2, engine="spark")
    with pytest.raises(colsel.InputError, match=r"Spark cannot read it either.*(delta|hudi|iceberg)"):
        colsel.select(mounted(root), 2, engine="spark")


def test_names_in_sparks_own_csv(spark, tmp_path):
    names = ['5" pipe', 'say "hi", twice', 'ends in "', "plain"]
    rows = [(name, *values) for name, values in zip(names, np.diag([4.0, 3, 2, 1]).tolist(), strict=True)]
    spark.createDataFrame(rows, ["name", 'a "b"', "c", "d", "e"]).coalesce(1).write.csv(
        str(tmp_path / "t"), header=True
    )
    picked = colsel.select(tmp_path / "t", 4, axis="rows")
    assert (picked.names, picked.column_names[0]) == (names, 'a "b"')


def test_a_failure_leaves_the_users_job_description(spark):
    from colsel_jobs.spark.engine import SparkEngine

    spark.sparkContext.setJobDescription("mine")
    with SparkEngine() as engine, pytest.raises(colsel.EngineError, match="invalid literal"):
        engine.distribute([["seven"]]).run(blockwise("Adding", int))
    assert spark.sparkContext.getLocalProperty("spark.job.description") == "mine"


def test_keys_reach_their_partitions(spark):
    from colsel_jobs.spark.pieces import keys_for

    keys = spark.createDataFrame([(key,) for key in keys_for(13)], "key int")
    assert [row[0] for row in keys.selectExpr("pmod(hash(key), 13)").collect()] == list(range(13))


@pytest.mark.parametrize("target", [None, "kind"])
def test_predict_gives_the_local_result(frame, table, folder, tmp_path, target):
    from colsel_jobs.spark import predict

    known = table.set_index("id").assign(kind=np.where(table.f + table.e > 0, "up", "down"))
    picked = colsel.select(known, 3, center=True, target_column=target, ignore=[] if target else ["kind"])
    options = {} if target else {"interval": 0.9}
    colsel.predict(folder, picked, output=tmp_path / "local.parquet", **options)
    expected = pd.read_parquet(tmp_path / "local.parquet").reset_index().set_index("id").sort_index()
    expected = expected.drop(columns="index", errors="ignore")
    found = colsel.predict(known, picked)
    assert expected.loc[table.id, found.columns].to_numpy().ravel().tolist() == pytest.approx(
        found.values.ravel().tolist()
    )
    results = [
        in_order(colsel.predict(frame, picked, **options)),
        in_order(predict(frame.repartition(3), picked, columns=picked.names, id_column="id", **options)),
    ]
    for output in (f"{tmp_path}/one.parquet", f"{tmp_path}/parts/"):
        colsel.predict(folder, picked, output=output, engine="spark", **options)
        results.append(in_order(frame.sparkSession.read.parquet(output)))
    for result in results:
        pd.testing.assert_frame_equal(result, expected, check_column_type=False, check_index_type=False)
