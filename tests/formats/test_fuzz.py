"""Damaged text must be read or refused, and never crash. COLSEL_FUZZ_ROUNDS makes it run longer."""

import gzip
import os
from contextlib import suppress

import pytest

from colsel import InputError
from colsel.blocks.passes import blockwise
from tests.formats.reading import opened

ORIGINALS = {
    "csv": [
        b'title\nname,a,b,\n"x, y",1.5,2,\n"z\nw",3,4e2,\n\nq,NA,-6,\n',
        b"a;b;c\r\n1,5;2.000,5;true\r\n3;4;false\r\n",
        b"# a b c\n 1  2 3\n4\t5 6\n",
        b",0,1,2\n0,1,2,3\n1,4,5,6\n",
    ],
    "libsvm": [b"# c\n1 qid:3 1:0.5 7:2 # d\n-1\n2,3 4:1e3 2:1\n"],
    "mtx": [
        b"%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 1.5\n3 3 2\n",
        b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    ],
}
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t ,;:"#%.-e09\x00\xff\x1a|'),
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"nan",
    b"inf",
    b"9" * 25,
]


def damaged(rng, content):
    for _ in range(rng.integers(1, 5)):
        start, other = rng.integers(0, len(content) + 1, 2)
        insert = [b"", PIECES[rng.integers(len(PIECES))], content[other : other + 9]][rng.integers(3)]
        content = content[:start] + insert + content[start + rng.choice([0, 0, 1, 1, 6, 999]) :]
    wrappings = [content] * 6 + [gzip.compress(content), content.decode("latin-1").encode("utf-16")]
    return wrappings[rng.integers(8)]


@pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
@pytest.mark.parametrize("kind", ORIGINALS)
def test_damaged_text(kind, rng, tmp_path):
    rounds, read_whole = int(os.environ.get("COLSEL_FUZZ_ROUNDS", 600)), 0
    for number in range(rounds):
        content = damaged(rng, ORIGINALS[kind][number % len(ORIGINALS[kind])])
        (tmp_path / "m").write_bytes(content)
        try:
            with suppress(InputError), opened(tmp_path / "m", format=kind if number % 3 else None) as data:
                if data.size("rows") < 10**6:
                    assert data.along("rows").run(blockwise("", len)) == data.size("rows")
                    read_whole += 1
        except Exception as error:
            raise AssertionError(content) from error
    assert 0 < read_whole < rounds
