"""colsel's functions on some columns of a Spark DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import colsel
from colsel.errors import InputError, suggest
from colsel.formats.vectors import feature_names
from colsel.options.option import as_list
from colsel_jobs.spark.engine import SparkEngine
from colsel_jobs.spark.frame_table import is_vector, quoted

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# These name columns that are no candidates, so ``columns`` need not list them.
_NAMING_OPTIONS = ("row_names", "target_column", "weights")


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
    df : pyspark.sql.DataFrame
        The data.
    k : int, optional
        How many to pick. Or give ``explain`` or ``budget``.
    columns : str or list of str, optional
        Numeric, vector or array columns. Several are joined as by ``VectorAssembler``. By default the vector
        column if there is one, or else every numeric column.
    id_column : str, optional
        The column that names the rows. With ``axis="rows"`` the picks' ids are in ``names``, as strings;
        their ``indices`` count rows in the DataFrame's present order, which a shuffle changes.
    **options
        Those of ``colsel.select``.

    Returns
    -------
    Selection
        The picks in order, with R² after each.
    """
    frame, options = _narrowed(df, columns, id_column, options)
    return colsel.select(frame, k, **options)


def evaluate(
    df: DataFrame,
    indices: Any,
    *,
    columns: str | Sequence[str] | None = None,
    id_column: str | None = None,
    **options: Any,
) -> colsel.Evaluation:
    """``colsel.evaluate`` on a Spark DataFrame, in its own session.

    Parameters
    ----------
    df : pyspark.sql.DataFrame
        The data.
    indices : Selection, path or list
        The picks: a selection, or their positions or names.
    columns : str or list of str, optional
        Numeric, vector or array columns, as for ``select``.
    id_column : str, optional
        The column that names the rows.
    **options
        Those of ``colsel.evaluate``.

    Returns
    -------
    Evaluation
        How well the picks rebuild the data.
    """
    frame, options = _narrowed(df, columns, id_column, options)
    return colsel.evaluate(frame, indices, **options)


def apply(
    df: DataFrame,
    selection: Any,
    *,
    columns: str | Sequence[str] | None = None,
    id_column: str | None = None,
    **options: Any,
) -> Any:
    """``colsel.apply`` on a Spark DataFrame, in its own session.

    Parameters
    ----------
    df : pyspark.sql.DataFrame
        The data.
    selection : Selection or path
        From ``select``.
    columns : str or list of str, optional
        Numeric, vector or array columns, as for ``select``.
    id_column : str, optional
        The column that names the rows. The result has it too.
    **options
        Those of ``colsel.apply``, such as ``as_``.

    Returns
    -------
    pyspark.sql.DataFrame
        With ``output``, the shape of what was written instead.
    """
    frame, options = _narrowed(df, columns, id_column, options)
    return colsel.apply(frame, selection, **options)


def predict(
    df: DataFrame,
    selection: Any,
    *,
    columns: str | Sequence[str] | None = None,
    id_column: str | None = None,
    **options: Any,
) -> Any:
    """``colsel.predict`` on a Spark DataFrame, in its own session.

    Parameters
    ----------
    df : pyspark.sql.DataFrame
        New rows that hold the picked columns. Those may have nulls and NaN.
    selection : Selection or path
        From ``select``, with its model.
    columns : str or list of str, optional
        Numeric, vector or array columns, as for ``select``.
    id_column : str, optional
        The column that names the rows. The result has it too, to join by.
    **options
        Those of ``colsel.predict``, such as ``interval``.

    Returns
    -------
    pyspark.sql.DataFrame
        Each predicted column, as doubles, or as strings if its labels are words. With ``interval``, each
        numeric one is followed by NAME_lower and NAME_upper. Last, ``unusual`` is 1 for a row unlike the
        training rows. With ``output``, the shape of what was written instead.
    """
    frame, options = _narrowed(df, columns, id_column, options)
    return colsel.predict(frame, selection, **options)


def _narrowed(
    df: DataFrame, columns: str | Sequence[str] | None, id_column: str | None, options: dict[str, Any]
) -> tuple[DataFrame, dict[str, Any]]:
    options = {"row_names": id_column, **options, "engine": SparkEngine}
    present = df.columns
    named = [] if columns is None else list(dict.fromkeys(as_list(columns)))
    for name in [*named, *filter(None, [id_column])]:
        if name not in present:
            raise InputError(f"the DataFrame: has no column {name!r}.{suggest(name, present)}")
    if columns is None:
        return df, options
    given = (options.get(option) for option in _NAMING_OPTIONS)
    given = (name for value in given if isinstance(value, str | list | tuple) for name in as_list(value))
    beside = list(dict.fromkeys(name for name in given if isinstance(name, str) and name in present))
    features, schema = [name for name in named if name not in beside], df.schema
    if len(features) > 1 and any(_is_nested(schema[name].dataType) for name in features):
        return _assembled(df, features, beside), options
    return df.selectExpr(*map(quoted, dict.fromkeys([*named, *beside]))), options


def _is_nested(kind: Any) -> bool:
    return is_vector(kind) or kind.typeName() == "array"


def _assembled(df: DataFrame, features: list[str], beside: list[str]) -> DataFrame:
    """With the features as one array. That of a row whose vectors have other lengths is null."""
    from pyspark.ml.functions import vector_to_array

    fields = [df.schema[name] for name in features]
    df = df.withColumns(
        {f.name: vector_to_array(df[quoted(f.name)]) for f in fields if is_vector(f.dataType)}
    )
    nested = [field.name for field in fields if _is_nested(field.dataType)]
    sizes = df.selectExpr(*(f"size({quoted(name)})" for name in nested)).first() or [0] * len(nested)
    widths = {name: max(size or 0, 0) for name, size in zip(nested, sizes, strict=True)}
    names, parts = [], []
    for field in fields:
        if field.name in widths:
            inner = feature_names(field.metadata, widths[field.name]) or range(widths[field.name])
            names += [f"{field.name}_{name}" for name in inner]
            parts.append(f"CAST({quoted(field.name)} AS ARRAY<DOUBLE>)")
        elif field.dataType.typeName() in ("string", "date", "timestamp"):
            raise InputError(f"the DataFrame: column {field.name!r} is not numeric. Leave it out of columns.")
        else:
            names.append(field.name)
            parts.append(f"array(CAST({quoted(field.name)} AS DOUBLE))")
    fit = " AND ".join(f"size({quoted(name)}) = {width}" for name, width in widths.items())
    column = "+".join(features)[:100]
    joined = df.selectExpr(
        f"IF({fit}, concat({', '.join(parts)}), NULL) AS {quoted(column)}", *map(quoted, beside)
    )
    return joined.withMetadata(column, with_names(names))


def with_names(names: Sequence[str]) -> dict[str, Any]:
    """The metadata by which Spark ML names a vector's features."""
    attributes = [{"idx": place, "name": name} for place, name in enumerate(names)]
    return {"ml_attr": {"attrs": {"numeric": attributes}, "num_attrs": len(attributes)}}
