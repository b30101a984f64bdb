import io

import pandas as pd
import pytest

import colsel
from colsel.storage.listing import find_files
from tests.conftest import DEMO, DEMO_PICKS

pytestmark = pytest.mark.cluster


def test_any_range_reads_like_a_local_file(hdfs, rng):
    content = rng.bytes(5_000_000)
    with find_files(hdfs("a b%20c#é", content)).files[0].open() as stream:
        for start, size in [
            (0, 10),
            (10, 3_000_000),
            (3_100_000, 70_000),
            (4_999_990, 99),
            (5_000_000, 1),
            (7, 1),
        ]:
            stream.seek(start)
            assert stream.read(size) == content[start : start + size]


def test_parquet_by_pattern_and_in_the_default_file_system(cluster, hdfs):
    pd.read_csv(DEMO).to_parquet(content := io.BytesIO(), row_group_size=200)
    url = hdfs("foods.parquet", content.getvalue())
    for location in (url.replace("foods", "f*"), url.replace(cluster.hdfs_url, "hdfs://")):
        assert colsel.select(location, 5, standardize=True).names == DEMO_PICKS
    with pytest.raises(colsel.InputError, match=r"no such file.*foods\.parquet"):
        colsel.select(url.replace("foods", "food"), 5)
