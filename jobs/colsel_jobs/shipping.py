"""Packing colsel's code for machines that do not have it. Needs only the standard library."""

import zipfile
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from importlib.util import find_spec
from pathlib import Path

FOR_TASKS = ("colsel", "colsel_jobs", "threadpoolctl")
# In cluster mode the driver too runs on a machine that has only numpy, scipy and pyarrow.
FOR_DRIVER = (*FOR_TASKS, "click", "rich")


def pack(destination: Path, packages: tuple[str, ...] = FOR_TASKS) -> Path:
    """Zip those of these pure-Python packages that are installed here."""
    with zipfile.ZipFile(destination, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for package in packages:
            spec = find_spec(package)
            if spec is not None and spec.submodule_search_locations is not None:
                for name, source in _sources(resources.files(package), package):
                    archive.writestr(name, source)
            elif spec is not None and spec.origin is not None:
                archive.write(spec.origin, f"{package}.py")
    return destination


def _sources(folder: Traversable, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _sources(entry, f"{prefix}/{entry.name}")
        elif entry.name.endswith(".py"):
            yield f"{prefix}/{entry.name}", entry.read_bytes()


def conf_file(name: str) -> Path:
    """A file of ``conf/``: beside the code in a checkout, inside the package once installed."""
    package = Path(__file__).resolve().parent
    installed = package / "conf" / name
    return installed if installed.exists() else package.parent.parent / "conf" / name
