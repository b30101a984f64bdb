"""A zip with one table in it, perhaps beside a read-me."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from colsel.errors import InputError, listed
from colsel.formats.reading import Reading, choose_table
from colsel.storage.files import File
from colsel.storage.zips import ZipStore, members

_OF_OTHER_FORMATS = re.compile(r"\[Content_Types\]\.xml|mimetype|xl/workbook\.\w+")
_DOCUMENT = re.compile(
    r"(?i).*\.(pdf|docx?|rtf|html?|md|xml|json|png|jpe?g|py|r|m|names)|(readme|licen[cs]e).*"
)


def is_plain_zip(file: File) -> bool:
    """Rather than .npz or a workbook, which are zips too."""
    if file.head(4) != b"PK\x03\x04" or file.name.lower().endswith((".npz", ".xlsx")):
        return False
    paths = [member.path for member in members(file)]
    is_npz = all(path.endswith(".npy") and "/" not in path for path in paths)
    return not is_npz and not any(map(_OF_OTHER_FORMATS.fullmatch, paths))


def unzipped(
    archives: Sequence[File], reading: Reading, format_of: Callable[[File], str]
) -> tuple[list[File], Reading]:
    """Each archive's table, and the options that are left for reading it."""
    files, variable = [], reading.options.variable
    for archive in archives:
        member = _table_among(members(reading.engine.reachable(archive)), archive, reading, format_of)
        variable = None if variable in (member.path, member.name) else variable
        files.append(replace(_seekable(member), partition=archive.partition))
    return files, reading.with_options(variable=variable)


def _seekable(member: File) -> File:
    """Text is read in order as it is unpacked. The other formats jump about."""
    assert isinstance(member.store, ZipStore)
    is_binary = not member.name.lower().endswith((".csv", ".txt", ".tsv", ".gz")) and b"\0" in member.head(
        2**12
    )
    return replace(member, store=replace(member.store, unpacks_whole=is_binary))


def _table_among(
    files: list[File], archive: File, reading: Reading, format_of: Callable[[File], str]
) -> File:
    by_name = {file.name: file for file in files} | {file.path: file for file in files}
    if (asked := reading.variable_among(list(by_name))) in by_name:
        return by_name[asked]
    files = [file for file in files if not _DOCUMENT.fullmatch(file.name)] or files
    files = [file for file in files if ".mtx" in file.name] or files  # 10x's names are read with their matrix
    if len(files) == 1:
        return files[0]
    if asked is not None or not files:
        raise InputError(
            f"{archive.label}: has no file {asked or 'in it'}. It has {listed([f.path for f in files], 20)}."
        )
    sizes = {file.path: _size(_seekable(file), reading, format_of) for file in files}
    return by_name[choose_table(sizes, "file", archive.label)]


def _size(file: File, reading: Reading, format_of: Callable[[File], str]) -> tuple[int, int]:
    from colsel.formats.text.lines import TextFile
    from colsel.formats.text.sniffing import table_size

    try:
        return table_size(TextFile.of(file), reading) if format_of(file) == "csv" else (file.size, 2)
    except InputError:  # it is no format of ours
        return 0, 0
