"""From Arrow columns to a matrix: plain numeric columns, a list column, or a column of Spark ML vectors."""

from __future__ import annotations

import json
import re
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from colsel.blocks.table import Split, Table
from colsel.errors import ColselWarning, InputError, suggest
from colsel.formats.reading import Reading, as_csr, distinct_names, listed, log
from colsel.formats.text.words import MISSING, is_number, meant_as_numbers
from colsel.formats.vectors import decode_spark_vectors, feature_names, numbers, vector_sizes
from colsel.kernels.matrix import Array, Matrix

_SAMPLE_ROWS = 2000


def _plain(kind: pa.DataType) -> pa.DataType:
    kind = getattr(kind, "storage_type", kind)
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _is_number(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    return any(test(_plain(kind)) for test in tests)


def _is_text(kind: pa.DataType) -> bool:
    return str(_plain(kind)) in ("string", "large_string", "string_view")


def _is_vector(kind: pa.DataType) -> bool:
    kind = _plain(kind)
    if pa.types.is_struct(kind):
        return [field.name for field in kind] == ["type", "size", "indices", "values"]
    lists = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in lists) and _is_number(kind.value_type)


@dataclass(frozen=True)
class Layout:
    """Which columns make the matrix and which names its rows, decided once from a sample."""

    places: list[int]
    """Of the matrix's columns, then of the row names if there are any."""
    fields: list[str]
    has_row_names: bool
    width: int
    column_names: list[str] | None
    single_precision: bool
    is_vector: bool = False
    sparse: bool = False
    density: float = 1.0
    outer_names: Sequence[str] = ()
    """All the stored columns, when the matrix is inside one of them."""

    @classmethod
    def of(cls, sample: pa.Table, reading: Reading, label: str) -> Layout:
        schema = sample.schema
        index = [name for name in _pandas_index(schema) if name in schema.names]
        vectors = [
            field.name for field in schema if _is_vector(field.type) and field.name not in reading.ignore
        ]
        ignored = [name for name in reading.ignore if name in schema.names] if vectors else reading.ignore
        places = replace(reading, ignore=ignored).without_ignored(schema.names)
        texts = [place for place in places if _is_text(schema.types[place])]
        if reading.row_names is not None:
            if reading.row_names not in schema.names:
                raise InputError(
                    f"{label}: --row-names {reading.row_names!r}: "
                    f"there is no such column.{suggest(reading.row_names, schema.names)}"
                )
            index = [reading.row_names]
        indexes = [place for place in places if schema.names[place] in index]
        # A name says more than the number that pandas gave the row.
        naming = sorted(indexes + texts, key=lambda place: place not in texts and not reading.row_names)[:1]
        if vectors:
            chosen = [schema.names.index(_choose_vector(vectors, reading, label))]
        else:
            chosen = [p for p in places if _is_number(schema.types[p]) and schema.names[p] not in index]
            for place in texts:
                if schema.names[place] not in index:
                    _refuse_stray_words(sample.column(place), schema.names[place], label)
        if not chosen:
            raise InputError(
                f"{label}: has no numeric column, among {listed(schema.names)}. Convert them to numbers."
            )
        left_out = [schema.names[place] for place in sorted(set(places) - set(chosen + naming))]
        if naming:
            log.info("Column %r names the rows.", schema.names[naming[0]])
        if left_out:
            log.info(
                "Left out, as %s: %s.",
                "not the vector column" if vectors else "not numeric",
                listed(left_out),
            )
        fields = [schema.names[place] for place in chosen + naming]
        single = any(str(_element(schema.types[place])) in ("float", "halffloat") for place in chosen)
        layout = cls(
            chosen + naming,
            fields,
            bool(naming),
            len(chosen),
            distinct_names(fields[: len(chosen)], label),
            single,
        )
        return layout._for_vectors(sample, label) if vectors else layout

    def _for_vectors(self, sample: pa.Table, label: str) -> Layout:
        column = _single_array(sample.column(self.places[0]).slice(0, _SAMPLE_ROWS)).drop_null()
        if not len(column):
            raise InputError(f"{label}: column {self.fields[0]!r} holds no vectors. Check the input.")
        width = int(vector_sizes(column)[0])
        is_struct = pa.types.is_struct(column.type)
        stored = len((column.field("values") if is_struct else column).flatten())
        density = stored / max(len(column) * width, 1)
        names = _spark_feature_names(sample.schema, self.fields[0], width)
        return replace(
            self,
            width=width,
            column_names=names,
            is_vector=True,
            sparse=density < 0.25,
            density=density,
            outer_names=sample.schema.names,
        )

    def table(self, label: str, splits: Sequence[Split], split_rows: Sequence[int]) -> Table:
        return Table(
            label,
            splits,
            split_rows,
            self.width,
            int(sum(split_rows) * self.width * (self.density if self.sparse else 1)),
            sparse=self.sparse,
            single_precision=self.single_precision,
            column_names=self.column_names,
            has_row_names=self.has_row_names,
            row_heading=self.row_heading,
        )

    @property
    def row_heading(self) -> str:
        return self.fields[-1] if self.has_row_names and not self.fields[-1].startswith("__") else "name"

    def accepts(self, kind: pa.DataType) -> bool:
        """Whether another part may store one of the matrix's columns in this type."""
        return _is_vector(kind) if self.is_vector else _is_number(kind) or pa.types.is_null(kind)

    def finish(self, table: Table, reading: Reading) -> Table:
        """``--ignore`` can also name features inside the vector column."""
        inside = [name for name in reading.ignore if name not in self.outer_names]
        return replace(reading, ignore=inside).drop_ignored(table) if self.is_vector else table

    def decode(self, batch: pa.Table, label: str, first_row: int) -> tuple[Matrix, pa.Array | None]:
        """The values and the row names of a batch that holds just ``fields``, in order."""
        columns, names = batch.columns, None
        if self.has_row_names:
            names = pc.fill_null(_single_array(columns.pop()).cast(pa.string()), "")
        if self.is_vector:
            return self._decode_vectors(
                _single_array(columns[0]), f"{label}, column {self.fields[0]!r}", first_row
            ), names
        return stack_columns(columns, batch.num_rows), names

    def _decode_vectors(self, column: pa.Array, place: str, first_row: int) -> Matrix:
        sizes = vector_sizes(column)
        wrong = np.flatnonzero(sizes != self.width)
        if len(wrong):
            found = "no vector" if sizes[wrong[0]] < 0 else f"a vector of length {sizes[wrong[0]]:,}"
            raise InputError(
                f"{place}, row {first_row + wrong[0]}: {found}, where the first has length {self.width:,}. "
                "Remove such rows or make the lengths equal."
            )
        if pa.types.is_struct(column.type):
            matrix = decode_spark_vectors(column, self.width, place)
        else:
            matrix = numbers(column.flatten()).reshape(len(column), self.width)
        if self.sparse:
            return as_csr(matrix)
        return matrix.toarray() if sparse.issparse(matrix) else matrix


