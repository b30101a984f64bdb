"""``colsel.project``."""

from typing import Any, Unpack

from colsel.blocks.steps.sketch import random_projection
from colsel.inputs.arguments import Arguments
from colsel.inputs.opening import opened
from colsel.kernels.matrix import Array
from colsel.options.common import CommonOptions


def project(
    X: Any,
    sketch_size: int,
    *,
    axis: str = "columns",
    projection: str = "gaussian",
    **common: Unpack[CommonOptions],
) -> Array:
    """The sketch B = A Omega that two-pass selects against, in one pass.

    A has the candidates as its columns, so B has ``sketch_size`` columns, each as long as a candidate:
    X's number of rows for ``axis="columns"``, its number of columns for ``axis="rows"``. Omega depends
    only on the seed, and is scaled so that B has A's squared Frobenius norm on average.
    """
    given = Arguments("project", locals(), common)
    with opened(given["X"], given.settings) as data:
        candidates = data.along(given["axis"])
        return random_projection(
            candidates, given["sketch_size"], given["projection"], given["seed"]
        ).T.copy()
