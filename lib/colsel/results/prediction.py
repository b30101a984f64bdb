"""The result of a prediction."""

from dataclasses import dataclass, field
from typing import Any

from colsel.kernels.matrix import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Prediction:
    """The columns that were not picked, or the target, for each row of new data.

    Attributes
    ----------
    values : ndarray of shape (rows, columns)
        In the columns' own units. If any column has classes or categories, an array of objects with their
        labels.
    columns : list
        Their names, or their positions if they have none.
    lower, upper : ndarray of shape (rows, columns), or None
        With ``interval``, the ends of each prediction interval. They are NaN for labels.
    unusual : ndarray of bool, one a row
        Whether the row is unlike the training rows. Its values and intervals are then not to be trusted.
    """

    values: Array = field(repr=False)
    columns: list[Any]
    unusual: Array = field(repr=False)
    lower: Array | None = field(default=None, repr=False)
    upper: Array | None = field(default=None, repr=False)
