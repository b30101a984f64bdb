import numpy as np
import pytest
from scipy import stats

from colsel.kernels import hashing
from colsel.kernels.linalg.projection import projection_rows
from colsel.kernels.matrix import to_dense


def test_draws_have_their_distributions():
    positions = np.arange(5000)
    assert stats.kstest(hashing.uniforms(1, "test", positions, 10).ravel(), "uniform").pvalue > 0.01
    assert stats.kstest(hashing.normals(1, "test", positions, 10).ravel(), "norm").pvalue > 0.01


def test_seeds_purposes_and_neighbours_are_unrelated():
    positions = np.arange(20_000)
    streams = [
        hashing.uniforms(seed, purpose, positions + shift, 2)
        for seed, purpose, shift in [(0, "a", 0), (1, "a", 0), (0, "b", 0), (0, "a", 1)]
    ]
    assert np.abs(np.corrcoef(np.hstack(streams).T) - np.eye(8)).max() < 0.03


@pytest.mark.parametrize("kind", ["gaussian", "sign", "sparse-sign"])
def test_rows_depend_on_position_only_and_are_isotropic(kind):
    omega = to_dense(projection_rows(kind, 3, np.arange(20_000), 30))
    assert np.array_equal(to_dense(projection_rows(kind, 3, np.array([19_999, 5]), 30)), omega[[19_999, 5]])
    assert np.mean(np.sum(omega**2, axis=1)) == pytest.approx(1, abs=0.01)
    assert np.abs(np.corrcoef(omega.T) - np.eye(30)).max() < 0.04
