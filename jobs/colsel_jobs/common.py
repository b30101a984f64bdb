"""The options that every job takes."""

import json
import logging
from collections.abc import Callable
from importlib import import_module
from typing import Any

import click

from colsel import InputError, options
from colsel_jobs import terminal

_ENGINES = {"spark": "SparkEngine", "hadoop": "HadoopEngine"}

axis_option = click.option(
    "--axis", type=click.Choice(options.AXES), help="Columns (features, the default) or rows (records)."
)
_OPTIONS = [
    click.argument("source", metavar="INPUT"),
    click.option("--center", is_flag=True, help="Subtract each column's mean."),
    click.option("--standardize", is_flag=True, help="Centre, and divide each column by its spread."),
    click.option("--ignore", multiple=True, metavar="NAME", help="Leave this column out. Repeatable."),
    click.option("--missing", type=click.Choice(options.MISSING), help="Missing values [default: error]."),
    click.option(
        "--format", type=click.Choice(options.FORMATS), help="The input's, if it is guessed wrongly."
    ),
    click.option("--variable", metavar="NAME", help="The array, sheet or vector column, of several."),
    click.option(
        "--index-base", type=int, metavar="0|1", help="LIBSVM's first index [default: 1, unless 0 is used]."
    ),
    click.option("--delimiter", metavar="MARK", help="Such as ';', tab or space [default: guessed]."),
    click.option("--decimal", metavar=".|,", help="The decimal mark; the other groups thousands."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251 [default: guessed]."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option("--skip-lines", type=int, metavar="N", help="Pass over the first N lines."),
    click.option("--row-names", metavar="NAME", help="The column that names the rows."),
    click.option("--missing-marker", multiple=True, metavar="TEXT", help="Also means missing. Repeatable."),
    click.option("--engine", type=click.Choice(options.ENGINES), help="Where to run [default: local]."),
    click.option("--partitions", type=int, metavar="N", help="Cut the candidates into N runs."),
    click.option("--master", metavar="URL", help="Spark's master [default: the cluster's, or local]."),
    click.option(
        "--runner", type=click.Choice(options.RUNNERS), help="mrjob's runner [default: hadoop, if installed]."
    ),
    click.option("--mrjob-conf", metavar="FILE", help="mrjob's configuration file."),
    click.option("--seed", type=int, metavar="S", help="For every random choice [default: 0]."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("-o", "--output", metavar="PATH", help="Save the result here."),
    click.option("--quiet", is_flag=True, help="No notes and no progress."),
    click.option("--verbose", is_flag=True, help="Show Spark's or Hadoop's own log."),
]


def job_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def prepare(
    flags: dict[str, Any], output: str | None, *inputs: str | None, saved_as: str | None = None
) -> dict[str, Any]:
    """Act on the flags that concern the terminal, check the output, and return the library's options."""
    from colsel.blocks import progress
    from colsel.storage.output import check_destination

    quiet, verbose = flags.pop("quiet"), flags.pop("verbose")
    logging.getLogger("colsel").setLevel(
        logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO
    )
    progress.display.set(terminal.progress_bar if terminal.is_watched() and not (quiet or verbose) else None)
    if output is not None:
        refuse_table_ending(output, saved_as)
        check_destination(output, [source for source in inputs if source is not None])
    given = {
        name: value
        for name, value in flags.items()
        if value is not None and (value is not False or name == "header") and value != ()
    }
    if given.get("engine") in _ENGINES:
        # The class itself: code that was shipped as a zip has no entry points to find it by.
        module = import_module(f"colsel_jobs.{given['engine']}.engine")
        given["engine"] = getattr(module, _ENGINES[given["engine"]])
    return given


def refuse_table_ending(output: str, saved_as: str | None) -> None:
    if saved_as and output.lower().endswith((".csv", ".tsv", ".parquet", ".xlsx")):
        raise InputError(f"{output}: this result is saved as {saved_as}. Give it that ending.")


def required(output: str | None, example: str) -> str:
    if output is None:
        raise click.UsageError(
            f"Say where to save the result, such as -o {example}.", click.get_current_context()
        )
    return output


def report_saved(output: str, summary: str, facts: dict[str, Any], as_json: bool) -> None:
    record = json.dumps({"format": 1, "output": output} | facts)
    click.echo(record if as_json else f"Wrote {terminal.plain(output)}: {summary}.")


def save_array(output: str, array: Any) -> None:
    import numpy as np

    from colsel.storage.output import written_whole

    with written_whole(output) as stream:
        np.save(stream, array)
