"""A Spark DataFrame as a table. Its rows reach Python as Arrow batches, and are stored as blocks."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import pyarrow as pa

import colsel
from colsel.blocks.block import Block
from colsel.blocks.passes import Pass, total
from colsel.blocks.table import Split, Table
from colsel.errors import InputError, suggest
from colsel.formats.columnar import Layout
from colsel.formats.reading import Reading
from colsel.formats.vectors import feature_names
from colsel.inputs.source import Kind, Source
from colsel.schema import Schema
from colsel_jobs.spark.engine import SparkEngine, SparkPartitions
from colsel_jobs.tasks import Chain, Refusal, accepted

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_LABEL = "the DataFrame"


def select(
    df: DataFrame,
    k: int | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    id_column: str | None = None,
    **options: Any,
) -> colsel.Selection:
    """``colsel.select`` on a Spark DataFrame, in its own session.

    Parameters
    ----------
    columns : a vector or array column, or several numeric ones. By default the vector column if there is
        one, or else every numeric column.
    id_column : names the rows. With ``axis="rows"`` the picks' ids are in ``names``, as strings; their
        ``indices`` count rows in the DataFrame's present order, which a shuffle changes.
    **options : those of ``colsel.select``.
    """
    wanted = df.columns if columns is None else [columns] if isinstance(columns, str) else list(columns)
    wanted = list(dict.fromkeys([*wanted, *filter(None, [id_column])]))
    for name in wanted:
        if name not in df.columns:
            raise InputError(f"{_LABEL}: has no column {name!r}.{suggest(name, df.columns)}")
    return colsel.select(
        _DataFrameSource(df, wanted), k, **{"row_names": id_column, **options, "engine": SparkEngine}
    )


def quoted(name: str) -> str:
    """Or Spark would read a dot in it as a nested field."""
    return "`" + name.replace("`", "``") + "`"


class _Held(Split):
    label = _LABEL

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        raise TypeError("a DataFrame's rows are read by the engine")


class _DataFrameSource(Source):
    kind = Kind.DATAFRAME

    def __init__(self, df: DataFrame, wanted: list[str]) -> None:
        super().__init__(df, _LABEL)
        self.df, self.wanted = df, wanted

    def read(self, reading: Reading) -> Table:
        from pyspark.sql import functions, types

        engine, schema = reading.engine, self.df.schema
        assert isinstance(engine, SparkEngine)
        if not hasattr(self.df.sparkSession, "_jsc"):
            raise InputError(
                f"{_LABEL}: Spark Connect has no RDDs. Write it to Parquet and give colsel.select the path."
            )
        engine.context  # noqa: B018 (ships the code before any task needs it)
        stored = {name: functions.col(quoted(name)) for name in self.wanted}
        for name in stored:
            if isinstance(schema[name].dataType, types.UserDefinedType):
                stored[name] = functions.unwrap_udt(stored[name])
        head: Any = self.df.select([column.alias(name) for name, column in stored.items()]).limit(256)
        batches = head._collect_as_arrow()
        if not sum(map(len, batches)):
            return Table(_LABEL, [], [], Schema(0), 0)
        layout = Layout.of(pa.Table.from_batches(batches), reading, _LABEL)
        if layout.is_vector:
            names = feature_names(schema[layout.fields[0]].metadata, layout.width)
            layout = replace(layout, schema=replace(layout.schema, names=names))

        fields = self.df.select([stored[name].alias(f"c{place}") for place, name in enumerate(layout.fields)])
        # Stored, since computing a DataFrame twice need not give the same order.
        blocks = engine.persist(fields.mapInArrow(partial(_to_blocks, layout), "block binary").rdd)
        counts = SparkPartitions(engine, blocks, Chain((_unpickled,))).run(
            Pass("Counting records", _count, total)
        )
        starts = list(accumulate(counts, initial=0))
        numbered = blocks.mapPartitionsWithIndex(partial(_numbered, starts))
        rows = SparkPartitions(engine, numbered, Chain(), stored=True)
        table = layout.table(_LABEL, [_Held()] * len(counts), counts)
        return layout.finish(replace(table, distributed=rows), reading)


def _to_blocks(layout: Layout, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    row = 0
    for batch in filter(len, batches):
        try:
            block = layout.decode(pa.Table.from_batches([batch]), "a partition of " + _LABEL, row)
            items: list[Any] = list(block.runs())
        except InputError as error:
            items = [Refusal(error)]
        for item in items:
            yield pa.record_batch(
                [pa.array([pickle.dumps(item, pickle.HIGHEST_PROTOCOL)], pa.binary())], ["block"]
            )
        row += len(batch)


def _unpickled(rows: Iterable[Any]) -> Iterator[Block]:
    return accepted(pickle.loads(row[0]) for row in rows)


def _count(blocks: Iterable[Block]) -> list[int]:
    return [sum(map(len, blocks))]


def _numbered(starts: list[int], partition: int, rows: Iterable[Any]) -> Iterator[Block]:
    position = starts[partition]
    for block in _unpickled(rows):
        yield Block.starting_at(position, block.values, block.names)
        position += len(block)
