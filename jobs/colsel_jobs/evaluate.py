"""``colsel evaluate``."""

import json
from typing import Any

import click

import colsel
from colsel_jobs.common import axis_option, job_options, prepare, refuse_table_ending, save_array


@click.command()
@click.option("--selection", metavar="FILE", help="Saved by select -o. Its axis and scaling apply.")
@click.option("--indices", metavar="3,17,4", help="Or 0-based positions, or names.")
@axis_option
@click.option("--p", type=float, metavar="P", help="The entrywise norm, from 1 to 2 [default: 2].")
@click.option("--rank", type=int, metavar="R", help="The best rank R inside the picks' span.")
@click.option("--baselines", is_flag=True, help="Compare with uniform sampling (0) and the SVD (100).")
@click.option("--coefficients", metavar="V.npy", help="Save the right factor: a row for each pick.")
@job_options
def evaluate(
    source: str,
    selection: str | None,
    indices: str | None,
    coefficients: str | None,
    as_json: bool,
    output: str | None,
    **flags: Any,
) -> None:
    """Measure how well some columns or rows rebuild the rest.

    \b
    Examples:
      colsel evaluate foods.csv --selection picked.json --baselines
      colsel evaluate foods.csv --indices 3,17,4 --standardize --p 1
    """
    from colsel.storage.output import check_destination, written_whole

    if (selection is None) == (indices is None):
        raise click.UsageError(
            "Give either --selection FILE or --indices 3,17,4.", click.get_current_context()
        )
    given = prepare(flags, output, source, selection, saved_as=".json")
    picks = colsel.Selection.load(selection) if selection else _listed(indices or "")
    if coefficients is not None:
        refuse_table_ending(coefficients, ".npy")
        check_destination(coefficients, [source])
    evaluation = colsel.evaluate(source, picks, coefficients=coefficients is not None, **given)
    result = {name: value for name, value in vars(evaluation).items() if value is not None}
    if coefficients is not None:
        save_array(coefficients, result.pop("coefficients"))
    record = json.dumps({"format": 1} | result)
    click.echo(record if as_json else _readable(result))
    if output is not None:
        with written_whole(output) as stream:
            stream.write(record.encode() + b"\n")


def _listed(indices: str) -> list[int | str]:
    items = [item.strip() for item in indices.split(",") if item.strip()]
    return [int(item) if item.removeprefix("-").isdecimal() else item for item in items]


def _readable(result: dict[str, Any]) -> str:
    unsaid = ("axis", "indices", "passes", "svd_estimated")
    wording = {
        "svd_error": "SVD error (estimate)" if result.get("svd_estimated") else "SVD error",
        "gap": "certified gap",
    }
    figures = {
        wording.get(name, name.replace("_", " ")): value
        for name, value in result.items()
        if name not in unsaid
    }
    width = max(map(len, figures)) + 2
    return "\n".join(f"{name:<{width}}{value:.6g}" for name, value in figures.items())
