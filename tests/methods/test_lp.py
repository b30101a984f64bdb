import io
import json
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import colsel
from benchmarks.lp import AUTHORS, l1_error_by_highs, published
from benchmarks.measures import load
from colsel.formats.text import lines
from colsel.kernels.lp import choice as lp_choice
from colsel.methods import lp, lp_coreset
from datasets.large import documents
from datasets.lp import spikes_and_ones
from tests.conftest import DEMO, ROOT
from tests.oracle import as_columns, dense, random_sparse

METHODS = ["lp", "lp-coreset", "lp-stream"]


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_the_synthetic_optimum_is_reached(axis, container, rng):
    matrix = container(rng.permutation(rng.permutation(spikes_and_ones(10, 200)), axis=1))
    assert colsel.evaluate(
        matrix, colsel.select(matrix, 10, method="lp", axis=axis), p=1
    ).error == pytest.approx(200**1.5)
    assert colsel.evaluate(matrix, colsel.select(matrix, 10, axis=axis), p=1).error == pytest.approx(200**2)


def test_lp_is_close_to_exhaustive_search():
    ratios = []
    for seed in range(6):
        matrix = np.random.default_rng(seed).standard_t(1.5, (12, 9))
        errors = {picks: colsel.evaluate(matrix, picks, p=1).error for picks in combinations(range(9), 2)}
        ratios.append(
            errors[tuple(sorted(colsel.select(matrix, 2, method="lp").indices))] / min(errors.values())
        )
    assert max(ratios) < 1.02


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("p", [1, 1.5])
def test_lp_avoids_corrupted_candidates_from_a_sample(axis, p, rng, monkeypatch):
    monkeypatch.setattr(lp, "_CORE_ENTRIES", 6000)
    clean = rng.standard_normal((1500, 3)) @ rng.standard_normal((3, 30))
    spikes = 5 * random_sparse(rng, 1500, 30, 0.1).toarray()
    spikes[:, :6] *= axis == "rows"
    picked = colsel.select(clean + spikes, 3, method="lp", axis=axis, p=p)
    assert colsel.evaluate(clean + spikes, picked, p=p).error <= np.sum(np.abs(spikes) ** p) ** (1 / p) * 1.1
    assert (
        colsel.select(clean + spikes, 3, method="lp", axis=axis, p=p, partitions=7).indices == picked.indices
    )
    assert picked.passes == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_edge_cases(method, axis, container, rng):
    options = {"method": method, "axis": axis}
    matrix = rng.standard_normal((14, 3)) @ rng.standard_normal((3, 12))
    matrix[0], matrix[:, 0] = 0, 0
    with pytest.warns(colsel.ColselWarning, match="rank 3"):
        assert 0 not in colsel.select(container(matrix), 5, **options).indices
    matrix = random_sparse(rng, 14, 12, 0.4).toarray()
    expected = colsel.select(matrix, 4, center=True, **options).indices
    assert colsel.select(container(matrix * 2.0**-47), 4, center=True, **options).indices == expected
    assert colsel.select(container([[3.0]]), 1, **options).indices == [0]
    with pytest.raises(colsel.InputError, match="every value is zero"):
        colsel.select(container(np.zeros((3, 3))), 1, **options)


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_kept_picks_come_first(axis, rng):
    assert colsel.select(rng.random((30, 10)), 4, method="lp", axis=axis, keep=[7, 2]).indices[:2] == [7, 2]


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("container", [dense, sparse.csr_array])
def test_lp_beats_greedy_and_uniform_on_documents(axis, container, monkeypatch):
    monkeypatch.setattr(lp_choice, "_LARGEST_CORE", 50_000)
    matrix = container(documents(300, 2000))
    ours, *others = (
        colsel.evaluate(matrix, colsel.select(matrix, 6, axis=axis, method=method), p=1).error
        for method in ("lp", "greedy", "uniform")
    )
    assert ours < min(others)
    assert colsel.select(matrix, 4, axis=axis, method="lp", p=1.5, keep=[7, 2]).indices[:2] == [7, 2]


def test_lp_on_techtc(data):
    matrix = load("techtc")
    assert colsel.evaluate(matrix, colsel.select(matrix, 10, method="lp"), p=1).error <= 106_000


@pytest.mark.parametrize(("method", "finish"), AUTHORS)
def test_published_methods_on_techtc(data, method, finish):
    matrix = load("techtc")
    errors = [
        colsel.evaluate(matrix, published(matrix, 30, method, finish, seed), p=1).error for seed in range(2)
    ]
    assert np.mean(errors) <= 1.1 * AUTHORS[method, finish][1]


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("p", [1, 1.5, 2])
def test_evaluate_gives_the_right_factor(axis, p, rng):
    matrix = rng.standard_t(2, (15, 15))
    matrix[4], matrix[:, 4] = 0, 0
    result, candidates = (
        colsel.evaluate(matrix, [9, 4, 2], axis=axis, p=p, coefficients=True, partitions=3),
        as_columns(matrix, axis),
    )
    residual = candidates - candidates[:, [9, 4, 2]] @ result.coefficients
    assert result.error == pytest.approx(np.sum(np.abs(residual) ** p) ** (1 / p))
    if p == 1:
        least = l1_error_by_highs(candidates[:, [9, 2]].T, candidates.T)
        assert result.error * (1 - result.gap) <= least * (1 + 1e-9) <= result.error * (1 + 1e-8)
        assert result.gap < 1e-3


