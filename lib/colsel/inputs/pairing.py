"""Pairing a target's rows with those of a Spark DataFrame, whose order is Spark's to choose."""

from typing import Any

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import blockwise
from colsel.errors import InputError, warn
from colsel.inputs.source import Source, needs_spark

_REMEDY = "Make the target a column of the same table, and name it with target_column (--target-column)."


def refuse_spark_target(target: Source) -> None:
    if needs_spark(target):
        raise InputError(f"the target's rows would come in an order that Spark chooses. {_REMEDY}")


def paired(whole: Block, target: Source, source: Source, data: Dataset) -> Block:
    """The target's rows in the source's present order: by their names, if both have the same."""
    if not needs_spark(source):
        return whole
    import pyarrow as pa
    import pyarrow.compute as pc

    if whole.names is not None and data.table.schema.has_row_names:
        names = pa.concat_arrays(data.unscaled_rows().run(blockwise("Pairing the rows", _names)))
        rows = pc.index_in(names, whole.names)
        if pc.count_distinct(rows).as_py() == len(whole):
            return whole[rows.to_numpy()]
    if not data.table.keeps_order:
        raise InputError(
            f"{source.label}: its rows come in an order that Spark chooses, so they cannot be paired with "
            f"those of {target.label} by position. {_REMEDY} Or give both the same, distinct row names."
        )
    warn(f"{source.label}: its rows are paired with those of {target.label} by position. {_REMEDY}")
    return whole


def _names(block: Block) -> list[Any]:
    return [block.names]
