import io
import re
from base64 import b64decode
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import colsel
from colsel.model.neighbours import find_neighbours
from tests.conftest import DEMO
from tests.formats.reading import opened
from tests.oracle import as_columns, squared_error


def parsed(html):
    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(html)
    return tags, texts


@pytest.mark.parametrize("k", [1, 3, 4])
def test_names_appear_as_typed_and_nothing_is_fetched(k, rng, tmp_path):
    names = ["<b>&x", '"><script>alert(1)</script>', "é $a$", "d"]
    picked = colsel.select(
        pd.DataFrame(rng.random((9, 4)), columns=names), k, keep="<b>&x", report=tmp_path / "r.html"
    )
    tags, texts = parsed((tmp_path / "r.html").read_text())
    assert set(names) <= set(texts)
    assert not [tag for tag, attributes in tags if tag == "script" or {"src", "href"} & set(attributes)]
    assert f"picks {picked.explained[-1]:.1%}" in texts
    assert picked.passes == 1
    assert "<b>&x" in parsed(picked._repr_html_())[1]


@pytest.mark.parametrize("shape", [(4, 6), (2, 4, 3)])
def test_rows_are_drawn_as_they_are_stored(shape, rng, tmp_path):
    images = rng.integers(0, 2, (30, 24)) * 255
    picked = colsel.select(images, 2, axis="rows", center=True, report=tmp_path / "r.html", image_shape=shape)
    first = re.search('base64,([^"]+)', (tmp_path / "r.html").read_text())[1]
    assert_allclose(imread(io.BytesIO(b64decode(first))) * 255, images[picked.indices[0]].reshape(shape))


def test_pixels_are_marked_where_they_are(command, rng, tmp_path):
    np.save(tmp_path / "m.npy", rng.random((30, 24)))
    job = ["select", tmp_path / "m.npy", "-k", 1, "--keep", 15]
    job += ["--report", tmp_path / "r.html", "--image-shape"]
    assert command(*job, "4x6").status == 0
    assert '<circle cx="3.5" cy="2.5"' in (tmp_path / "r.html").read_text()
    assert "makes 25" in command(*job, "5x5").err


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_roles_match_their_definition(axis, rng):
    matrix, picks = rng.standard_normal((20, 20)), [7, 2]
    with opened(matrix, partitions=3) as data:
        neighbours = find_neighbours(data, axis, picks)
    units = as_columns(matrix, axis) / np.linalg.norm(as_columns(matrix, axis), axis=0)
    cosines, others = units.T @ units[:, picks], sorted(set(range(20)) - set(picks))
    for place, followers in enumerate(neighbours.followers):
        mine = sorted(
            (c for c in others if np.abs(cosines[c]).argmax() == place), key=lambda c: -abs(cosines[c, place])
        )
        assert neighbours.counts[place] == len(mine)
        assert_allclose(followers, [(c, cosines[c, place]) for c in mine[:6]])
    shares = sorted((1 - squared_error(units, picks, units[:, [c]]), c) for c in others)
    assert_allclose(np.array(neighbours.worst)[:, ::-1], shares[:12])


def test_plot_draws_the_curve():
    matplotlib.use("agg")
    picked = colsel.select(DEMO, 4, standardize=True)
    assert_allclose(picked.plot().lines[0].get_xydata(), list(enumerate(picked.explained, 1)))


def reported(tmp_path, *arguments, **options):
    picked = colsel.select(*arguments, report=tmp_path / "r.html", **options)
    page = (tmp_path / "r.html").read_text()
    assert "script" not in [tag for tag, _ in parsed(page)[0]]
    return picked, page, " ".join(parsed(page)[1])


def points_in(page):
    return np.array(re.findall(r'cx="([\d.]+)" cy="([\d.]+)" r="2"', page), float).reshape(-1, 2)


def left_one_out(picks, values, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    fitted = cross_val_predict(
        LinearRegression(), picks, values, cv=LeaveOneOut(), params={"sample_weight": weights}
    )
    return fitted, r2_score(values, fitted, sample_weight=weights)


@pytest.fixture
def table(rng):
    values = rng.standard_normal((80, 5)) + rng.standard_normal((80, 1))
    return pd.DataFrame(values, columns=["a", "b", "c", "d", "<script>e"])


def test_a_target_is_scored_and_drawn_in_its_units(table, rng, tmp_path):
    table, weights = table.assign(**{"<script>": 1000 * (table.a + table.b + table.c)}), rng.random(80)
    picked, page, text = reported(tmp_path, table, 2, target_column="<script>", center=True, weights=weights)
    fitted, r2 = left_one_out(table[picked.names], table["<script>"], weights)
    assert f"explain {picked.explained[-1]:.1%} of the target '<script>'" in text
    assert f"picks {picked.explained[-1]:.1%}" in text
    assert f'<td class="number">{picked.explained[0]:.1%}</td>' in page
    assert f"held-out R² of <script> is {r2:.1%}" in text
    assert ("5,000" in text, "leave-one-out" in text, "SVD" in text, "worst" in text) == (
        True,
        True,
        False,
        False,
    )
    drawn = np.sort(points_in(page) * [1, -1], axis=0)
    for places, values in zip(drawn.T, (table["<script>"], fitted), strict=True):
        assert np.corrcoef(places, np.sort(values))[0, 1] > 0.99999


def test_the_columns_worst_predicted(table, tmp_path):
    picked, page, text = reported(tmp_path, table.assign(same=0.1), 2, center=True)
    others = sorted(
        (left_one_out(table[picked.names], table[n])[1], n) for n in table if n not in picked.names
    )
    cells = [cell for cell in parsed(page.partition("worst predicted")[2])[1] if cell.strip()]
    assert cells[2:] == [cell for r2, name in others for cell in (name, f"{r2:.1%}")]
    assert (len(points_in(page)), "standardized" in text, "missing" in text) == (3 * 80, True, False)


def test_classes_have_an_accuracy_and_no_scatter(table, tmp_path):
    labels = np.where(table.a + table.b + table.c > 1, "high", "low")
    picked, page, text = reported(tmp_path, table.assign(kind=labels), 2, target_column="kind", center=True)
    is_high = left_one_out(table[picked.names], labels == "high")[0] > 0.5
    assert f"accuracy for kind is {np.mean(is_high == (labels == 'high')):.1%}" in text
    assert f"commonest class gives {np.mean(labels == 'low'):.1%}" in text
    assert not len(points_in(page))


@pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
def test_under_em_the_figures_are_the_selections(rng, tmp_path):
    matrix = rng.standard_normal((900, 6)) + 2 * rng.standard_normal((900, 1))
    matrix[rng.random(matrix.shape) < 0.3] = np.nan
    picked, page, text = reported(tmp_path, matrix, 2, missing="em", center=True, validate=True)
    assert f"explain {picked.explained[-1]:.1%} of the centred matrix" in text
    assert f"{np.isnan(matrix).mean():.1%} of the values are missing" in text
    assert ("SVD" in text, "imputed by the mean" in text, "its own picks" in text) == (False, True, True)
    assert len(points_in(page)) == 1500
    assert page.partition("worst predicted")[2].count('class="name"') == 4
