import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import colsel
from benchmarks.robust import faces, figure_2, outlier_case, rank_of
from colsel.kernels.robust import self_representation
from colsel.kernels.robust.self_representation import Representation
from colsel.methods import robust_pursuit
from datasets.corrupted import clusters, corrupt, four_clusters, with_outliers
from tests.oracle import random_sparse

WAYS = [{"method": "robust"}, {"method": "robust", "outliers": True}, {"method": "robust-pursuit"}]


@pytest.mark.parametrize("outlier_weight", [None, 1.2])
@pytest.mark.parametrize("size", [3, 7])
def test_admm_reaches_the_optimum_of_a_general_solver(outlier_weight, size, rng):
    vectors, gamma = rng.standard_normal((7, 4)), 1.5
    vectors[5] = vectors[1]
    dictionary, allowed = vectors[:size], 1 - np.eye(7, size) * (outlier_weight is not None)

    def slacks(flat):
        duals = flat.reshape(7, 4)
        pulls = gamma**2 - np.sum((duals @ dictionary.T * allowed) ** 2, axis=0)
        return np.append(pulls, (outlier_weight or 9) ** 2 - np.sum(duals**2, axis=1))

    dual = optimize.minimize(
        lambda flat: -flat @ vectors.ravel(),
        np.zeros(28),
        bounds=[(-1, 1)] * 28,
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    solved = Representation(vectors, dictionary, outlier_weight, np.arange(size)).solve(gamma, 20_000, 1e-7)
    assert solved.objectives(gamma) == pytest.approx((-dual.fun, -dual.fun), rel=1e-5)
    if outlier_weight is None:
        followed = Representation(vectors, dictionary).follow(gamma, solved.importances, 3000)
        assert followed.objectives(gamma)[0] == pytest.approx(-dual.fun, rel=1e-4)


@pytest.mark.parametrize("outlier_weight", [None, 1.2])
def test_admm_does_not_depend_on_its_runs(outlier_weight, rng, monkeypatch):
    vectors, rows = rng.standard_normal((1500, 4)), np.array([3, 700, 1499])
    whole = Representation(vectors, vectors[rows], outlier_weight, rows).solve(9, 20, 0)
    monkeypatch.setattr(self_representation, "CACHE_ENTRIES", 0)
    cut = Representation(vectors, vectors[rows], outlier_weight, rows).solve(9, 20, 0)
    assert cut.denoised == pytest.approx(whole.denoised)
    assert cut.objectives(9) == pytest.approx(whole.objectives(9))


@pytest.mark.parametrize("size", [1, 10, 1000])
@pytest.mark.slow
def test_twelve_picks_span_four_corrupted_clusters(size):
    assert [figure_2(seed, size) for seed in range(2)] == [12, 12]


def test_without_k_it_chooses_how_many(rng):
    clean = four_clusters(rng)
    picked = colsel.select(corrupt(rng, clean, 0.02), method="robust")
    assert rank_of(clean[:, picked.indices]) == 12
    assert len(picked) < 100


@pytest.mark.parametrize(
    ("count", "two_clusters", "scale"), [(50, True, 1), (300, False, 1), (1500, True, 5)]
)
def test_outliers_are_avoided_and_reported(count, two_clusters, scale):
    picked, rank_missed, labelled_rightly = outlier_case(0, count, two_clusters, scale)
    assert (picked, rank_missed) == (0, 0)
    assert labelled_rightly > 0.98


def test_faces_among_objects(data):
    assert sum(faces(seed, method="robust", outliers=True) == (6, 0) for seed in range(5)) >= 4


@pytest.mark.parametrize("working_set", [200, 10_000])
def test_pursuit_finds_rows_and_columns_that_a_sample_misses(working_set, rng, monkeypatch):
    monkeypatch.setattr(robust_pursuit, "_WORKING_SET", working_set)
    left, right = (
        np.linalg.svd(clusters(rng, 8, [1] * 8, [150] * 4 + [8] * 4), full_matrices=False)[2]
        for _ in range(2)
    )
    clean = left.T @ right
    frame = pd.DataFrame(corrupt(rng, clean, 0.01, 10 * clean.std())).add_prefix("c").add_prefix("r", axis=0)
    picked = colsel.select(frame, 8, method="robust-pursuit")
    assert (rank_of(clean[:, picked.indices]), rank_of(clean[picked.other_indices].T)) == (8, 8)
    assert picked.other_names == [f"r{row}" for row in picked.other_indices]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (30, 12), (720, 410)])
@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.slow
def test_exactly_k_distinct_picks_on_data_without_structure(way, shape, axis, rng):
    matrix = sparse.lil_array(random_sparse(rng, *shape, 0.02 if shape[0] > 100 else 1))
    k = min(shape[axis == "columns"], 8)
    if min(shape) > 1:
        matrix[0], matrix[:, 0] = 0, 0
    picks = colsel.select(matrix * 1e-14, k, axis=axis, **way).indices
    assert len(set(picks)) == k
    assert 0 not in picks or min(shape) == 1


@pytest.mark.parametrize("way", WAYS)
def test_all_zero_is_refused(way):
    with pytest.raises(colsel.InputError, match="every value is zero"):
        colsel.select(np.zeros((4, 4)), 1, **way)


def test_the_command_line_lists_the_outliers(command, rng, tmp_path):
    np.save(tmp_path / "m.npy", with_outliers(rng, clusters(rng, 50, [3], [100]), 2))
    job = ["select", tmp_path / "m.npy", "-k", 3, "--method", "robust", "--outliers"]
    job += ["-o", tmp_path / "s.json"]
    assert command(*job).out.endswith("Outliers (2): 100, 101\n")
    assert (
        colsel.Selection.load(tmp_path / "s.json").outliers
        == json.loads(command(*job, "--json").out)["outliers"]
    )
