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
