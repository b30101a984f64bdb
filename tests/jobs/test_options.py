import inspect

import pytest

import colsel
from colsel.options.common import COMMON
from colsel.options.jobs import JOBS


@pytest.mark.parametrize("job", JOBS)
def test_each_declared_option_is_a_parameter_with_its_default(job):
    parameters = inspect.signature(getattr(colsel, job)).parameters
    for name, option in JOBS[job].items():
        if not (option.shell_only or name in COMMON):
            assert parameters[name].default in (
                option.default or False,
                option.default,
                inspect.Parameter.empty,
            ), name
    assert set(parameters) - set(JOBS[job]) <= {"common", "as_frame"}


def test_help_is_grouped_with_the_papers_options_last(command):
    text = command("select", "--help").out
    landmarks = [
        "What to do:",
        "--target",
        "Methods:",
        "--standardize",
        "--ridge",
        "--keep",
        "--delimiter",
        "--engine",
        "--sketch-size",
    ]
    places = [
        text.index(f"\n  {mark}" if mark[0] == "-" else mark, text.index("What to do:")) for mark in landmarks
    ]
    assert places == sorted(places)