def stack_columns(columns: Sequence[pa.ChunkedArray], rows: int) -> Array:
    """Numeric columns side by side, nulls as NaN."""
    dtype = np.float32 if all(column.type == pa.float32() for column in columns) else np.float64
    matrix = np.empty((len(columns), rows), dtype)
    for row, column in zip(matrix, columns, strict=True):
        if rows:
            np.concatenate([numbers(chunk) for chunk in column.chunks], out=row)
    return matrix.T


def _single_array(column: pa.ChunkedArray) -> pa.Array:
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return getattr(array, "storage", array)


def _element(kind: pa.DataType) -> pa.DataType:
    return getattr(_plain(kind), "value_type", _plain(kind))


def _choose_vector(vectors: list[str], reading: Reading, label: str) -> str:
    wanted = reading.variable or (vectors[0] if len(vectors) == 1 else "features")
    if wanted not in vectors:
        raise InputError(f"{label}: its vector columns are {listed(vectors)}. Name one with --variable.")
    return wanted


def _refuse_stray_words(column: pa.ChunkedArray, name: str, label: str) -> None:
    """A stray word turns a numeric column into text when a frame is loaded; it must not just vanish."""
    cells = [
        (cell or "").strip() for cell in column.slice(0, _SAMPLE_ROWS).cast(pa.large_string()).to_pylist()
    ]
    stray = next((row for row, cell in enumerate(cells) if cell not in MISSING and not is_number(cell)), None)
    if (
        stray is None
        and any(cell not in MISSING for cell in cells)
        and not re.search(r"(?i)(\b|_)(id|name|code|zip)s?$", name)
    ):
        message = (
            f"{label}: column {name!r} holds numbers stored as text, and is left out. Convert it to use it."
        )
        warnings.warn(message, ColselWarning, stacklevel=2)
    if stray is not None and meant_as_numbers(cells):
        raise InputError(
            f"{label}, row {stray}, column {name!r}: {cells[stray]!r} is not a number, though the column is "
            "mostly numbers stored as text. "
            f"Correct it and convert the column, or use --ignore {shlex.quote(name)}."
        )


def _metadata(schema: pa.Schema, key: bytes) -> dict[str, Any]:
    try:
        found = json.loads((schema.metadata or {}).get(key, b"{}"))
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _pandas_index(schema: pa.Schema) -> list[str]:
    return [name for name in _metadata(schema, b"pandas").get("index_columns", []) if isinstance(name, str)]


def _spark_feature_names(schema: pa.Schema, column: str, width: int) -> list[str] | None:
    fields = _metadata(schema, b"org.apache.spark.sql.parquet.row.metadata").get("fields", [])
    return feature_names(next((f.get("metadata", {}) for f in fields if f.get("name") == column), {}), width)