@pytest.mark.parametrize("p", [1, 1.5])
@pytest.mark.parametrize("way", ["one", "partitions", "stream", "merged"])
def test_a_coreset_keeps_the_cost_of_any_subspace(p, way, rng, monkeypatch):
    monkeypatch.setattr(lp_coreset, "_LARGEST_POOL", 2000)
    matrix = (
        rng.standard_normal((12_000, 10)) * (rng.pareto(1.5, (12_000, 1)) + 0.1) * np.geomspace(1, 0.01, 10)
    )
    options = {"axis": "rows", "p": p}
    if way == "merged":
        parts = [colsel.coreset(part, 1000, **options) for part in np.split(matrix, 2)]
        coreset = colsel.coreset(parts[0] + parts[1], 1000)
    else:
        source = iter(np.split(matrix, 12)) if way == "stream" else matrix
        coreset = colsel.coreset(source, 1000, partitions=40 if way == "partitions" else None, **options)
    assert (len(coreset), coreset.shape) == (1000, matrix.shape)
    assert_array_equal(coreset.vectors, matrix[coreset.indices])
    for basis in [np.eye(10)[:, :6], *(np.linalg.qr(rng.standard_normal((10, k)))[0] for k in range(1, 9))]:
        costs = np.linalg.norm(matrix - matrix @ basis @ basis.T, axis=1) ** p
        assert coreset.weights @ costs[coreset.indices] == pytest.approx(costs.sum(), rel=0.08)


def test_coresets_of_shards_are_saved_merged_and_selected_from(command, tmp_path):
    foods = pd.read_csv(DEMO)
    (tmp_path / "coresets").mkdir()
    for number, shard in enumerate([foods[:700], foods[700:]]):
        shard.to_csv(tmp_path / "shard.csv", index=False)
        job = ["coreset", tmp_path / "shard.csv", "--axis", "rows", "--size", 150]
        assert command(*job, "-o", tmp_path / f"coresets/{number}.npz").status == 0
    for method in ("lp", "greedy", "lp-coreset"):
        picked = json.loads(
            command("select", tmp_path / "coresets", "-k", 5, "--method", method, "--json").out
        )
        assert (picked["axis"], picked["shape"]) == ("rows", [1283, 53])
        assert picked["names"] == foods.food[picked["indices"]].tolist()
        assert_allclose(picked["vectors"], foods.iloc[picked["indices"], 1:].to_numpy(float))
    colsel.coreset(np.ones((3, 3)), 2).save(tmp_path / "coresets/2.npz")
    assert "differs from" in command("select", tmp_path / "coresets", "-k", 5).err


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_a_stored_coreset_of_format_1_opens(kind):
    coreset, foods = (
        colsel.Coreset.load(ROOT / f"tests/samples/coreset_format_1_{kind}.npz"),
        pd.read_csv(DEMO, index_col=0),
    )
    assert (len(coreset), coreset.p, coreset.axis, coreset.shape) == (12, 1, "rows", (1283, 53))
    assert_allclose(dense(coreset.vectors), foods.iloc[coreset.indices].to_numpy(float))
    assert (coreset.weights >= 1).all()
    if kind == "dense":
        assert (coreset.names, coreset.labels) == (
            foods.index[coreset.indices].tolist(),
            foods.columns.tolist(),
        )


@pytest.fixture
def pipe(monkeypatch):
    monkeypatch.setattr(lines, "_PIPE_CHUNK_BYTES", 2000)
    return lambda content: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


@pytest.mark.parametrize("method", ["lp", "lp-stream"])
@pytest.mark.parametrize("form", ["csv", "libsvm"])
def test_a_stream_gives_the_picks_of_the_file_and_holds_them(method, form, command, pipe, rng, tmp_path):
    matrix = np.tril(random_sparse(rng, 300, 40, 0.3).toarray(), 2)
    rows = (" ".join(["0", *(f"{j + 1}:{v}" for j, v in enumerate(row) if v)]) for row in matrix)
    text = "\n".join(rows) if form == "libsvm" else pd.DataFrame(matrix).add_prefix("x").to_csv(index=False)
    expected = colsel.select(matrix, 4, axis="rows", method=method)
    pipe(text.encode())
    assert (
        command(
            "select", "-", "-k", 4, "--axis", "rows", "--method", method, "-o", tmp_path / "s.json"
        ).status
        == 0
    )
    from_blocks = colsel.select(iter(np.split(matrix, 5)), 4, axis="rows", method=method)
    for picked in (colsel.Selection.load(tmp_path / "s.json"), from_blocks):
        assert (picked.indices, picked.shape, picked.passes) == (expected.indices, (300, 40), 1)
        assert_allclose(dense(picked.vectors), matrix[picked.indices])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"1,2\n", ["--method", "greedy"], "lp or lp-stream, or give a file"),
        (b"1,2\n", ["--axis", "columns"], "Add --axis rows"),
        (b"1,2\n", ["--standardize"], "Leave out --center"),
        (b"", [], "is empty"),
        (b"a,b\n1,2\n", ["-k", 2], "only 1 row"),
        (b"a,b\n" + b"1,2\n" * 999 + b"1,\n", [], "row 999, column 'b': a missing value"),
        (b"1 1:1\n" * 999 + b"1 0:1\n", [], "--index-base 0"),
    ],
    ids=lambda value: None if isinstance(value, str) else "",
)
def test_what_a_stream_cannot_do_is_said(content, options, message, command, pipe):
    pipe(content)
    status, _, err = command("select", "-", "-k", 1, "--axis", "rows", "--method", "lp", *options)
    assert status == 2
    assert message in err
