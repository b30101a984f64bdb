import pytest
from scipy import sparse

import colsel
from colsel import InputError
from colsel.methods import footprint


def test_a_method_that_cannot_fit_names_one_that_can(monkeypatch):
    monkeypatch.setattr(footprint, "machine_memory", lambda: 2**31)
    wide = sparse.eye_array(50, 4_000_000, format="csr")
    with pytest.raises(InputError, match=r"two-pass' would need about \d+\.\d GB.*method='greedy' would fit"):
        colsel.select(wide, 3, axis="rows", method="two-pass")
    assert len(colsel.select(wide, 3, axis="rows")) == 3


def test_advice_counts_the_cost_of_transposing(monkeypatch):
    monkeypatch.setattr(footprint, "machine_memory", lambda: 2**31)
    wide = sparse.eye_array(3, 200_000_000, format="csr")
    with pytest.raises(InputError, match="Lower k, or pick along the other axis"):
        colsel.select(wide, 2)
