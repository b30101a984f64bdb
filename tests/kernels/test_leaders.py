import numpy as np
import pytest

from colsel.kernels.frobenius.leaders import best_placed


@pytest.mark.parametrize("seed", range(40))
def test_the_best_placed_are_those_of_a_full_sort(seed):
    rng = np.random.default_rng(seed)
    rankings, count, size = rng.integers(1, 5), rng.integers(0, 400), rng.integers(1, 30)
    results = rng.integers(0, rng.choice([3, 1000]), (rankings, count)).astype(float)
    results[rng.random(results.shape) < rng.random()] = -np.inf
    order = np.argsort(-results, axis=1, kind="stable")
    place_by_place = [
        order[r, p] for p in range(count) for r in range(rankings) if results[r, order[r, p]] > -np.inf
    ]
    assert best_placed(results, size).tolist() == list(dict.fromkeys(place_by_place))[:size]
