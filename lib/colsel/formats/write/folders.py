"""Writing a matrix as a folder of parts, each from the task that computes it."""

import tempfile
import uuid
from collections.abc import Iterable
from functools import partial
from itertools import chain

from colsel.blocks.block import Block
from colsel.blocks.passes import Pass, total
from colsel.blocks.rows import Rows
from colsel.blocks.spread import Spread
from colsel.errors import InputError
from colsel.formats.write.writers import write_rows
from colsel.schema import Schema
from colsel.storage.files import last_part
from colsel.storage.folders import Staging, folder_written_whole

_ENDINGS = (".parquet", ".csv", ".tsv", ".csv.gz", ".tsv.gz")


def part_ending(folder: str) -> str:
    """That of the folder's own name, or else Parquet's."""
    name = last_part(folder).lower()
    if name.endswith((".npy", ".npz")):
        raise InputError(f"{folder}: a folder's parts are one of {', '.join(_ENDINGS)}. Give it such a name.")
    return next((ending for ending in _ENDINGS if name.endswith(ending)), _ENDINGS[0])


def write_parts(folder: str, rows: Rows) -> None:
    with folder_written_whole(folder, part_ending(folder)) as (staging, accept):
        write = partial(_write_part, staging, rows.schema)
        if isinstance(rows.blocks, Spread):
            accept(rows.blocks.rows.run(Pass("Writing", write, total)))
        else:
            accept(write([list(rows.blocks)]))


def _write_part(staging: Staging, schema: Schema, lists: Iterable[list[Block]]) -> list[str]:
    """Each attempt of a task writes under a name of its own. Only those that come back count."""
    blocks, name = chain.from_iterable(lists), uuid.uuid4().hex + staging.ending
    first = next(blocks, None)
    if first is None:
        return []
    with tempfile.TemporaryFile() as content:
        write_rows(content, name, Rows(chain([first], blocks), 0, schema))
        content.seek(0)
        staging.put(content, name)
    return [name]
