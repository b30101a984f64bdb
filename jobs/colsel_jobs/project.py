"""``colsel project``."""

from typing import Any

import click

import colsel
from colsel import options
from colsel_jobs.common import axis_option, job_options, prepare, report_saved, required, save_array


@click.command()
@click.option("--sketch-size", type=int, required=True, metavar="R", help="The sketch's number of columns.")
@axis_option
@click.option("--projection", type=click.Choice(options.PROJECTIONS), help="[default: gaussian]")
@job_options
def project(source: str, as_json: bool, output: str | None, **flags: Any) -> None:
    """Save the random projection B = A Omega, two-pass's first half.

    A has the candidates as its columns, so each of B's R columns is as long as a candidate.

    \b
    Example:
      colsel project images/ --axis rows --sketch-size 100 -o B.npy
    """
    output = required(output, "B.npy")
    sketch = colsel.project(source, **prepare(flags, output, source, saved_as=".npy"))
    save_array(output, sketch)
    report_saved(output, f"{sketch.shape[0]:,} x {sketch.shape[1]:,}", {"shape": sketch.shape}, as_json)
