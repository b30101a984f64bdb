"""``colsel coreset``."""

from typing import Any

import click

import colsel
from colsel_jobs.common import axis_option, job_options, prepare, report_saved, required


@click.command()
@click.option("--size", type=int, required=True, metavar="N", help="The most candidates to keep.")
@axis_option
@click.option("--p", type=float, metavar="P", help="The norm, from 1 to below 2 [default: 1].")
@click.option("--sketch-size", type=int, metavar="R", help="[default: N / 4, at most 200]")
@job_options
def coreset(source: str, as_json: bool, output: str | None, **flags: Any) -> None:
    """Save a few weighted columns or rows that stand for all, in one pass.

    select reads the result. A folder of coresets, as INPUT here or there, is merged in name order.

    \b
    Examples:
      colsel coreset monday.csv --axis rows --size 2000 -o days/1.npz
      colsel select days/ -k 20 --method lp
    """
    output = required(output, "coreset.npz")
    made = colsel.coreset(source, **prepare(flags, output, source, saved_as=".npz"))
    made.save(output)
    whole = made.shape[made.axis == "columns"]
    facts = {"axis": made.axis, "p": made.p, "size": len(made), "shape": made.shape}
    report_saved(output, f"{len(made):,} of {whole:,} {made.axis}", facts, as_json)
