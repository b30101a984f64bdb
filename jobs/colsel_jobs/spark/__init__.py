"""colsel on Spark. The names in ``__all__`` are public; the submodules are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from colsel_jobs.spark.dataframes import apply, evaluate, predict, select
    from colsel_jobs.spark.estimator import ColumnSelector, ColumnSelectorModel

__all__ = ["ColumnSelector", "ColumnSelectorModel", "apply", "evaluate", "predict", "select"]


def __getattr__(name: str) -> Any:
    """On first use: tasks and ``submit.sh`` import this package without pyspark."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from colsel_jobs.spark.session import require_pyspark

    require_pyspark()
    return getattr(import_module(f"{__name__}.{'dataframes' if name.islower() else 'estimator'}"), name)
