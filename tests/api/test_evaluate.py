import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import colsel
from colsel.blocks.steps import spans as frobenius
from colsel.model import baselines
from datasets.spectra import with_spectrum
from tests.conftest import DEMO
from tests.oracle import as_columns, random_sparse, standardized


def least_squares_error(candidates, picks):
    basis = candidates[:, picks]
    return np.linalg.norm(candidates - basis @ np.linalg.lstsq(basis, candidates, rcond=1e-12)[0])


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("held", [0, 10**6])
def test_error_matches_least_squares(axis, shape, container, standardize, held, rng, monkeypatch):
    monkeypatch.setattr(frobenius, "_MOST_HELD", held)
    matrix = random_sparse(rng, *shape, 0.4).toarray()
    matrix[7], matrix[:, 7] = matrix[3], matrix[:, 3]
    matrix[7, 7] = matrix[3, 3]
    candidates, picks = as_columns(standardized(matrix) if standardize else matrix, axis), [3, 11, 7, 0]
    result = colsel.evaluate(container(matrix), picks, axis=axis, standardize=standardize, partitions=6)
    assert result.error == pytest.approx(least_squares_error(candidates, picks))
    assert result.relative_error == pytest.approx(result.error / np.linalg.norm(candidates))


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_a_tiny_error_keeps_its_digits(axis, rng):
    matrix = with_spectrum(rng, 50, 30, [1, 1, 1] + [1e-10] * 20)
    expected = least_squares_error(as_columns(matrix, axis), [0, 1, 2])
    assert colsel.evaluate(matrix, [0, 1, 2], axis=axis).error == pytest.approx(expected, rel=1e-4, abs=0)


def test_a_selection_brings_its_settings_and_finds_columns_by_name():
    picked = colsel.select(DEMO, 4, standardize=True, ignore="ash_g")
    reordered = pd.read_csv(DEMO).iloc[:, ::-1]
    assert colsel.evaluate(reordered, picked).explained == pytest.approx(picked.explained[-1])
    with pytest.raises(colsel.InputError, match="made among 52"):
        colsel.evaluate(np.ones((3, 61)), picked)


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("rank", [None, 2, 9])
@pytest.mark.parametrize("exact_side", [0, 100])
def test_rank_and_baselines(axis, rank, exact_side, rng, monkeypatch):
    monkeypatch.setattr(baselines, "_LARGEST_EXACT_SIDE", exact_side)
    matrix, picks = with_spectrum(rng, 50, 60, 0.8 ** np.arange(50)), [3, 11, 7, 0, 20]
    candidates, kept = as_columns(matrix, axis), min(rank or 5, 5)

    def error(picks):
        inside = np.linalg.svd(np.linalg.qr(candidates[:, picks])[0].T @ candidates, compute_uv=False)
        return np.sqrt(np.sum(matrix**2) - np.sum(inside[:kept] ** 2))

    result = colsel.evaluate(matrix, picks, axis=axis, rank=rank, baselines=True)
    assert result.error == pytest.approx(error(picks))
    assert result.svd_error == pytest.approx(np.linalg.norm(0.8 ** np.arange(kept, 50)))
    assert result.svd_estimated == (exact_side == 0)
    assert result.uniform_error == pytest.approx(
        np.mean([error(rng.permutation(50)[:5]) for _ in range(200)]), rel=0.1
    )
    gain = (result.uniform_error - result.error) / (result.uniform_error - result.svd_error)
    assert result.relative_accuracy == pytest.approx(100 * gain)


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_one_huge_column_hides_no_error(axis, rng):
    matrix = rng.standard_normal((200, 8)) * np.append(1e9, np.ones(7))
    result = colsel.evaluate(matrix, [0, 1, 2], axis=axis, baselines=True)
    assert result.error == pytest.approx(least_squares_error(as_columns(matrix, axis), [0, 1, 2]), rel=1e-5)
    assert result.svd_error == pytest.approx(
        np.linalg.norm(np.linalg.svd(matrix, compute_uv=False)[3:]), rel=1e-5
    )


def test_named_rows_are_not_paired_blindly(rng):
    frame = pd.DataFrame(rng.random((20, 5))).add_prefix("c").add_prefix("r", axis=0)
    picked = colsel.select(frame, 2, axis="rows")
    assert colsel.evaluate(frame[::-1], picked).explained == pytest.approx(picked.explained[-1])
    with pytest.raises(colsel.InputError, match=r"is named 'r19'.*same order"):
        colsel.select(frame, 1, target=frame[["c4"]][::-1])
