"""``colsel apply``."""

from typing import Any

import click

import colsel
from colsel import options
from colsel_jobs.common import job_options, prepare, report_saved, required


@click.command()
@click.option("--selection", required=True, metavar="FILE", help="Saved by select -o.")
@click.option("--as", "as_", type=click.Choice(options.RESULTS), help="[default: subset]")
@click.option("--fit-on", metavar="FILE", help="Take the coefficients, or the picked rows, from this data.")
@job_options
def apply(source: str, selection: str, as_json: bool, output: str | None, **flags: Any) -> None:
    """Use a selection, on the same data or on new data.

    Columns are matched by name, and scaled as they were. The output's ending sets its format: .csv, .tsv,
    .parquet, .npy or .npz.

    \b
    Examples:
      colsel apply foods.csv --selection picked.json -o few.csv
      colsel apply new.csv --selection picked.json --as reconstruction -o rebuilt.csv
      colsel apply few.csv --selection picked.json --as reconstruction --fit-on foods.csv -o all.csv
    """
    output = required(output, "subset.csv")
    shape = colsel.apply(source, selection, output=output, **prepare(flags, output, source, selection))
    report_saved(output, f"{shape[0]:,} x {shape[1]:,}", {"shape": shape}, as_json)
