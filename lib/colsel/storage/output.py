"""Writing a result whole or not at all."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import filterfalse
from typing import IO

from colsel.errors import InputError
from colsel.storage.files import find_files, reason, resolve
from colsel.storage.pipes import is_pipe
from colsel.storage.store import LocalStore, Store


def _destination(location: str) -> tuple[Store, str]:
    store, path = resolve(location)
    return store, os.path.realpath(path) if isinstance(store, LocalStore) else path


def check_destination(location: str, inputs: Iterable[str] = ()) -> None:
    """Refuse, before any work is done, a place that cannot be written or that holds an input."""
    store, path = _destination(location)
    existing = store.entry(path)
    if existing and existing.is_folder:
        raise InputError(f"{location}: is a folder. Give the name of a file to write.")
    for source in filterfalse(is_pipe, inputs):
        source_store, source_path = _destination(source)
        files = [_destination(file.store.prefix + file.path)[1] for file in find_files(source)]
        if source_store == store and path in files:
            raise InputError(f"{location}: is an input of this job. Write the result to another file.")
        if source_store == store and path.startswith(source_path + "/"):
            raise InputError(
                f"{location}: is inside the input folder, where it would be read as a part next time. "
                "Write the result elsewhere."
            )
    if isinstance(store, LocalStore) and not _is_device(path):
        folder = os.path.dirname(path)
        if not os.path.isdir(folder):
            raise InputError(f"{location}: its folder does not exist. Create it, or write elsewhere.")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{location}: its folder is not writable. Write elsewhere.")


def _is_device(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def written_whole(location: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A stream whose content replaces the file only if the block ends without an error."""
    location = os.fspath(location)
    store, path = _destination(location)
    folder, name = os.path.split(path)
    partial = os.path.join(folder, f".{name[:100]}.{uuid.uuid4().hex}.partial")
    try:
        with tempfile.TemporaryFile() as content:
            yield content
            content.seek(0)
            if isinstance(store, LocalStore) and _is_device(location):
                with open(location, "wb") as device:  # such as /dev/stdout, which must not be replaced
                    device.writelines(content)
                return
            try:
                store.write(content, partial)
                store.replace(partial, path)
            except BaseException:
                with suppress(OSError):
                    store.remove(partial)
                raise
    except OSError as error:
        raise InputError(
            f"{location}: cannot write it: {reason(error)}. Any earlier file is unchanged."
        ) from None
