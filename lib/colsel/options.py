"""The names that options can take. Light to import, so that the command line's help is instant."""

from typing import NamedTuple

AXES = ("columns", "rows")
ENGINES = ("local", "spark", "hadoop")
RUNNERS = ("inline", "local", "hadoop")
FORMATS = ("csv", "libsvm", "npy", "npz", "parquet")
MISSING = ("error", "mean", "zero", "drop")
PROJECTIONS = ("gaussian", "sign", "sparse-sign")

GREEDY_ON_HADOOP = (
    "On Hadoop, greedy picks only among the columns of a tall table. "
    "Use --method two-pass, or --engine local or spark."
)


class Method(NamedTuple):
    function: str
    """Where it is, under ``colsel.methods``."""
    engines: tuple[str, ...]
    options: tuple[str, ...]
    """What it takes beyond the options of every method."""
    summary: str


METHODS = {
    "greedy": Method(
        "greedy.select_greedy",
        ENGINES,
        ("explain", "keep", "target"),
        "exact greedy; 1 pass for a tall table's columns, about 10 for 100 rows",
    ),
    "two-pass": Method(
        "two_pass.select_two_pass",
        ENGINES,
        ("keep", "sketch_size", "projection", "per_partition"),
        "greedy on a random sketch; 2 passes, a partition in memory",
    ),
}
