"""Where a job's rows go: to one file, or to a folder of parts."""

from colsel.blocks.rows import Rows
from colsel.errors import InputError
from colsel.formats.write.folders import part_ending, write_parts
from colsel.formats.write.writers import check_ending, write_matrix
from colsel.storage.folders import names_a_folder


def check_output(path: str | None, engine: str) -> None:
    """Before any work."""
    if path is not None and names_a_folder(path):
        part_ending(path)
    elif engine == "hadoop":
        raise InputError(
            "on hadoop, this job writes only a folder of parts. Give -o FOLDER/, "
            "or use --engine local or spark."
        )
    elif path is not None:
        check_ending(path)


def write_output(path: str, rows: Rows) -> tuple[int, int]:
    (write_parts if names_a_folder(path) else write_matrix)(path, rows)
    return rows.shape
