"""Storage for the local engine: memory up to a budget, then one temporary file."""

import os
import pickle
import tempfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any, Self

from colsel.errors import InputError
from colsel.kernels.matrix import stored_bytes

# More spares large inputs the disk; less leaves a laptop room for the method itself.
MEMORY_BUDGET = 768 * 2**20


class Spool:
    def __init__(self) -> None:
        self._free = MEMORY_BUDGET
        self._file: IO[bytes] | None = None

    def put(self, item: Any) -> Callable[[], Any]:
        """Store an item that has ``values``; calling the result gives it back."""
        size = stored_bytes(item.values)
        if size <= self._free:
            self._free -= size
            return lambda: item
        try:
            if self._file is None:
                # It has no name, so not even a killed process leaves it behind.
                self._file = tempfile.TemporaryFile(prefix="colsel-")  # noqa: SIM115
            offset = self._file.seek(0, os.SEEK_END)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot write temporary data to {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for the matrix."
            ) from None
        return partial(_load, self._file, offset)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._free = None, MEMORY_BUDGET

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _load(file: IO[bytes], offset: int) -> Any:
    file.seek(offset)
    return pickle.load(file)
