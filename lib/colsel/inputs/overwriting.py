"""The one guard against overwriting: no output of a job may replace an input, or another output."""

import os
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress

from colsel.errors import InputError
from colsel.formats.detect import companions
from colsel.inputs.source import Source, overwrites_input
from colsel.options.option import flag
from colsel.storage.files import canonical, resolve
from colsel.storage.folders import names_a_folder, replaceable
from colsel.storage.output import is_device, writable
from colsel.storage.store import Entry


def refuse_overwriting(
    outputs: Mapping[str, str], inputs: Iterable[Source], may_be_folders: Collection[str] = ()
) -> None:
    """``outputs`` has a location for each option."""
    sources = list(inputs)
    taken: dict[str, str] = {}
    for option, location in outputs.items():
        is_folder = option in may_be_folders and names_a_folder(location)
        store, path = (replaceable if is_folder else writable)(location)
        if is_device(location):
            continue
        place, existing = canonical(store, path), store.entry(path)
        if taken.setdefault(place, option) != option:
            raise InputError(f"{location}: give {flag(taken[place])} and {flag(option)} different files.")
        replaced = [] if existing is None else store.children(path) if is_folder else [existing]
        for source in sources:
            if source.is_left_to_spark:
                source.replaced += [(location, entry) for entry in replaced]
                folder = (source.location or "").replace("s3a://", "s3://").rstrip("/")
            elif source.location is None:
                continue
            elif replaced and not _identities(source).isdisjoint(map(store.identity, replaced)):
                raise overwrites_input(location)
            else:
                folder = "" if source.is_stream else canonical(*resolve(source.location))
            if folder and place.startswith(folder + "/"):
                raise InputError(
                    f"{location}: is inside the input folder, where it would be read as a part next time. "
                    "Write the result elsewhere."
                )


def _identities(source: Source) -> set[Hashable]:
    if source.location == "-":  # the shell may have opened a file as standard input
        with suppress(OSError, ValueError):
            status = os.fstat(sys.stdin.fileno())
            return {(status.st_dev, status.st_ino)}
    files = [] if source.is_stream else [*source.files, *companions(source.files)]
    return {file.store.identity(Entry(file.path, False, file.size)) for file in files}
