"""Telling numbers from words in text."""

import re
from collections.abc import Iterable

MISSING = (
    "",
    "NA",
    "na",
    "N/A",
    "n/a",
    "NaN",
    "nan",
    "NAN",
    "-nan",
    "null",
    "NULL",
    "Null",
    "None",
    "#N/A",
    "<NA>",
)
TRUTH = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None or text.lower() in TRUTH


def meant_as_numbers(cells: Iterable[str]) -> bool:
    """Whether a column is numeric, stray words aside.

    Words count once each, so that a frequent marker such as "?" does not make a column text.
    """
    present = [cell for cell in map(str.strip, cells) if cell not in MISSING]
    words = [cell for cell in present if not is_number(cell)]
    return len(present) - len(words) >= len(set(words))
