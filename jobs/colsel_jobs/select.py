"""``colsel select``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

import colsel
from colsel import options
from colsel_jobs import terminal
from colsel_jobs.common import axis_option, job_options, prepare

_LISTED = 100
_METHODS = "\n".join(f"  {name:<16}{method.summary}" for name, method in options.METHODS.items())


def _tuning_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, (kind, text, *_) in reversed(options.TUNING.items()):
        users = ", ".join(
            method for method, described in options.METHODS.items() if name in described.options
        )
        typed: dict[str, Any] = {"type": kind, "metavar": "N" if kind is int else "X"}
        if isinstance(kind, tuple):
            typed = {"type": click.Choice(kind)}
        elif kind is bool:
            typed = {"is_flag": True}
        command = click.option(f"--{name.replace('_', '-')}", help=f"{text} ({users})", **typed)(command)
    return command


@click.command(epilog=f"\b\nMethods:\n{_METHODS}")
@click.option("-k", type=int, metavar="K", help="How many to pick.")
@click.option("--explain", type=float, metavar="SHARE", help="Or pick until this share is explained.")
@axis_option
@click.option(
    "--method", type=click.Choice(list(options.METHODS)), metavar="M", help="See below [default: greedy]."
)
@click.option("--keep", multiple=True, metavar="NAME", help="Pick this name or position first. Repeatable.")
@click.option("--target", metavar="FILE", help="Rebuild this matrix instead of INPUT.")
@click.option("--report", metavar="FILE", help="Also write one HTML page about the picks.")
@click.option("--image-shape", metavar="28x28", help="Each row is an image; the report draws them.")
@_tuning_options
@job_options
def select(source: str, as_json: bool, output: str | None, **flags: Any) -> None:
    """Pick the columns or rows that best rebuild the rest.

    INPUT is a file, a folder of parts or a pattern, on disk, in HDFS or in S3; a saved coreset;
    or - for rows on standard input.

    \b
    Examples:
      colsel select foods.csv -k 10 --standardize
      colsel select foods.csv --explain 0.9 --standardize --keep fat_g
      colsel select documents.libsvm -k 100 --axis rows --method two-pass
      zcat log.csv.gz | colsel select - -k 20 --axis rows --method lp
    """
    if output is not None and flags["report"] == output:
        raise click.UsageError("Give -o and --report different files.", click.get_current_context())
    selection = colsel.select(source, **prepare(flags, output, source, flags["target"], saved_as=".json"))
    if as_json:
        click.echo(selection.to_json())
    else:
        print_picks(selection)
    if output is not None:
        selection.save(output)


def print_picks(selection: colsel.Selection) -> None:
    from colsel.results.selection import text_columns

    columns = text_columns(selection)
    terminal.print_table(list(columns), zip(*columns.values(), strict=True), ["name"])
    others = selection.other_names or selection.other_indices
    for label, items in (("Outliers", selection.outliers), ("Along the other axis", others)):
        if items is not None:
            more = ", ... (--json has all)" if len(items) > _LISTED else ""
            click.echo(
                terminal.plain(f"{label} ({len(items):,}): {', '.join(map(str, items[:_LISTED]))}{more}")
            )
