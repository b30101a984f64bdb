"""``colsel subspace``."""

from typing import Any

import click

import colsel
from colsel import options
from colsel_jobs.common import job_options, prepare, report_saved, required, save_array


@click.command()
@click.option("-k", type=int, required=True, metavar="K", help="The subspace's dimension.")
@click.option("--solver", type=click.Choice([*options.SKETCH_SOLVERS, "offline"]), help="[default: fine]")
@click.option("--updates", is_flag=True, help="INPUT's lines are row,column,delta, from 0, in any order.")
@click.option(
    "--n-features", type=int, metavar="D", help="The matrix's width [default: as far as INPUT goes]."
)
@click.option("--first-row", type=int, metavar="N", help="For a shard that starts at this row [default: 0].")
@click.option("--right-reduction", type=int, metavar="W", help="The closed form first reduces to this width.")
@click.option(
    "--save-sketch", metavar="FILE", help="Also save the sketch. A folder of them, as INPUT, adds up."
)
@job_options
def subspace(source: str, as_json: bool, output: str | None, **flags: Any) -> None:
    """Save a basis that lies near the rows, whatever a few outliers do.

    It aims at the least sum of distances, from a linear sketch made in one pass. fine is a heuristic with no
    guarantee. offline is the most accurate, and takes up to 60 passes.

    \b
    Examples:
      colsel subspace sensors.csv -k 5 -o basis.npy
      cat changes.csv | colsel subspace - -k 5 --updates --save-sketch monday.npz -o basis.npy
    """
    from colsel.storage.output import check_destination

    output = required(output, "basis.npy")
    if flags["save_sketch"] == output:
        raise click.UsageError("Give -o and --save-sketch different files.", click.get_current_context())
    if flags["save_sketch"] is not None:
        check_destination(flags["save_sketch"], [source])
    basis = colsel.subspace(source, **prepare(flags, output, source, saved_as=".npy"))
    save_array(output, basis)
    report_saved(output, f"{basis.shape[0]:,} x {basis.shape[1]:,}", {"shape": basis.shape}, as_json)
