import csv
import io

import pytest

from colsel.formats.text.backslashes import with_doubled_quotes


@pytest.mark.parametrize("in_sparks_way", [False, True])
def test_fields_come_back_as_written(rng, in_sparks_way):
    checked = 0
    for _ in range(2000):
        name = (
            "".join(rng.choice([*'ab ,"\\'], rng.integers(0, 5))) + '"' + "".join(rng.choice([*'a "\\'], 2))
        )
        written = name.replace("\\", "\\\\").replace('"', '\\"') if in_sparks_way else name.replace('"', '""')
        line = f'"{written}",1.5,2\n'
        try:
            usual = next(csv.reader(io.StringIO(line), strict=True))
        except csv.Error:
            usual = []
        if not in_sparks_way or len(usual) != 3:  # a line that is sound in both ways keeps the usual meaning
            assert next(csv.reader([with_doubled_quotes(line.encode()).decode()])) == [name, "1.5", "2"]
            checked += 1
    assert checked > 1500
