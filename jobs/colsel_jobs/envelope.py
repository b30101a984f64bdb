"""Work on its way to another machine, whose Python may be unable to open it.

Needs only the standard library, and runs on Pythons older than colsel's own, to be able to say so.
"""

from __future__ import annotations

import pickle
import platform
import sys
from typing import Any

OLDEST_PYTHON = (3, 11)
NEEDED = ("numpy", "scipy", "pyarrow")


class UnfitPythonError(RuntimeError):
    pass


def this_python() -> str:
    versions = [(name, getattr(sys.modules.get(name), "__version__", None)) for name in NEEDED]
    packages = ", ".join(f"{name} {version}" for name, version in versions if version)
    return f"Python {platform.python_version()} ({sys.executable}{'; ' * bool(packages)}{packages})"


def mismatch(theirs: str, driver: str) -> str:
    return (
        f"{theirs}, but the driver runs {driver}. Give the nodes that Python with numpy, scipy and pyarrow, "
        "and name it in PYSPARK_PYTHON (on Hadoop, in python_bin of --mrjob-conf)."
    )


class Envelope:
    def __init__(self, pickled: bytes) -> None:
        self._pickled, self._sender = pickled, this_python()

    def open(self) -> Any:
        problem = "is too old"
        if sys.version_info >= OLDEST_PYTHON:
            try:
                for name in NEEDED:
                    __import__(name)
                return pickle.loads(self._pickled)
            except (ImportError, AttributeError) as error:
                problem = f"cannot load the task ({' '.join(str(error).split())[:300]})"
        theirs = f"on {platform.node()}, {this_python()} {problem}"
        raise UnfitPythonError(mismatch(theirs, self._sender))

    def __call__(self, *arguments: Any) -> Any:
        """For a function."""
        # Before each task pyspark has every importer of a zip file read its index again, which takes 0.1 s.
        for path, importer in list(sys.path_importer_cache.items()):
            if type(importer).__name__ == "zipimporter":
                del sys.path_importer_cache[path]
        return self.open()(*arguments)
