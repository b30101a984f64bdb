"""A few of the recorded cases still give what 1e4613f gave."""

import json

import pytest

from tests.conftest import ROOT
from tests.released.recorded import outputs

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
RECORDED = json.loads((ROOT / "tests/samples/1e4613f/recorded.json").read_text())


def assert_holds(found, recorded, place):
    """A result may have gained keys."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(found[key], value, f"{place}, {key}")
    elif isinstance(recorded, list):
        for ours, theirs in zip(found, recorded, strict=True):
            assert_holds(ours, theirs, place)
    else:
        assert found == (pytest.approx(recorded, 1e-4, 1e-6) if isinstance(recorded, float) else recorded), (
            place
        )


@pytest.mark.parametrize("seed", RECORDED)
def test_every_job_gives_what_it_gave(seed, tmp_path):
    assert_holds(outputs(int(seed), tmp_path), RECORDED[seed], f"seed {seed}")
