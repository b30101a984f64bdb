"""What the jobs print. Text from the user's files is never markup or a control code."""

import logging
import sys
import unicodedata
from collections.abc import Iterable, Sequence

_INVISIBLE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def plain(text: str) -> str:
    """With control characters spelled out."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in _INVISIBLE else char for char in text)


def say(message: str) -> None:
    print(plain(message), file=sys.stderr, flush=True)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[str]) -> None:
    """Numbers go right, ``text_columns`` left. Nothing is cut or wrapped when the output is a pipe."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="left" if heading in text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 10_000, highlight=False).print(table)
