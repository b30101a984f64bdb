"""Telling which order unnamed columns are in, when every column was picked.

The picks alone and the whole table then have the same width, and only their values can tell them apart.
"""

from collections.abc import Sequence

import numpy as np

from colsel.errors import InputError, log
from colsel.kernels.linalg.moments import ColumnMoments
from colsel.kernels.matrix import Array

# In nats. More refuses more often; less risks the wrong order on data that has drifted.
_DECISIVE = 20.0
_SURER_BY = 4.0


def is_in_picked_order(
    found: ColumnMoments, means: Array, spreads: Array, picks: Sequence[int], label: str
) -> bool:
    """``means`` and ``spreads`` are those of the data that the coefficients come from, in its own order."""
    whole, picked = (_misfit(found, means[order], spreads[order]) for order in (slice(None), list(picks)))
    least, most = sorted((whole, picked))
    is_same_data = least < 1e-9 * found.counts.sum() < most
    if not (is_same_data or (most - least > _DECISIVE and most > _SURER_BY * least)):
        raise InputError(
            f"{label}: every column was picked and none has a name, so these could be in the table's "
            "order or in the order picked. Give them a header of their positions; the picks' start "
            f"{', '.join(map(str, picks[:3]))}."
        )
    log.info(
        "%s: by their values, its columns are in %s.",
        label,
        "the order picked" if picked < whole else "order",
    )
    return picked < whole


def _misfit(found: ColumnMoments, means: Array, spreads: Array) -> float:
    """How much less likely the columns are under these normal distributions than under their own."""
    own = found.squared_deviations / np.maximum(found.counts, 1)
    floor = 1e-24 * max(float(np.max(means**2 + spreads**2)), 1e-200)
    variances = np.maximum(spreads**2, floor)
    # One value has no spread to compare.
    ratios = np.where(found.counts > 1, np.maximum(own, floor) / variances, 1)
    return float(found.counts @ ((found.means - means) ** 2 / variances + ratios - 1 - np.log(ratios))) / 2
