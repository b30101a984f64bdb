"""Pick the few real columns or rows of a matrix that best rebuild the rest.

The names in ``__all__`` are the public interface. The submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from colsel.errors import ColselWarning, EngineError, InputError

if TYPE_CHECKING:
    from colsel.api.coreset import coreset
    from colsel.api.evaluate import Evaluation, evaluate
    from colsel.api.project import project
    from colsel.api.select import select
    from colsel.api.subspace import subspace
    from colsel.coreset_file import Coreset
    from colsel.selection import Selection
    from colsel.subspace_sketch import SubspaceSketch

__version__ = "0.1.0"
__all__ = [
    "ColselWarning",
    "Coreset",
    "EngineError",
    "Evaluation",
    "InputError",
    "Selection",
    "SubspaceSketch",
    "coreset",
    "evaluate",
    "project",
    "select",
    "subspace",
]

# Loaded on first use, so that `colsel --help` does not wait for numpy.
_HOMES = {
    "Coreset": "colsel.coreset_file",
    "coreset": "colsel.api.coreset",
    "Evaluation": "colsel.api.evaluate",
    "Selection": "colsel.selection",
    "evaluate": "colsel.api.evaluate",
    "project": "colsel.api.project",
    "select": "colsel.api.select",
    "SubspaceSketch": "colsel.subspace_sketch",
    "subspace": "colsel.api.subspace",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'colsel' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
