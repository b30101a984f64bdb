"""The methods and their options. Light to import, so that the command line's help is instant."""

from typing import NamedTuple

AXES = ("columns", "rows")
ENGINES = ("local", "spark", "hadoop")
RUNNERS = ("inline", "local", "hadoop")
FORMATS = ("csv", "libsvm", "mat", "mtx", "npy", "npz", "parquet", "xlsx")
MISSING = ("error", "mean", "zero", "drop")
PROJECTIONS = ("gaussian", "sign", "sparse-sign")
RESULTS = ("subset", "embedding", "coefficients", "reconstruction", "svd")
SKETCH_SOLVERS = ("fine", "coarse", "closed-form")
GREEDY_ON_HADOOP = (
    "On Hadoop, greedy picks only among the columns of a tall table. "
    "Use --method two-pass, or --engine local or spark."
)


class Tuning(NamedTuple):
    """An option that only some methods take."""

    kind: type | tuple[str, ...]
    """``bool``, ``int``, ``float``, or the words that it can be."""
    help: str
    least: float = 1
    below: float = float("inf")


TUNING = {
    "refine": Tuning(bool, "Then swap picks for as long as that lowers the error."),
    "p": Tuning(float, "The entrywise norm, from 1 to below 2 [default: 1].", 1, 2),
    "sketch_size": Tuning(int, "[default: 2 K; at least 100 for two-pass, 20 for the others]"),
    "projection": Tuning((*PROJECTIONS, "svd"), "[default: gaussian]"),
    "per_partition": Tuning(int, "Nominees from each partition [default: K]."),
    "power_iterations": Tuning(int, "Each sharpens the sketch, for one more pass [default: 0].", 0),
    "rank": Tuning(int, "To approximate [default: half a round's picks]; for robust, a bound [default: K]."),
    "rounds": Tuning(int, "[default: up to 5; 3 for robust-pursuit]"),
    "base": Tuning(
        ("near-optimal", "leverage", "norm", "uniform"),
        "The sampler [default: near-optimal; leverage for hybrid].",
    ),
    "outliers": Tuning(bool, "Expect whole candidates to be wrong; avoid and report them."),
    "coreset_size": Tuning(int, "[default: 10 K, at least 200]"),
    "batch_size": Tuning(int, "[default: 10 K, at least 1000]"),
    "finish": Tuning(("greedy", "lewis"), "How to pick from the coreset [default: greedy]."),
    "delta": Tuning(float, "Greedy looks at ln(1/X)/K of the coreset a step [default: all].", 1e-12, 1),
}


class Method(NamedTuple):
    function: str
    """Where it is, under ``colsel.methods``."""
    engines: tuple[str, ...]
    options: tuple[str, ...]
    """What it takes beyond the options of every method."""
    summary: str
    reads_streams: bool = False
    bases: tuple[str, ...] = ()
    chooses_k: bool = False


_CORESET = ("p", "sketch_size", "coreset_size", "finish", "delta")
METHODS = {
    "greedy": Method(
        "greedy.routes.select_greedy",
        ENGINES,
        ("explain", "keep", "target", "refine"),
        "exact; 1 pass for columns, about 12 for 100 rows; holds (short side)^2",
    ),
    "two-pass": Method(
        "two_pass.select_two_pass",
        ENGINES,
        ("keep", "sketch_size", "projection", "per_partition", "power_iterations", "refine"),
        "greedy on a sketch; 2 passes; holds a partition",
    ),
    "lp": Method(
        "lp.select_lp", ENGINES, ("keep", "p"), "for outliers; 1 pass; holds a sample", reads_streams=True
    ),
    "lp-coreset": Method(
        "lp_coreset.select_lp_coreset", ENGINES, _CORESET, "as published; 1 pass; holds a partition"
    ),
    "lp-stream": Method(
        "lp_coreset.select_lp_stream",
        ("local",),
        (*_CORESET, "batch_size"),
        "as published; 1 pass; holds log(n) coresets",
        reads_streams=True,
    ),
    "adaptive": Method(
        "adaptive.select_adaptive",
        ("local", "spark"),
        ("rank", "rounds", "base"),
        "samples in rounds; up to 8 passes a round; holds the picks",
        bases=("near-optimal", "leverage", "norm"),
    ),
    "robust": Method(
        "robust.select_robust",
        ("local", "spark"),
        ("outliers", "rank"),
        "for corrupted data; 1 to 5 passes; holds a sample; K is optional",
        chooses_k=True,
    ),
    "robust-pursuit": Method(
        "robust_pursuit.select_robust_pursuit",
        ("local",),
        ("rank", "rounds"),
        "robust, for rows and columns at once; 9 passes; holds the matrix",
        chooses_k=True,
    ),
    "uniform": Method(
        "uniform.select_uniform", ("local", "spark"), (), "baseline; 2 passes; holds the picks"
    ),
    "hybrid": Method(
        "hybrid.select_hybrid",
        ("local", "spark"),
        ("base",),
        "baseline: K ln K draws, then greedy; 2 to 5 passes; holds the draws",
        bases=("leverage", "norm", "uniform"),
    ),
    "qr": Method("qr.select_qr", ("local",), (), "baseline: pivoted QR; K passes; holds the matrix"),
}
