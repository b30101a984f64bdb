"""The one guard against overwriting: no output of a job may replace an input, or another output."""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress

from colsel.errors import InputError
from colsel.formats.detect import companions
from colsel.inputs.source import Source
from colsel.options.option import flag
from colsel.storage.files import canonical, resolve
from colsel.storage.output import is_device, writable
from colsel.storage.store import Entry


def refuse_overwriting(outputs: Mapping[str, str], inputs: Iterable[Source]) -> None:
    """``outputs`` has a location for each option."""
    sources = [source for source in inputs if source.location is not None]
    taken: dict[str, str] = {}
    for option, location in outputs.items():
        store, path = writable(location)
        if is_device(location):
            continue
        place, existing = canonical(store, path), store.entry(path)
        if taken.setdefault(place, option) != option:
            raise InputError(f"{location}: give {flag(taken[place])} and {flag(option)} different files.")
        for source in sources:
            if existing and store.identity(existing) in _identities(source):
                raise InputError(f"{location}: is an input of this job. Write the result to another file.")
            if not source.is_stream and place.startswith(canonical(*resolve(source.location or "")) + "/"):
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
