"""Folders that are slow to build and shared by all clusters of this checkout."""

import fcntl
import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

CACHE_DIR = Path(__file__).resolve().parents[1] / ".cache"


def cached_folder(name: str, inputs: Iterable[str], build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills, built once for each distinct `inputs`."""
    digest = hashlib.sha256("\0".join([str(CACHE_DIR), *inputs]).encode()).hexdigest()[:12]
    folder = CACHE_DIR / "testcluster" / f"{name}-{digest}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Built in place and then marked, since a venv does not survive a rename.
    complete = folder / ".complete"
    with (folder.parent / f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not complete.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            complete.touch()
    return folder
