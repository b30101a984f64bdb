"""Where a failed task leaves its message, since its log may be out of the client's reach.

Needs only the standard library: a node without numpy, or with an old Python, is a failure to report.
"""

from __future__ import annotations

import io
import uuid
from contextlib import suppress
from dataclasses import dataclass

from colsel.storage.store import Store


@dataclass(frozen=True)
class Failures:
    store: Store
    folder: str

    def report(self, error: Exception) -> None:
        with suppress(OSError):
            message = io.BytesIO(f"{type(error).__name__}: {error}".encode())
            self.store.write(message, f"{self.folder}/{uuid.uuid4().hex}")

    def any_message(self) -> str | None:
        with suppress(OSError):
            for entry in self.store.children(self.folder):
                with self.store.open(entry.path, entry.size) as message:
                    return message.read().decode(errors="replace")
        return None
