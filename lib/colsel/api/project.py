"""``colsel.project``."""

from typing import Any, Unpack

from colsel import options
from colsel.inputs.arguments import one_of, whole_number
from colsel.inputs.opening import Common, CommonOptions
from colsel.kernels.matrix import Array
from colsel.steps.sketch import random_projection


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
    settings = Common.checked(common)
    one_of("axis", axis, options.AXES)
    one_of("projection", projection, options.PROJECTIONS)
    size = whole_number("sketch_size", sketch_size)
    with settings.opened(X) as data:
        return random_projection(data.along(axis), size, projection, settings.seed).T.copy()
