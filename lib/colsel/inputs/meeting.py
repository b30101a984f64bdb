"""Opening data that is to meet a selection: under its options, with its columns, and on its scale."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from colsel.blocks.dataset import Dataset
from colsel.blocks.scaling import Scaling
from colsel.blocks.table import Table
from colsel.errors import InputError, warn
from colsel.inputs.categories import encoded, encoded_schema
from colsel.inputs.matching import match, with_names_from
from colsel.inputs.opening import marked, opened
from colsel.inputs.source import Kind, Source
from colsel.inputs.weights import weighted_by_column
from colsel.kernels.matrix import plain
from colsel.options.common import READER_OPTIONS, CommonOptions, with_defaults
from colsel.schema import IGNORED, ROW_NAME, Schema

_OF_ANY_FILE = ("missing", "index_base", "missing_marker")
_WHERE_THEY_FIT = ("variable", "row_names", "decimal", "header_rows", "skip_footer", "transpose")


@dataclass(frozen=True)
class Stored:
    """What matching needs of a selection."""

    schema: Schema
    options: dict[str, Any]
    axis: str
    rows: int
    picks: Sequence[int]
    pick_names: Sequence[str] | None
    owner: str = "the selection"

    @classmethod
    def like(cls, data: Dataset, settings: CommonOptions, owner: str) -> Stored:
        """For other data that is to have the columns of this."""
        carried = {name: value for name, value in settings.items() if value is not None}
        carried |= {"center": False, "standardize": False, "index_base": data.table.index_base}
        return cls(data.table.schema, carried, "rows", data.size("rows"), [], None, owner)

    def is_made_from(self, data: Dataset) -> bool:
        """As far as the number of rows and the first few show."""
        return data.size("rows") == self.rows and self.schema.has_same_rows(marked(data)) is not False

    def settings(self, given: CommonOptions, source: Source) -> CommonOptions:
        """The options that shaped the selection's matrix, under those given now."""
        names = list(_OF_ANY_FILE)
        if "center" not in given and "standardize" not in given:
            names += ["center", "standardize"]
        # Those that describe one file's layout carry over only to a file of that name, and not of colsel's.
        layout = [n for n in READER_OPTIONS if n in self.options and n not in ("variable", "row_names")]
        is_namesake = source.kind is Kind.FILES and source.name == self.options.get("input")
        if layout and is_namesake and not self._is_rewritten(source):
            names += layout
        carried = {name: self.options[name] for name in names if name in self.options}
        if self.options.get("covariance") and "center" in carried:  # a covariance is about the means
            carried["center"] = not carried["standardize"]
        return with_defaults(carried | dict(given))

    def _is_rewritten(self, source: Source) -> bool:
        from colsel.formats.text.quoting import quoted_header

        return self.schema.is_named and set(self._needed()) <= set(quoted_header(source.files[0]))

    def hints(self, weights: str | None) -> CommonOptions:
        schema = self.schema
        hints = {name: self.options.get(name) for name in _WHERE_THEY_FIT}
        hints["ignore"] = [
            other.name
            for other in schema.others
            if other.role != ROW_NAME
            and (schema.is_named or not other.name.isdecimal())
            and other.name != weights
        ]
        if schema.is_named or schema.row_heading != "name":
            naming = (other.name for other in schema.others if other.role == ROW_NAME)
            hints["row_names"] = next(naming, hints["row_names"])
        return with_defaults(hints)

    def _needed(self) -> Sequence[str]:
        return (self.pick_names if self.axis == "columns" else self.schema.names) or ()

    @contextmanager
    def opened(self, source: Source, given: CommonOptions, weighted: bool = False) -> Iterator[Meeting]:
        """``weighted`` takes the rows' weights from the selection's column of them, where the data has it."""
        schema = self.schema
        weights = self.options.get("weights") if weighted and schema.is_named else None
        text = schema.names_of(schema.texts) if schema.is_named else bool(schema.texts)
        known: dict[str, Any] = {"hints": self.hints(weights), "expected": schema, "needed": self._needed()}
        known |= {"asked": list(given), "picks": len(self.picks) * (self.axis == "columns")}
        known |= {"text": text, "beside": [weights] if weights else []}
        with opened(source, self.settings(given, source), **known) as data:
            table = _padded(data.table, schema)
            if weights is not None and weights in (table.schema.names or ()):
                position = (table.schema.names or []).index(weights)
                table = weighted_by_column(table, position, data.missing).ignoring([position])
            if self.axis == "columns" and schema.names is None and self.pick_names:
                schema = with_names_from(table.schema, schema, self.picks, self.pick_names)
            yield Meeting(replace(self, schema=schema), data.of(table))


def _padded(table: Table, stored: Schema) -> Table:
    """A format that lists entries by index leaves out trailing columns that are all zero."""
    ignored = [other for other in stored.others if other.role == IGNORED and not stored.is_named]
    width = stored.width + len(ignored)
    if table.index_base is None or table.schema.numbered or table.columns >= width:
        return table
    return replace(table.adjusted(partial(plain, width=width)), schema=replace(table.schema, width=width))


@dataclass(frozen=True)
class Meeting:
    stored: Stored
    data: Dataset
    """As it was read."""

    def positions(self, picks: Sequence[int] | None = None, alone: bool = True) -> Sequence[int]:
        table = self.data.table
        return match(
            table.schema, self.stored.schema, table.label, picks, alone=alone, owner=self.stored.owner
        )

    @property
    def is_the_covariance(self) -> bool:
        """Whether the data is the covariance matrix that the selection was made from."""
        return bool(self.stored.options.get("covariance")) and self.stored.is_made_from(self.data)

    def picked(self, picks: Sequence[int] | None = None, positions: Sequence[int] | None = None) -> Dataset:
        """With the selection's columns, or only the ``picks``, in its order; as they are stored."""
        table, stored = self.data.table, self.stored.schema
        positions = self.positions(picks) if positions is None else positions
        wanted, found = stored if picks is None else stored.narrowed(picks), table.schema.narrowed(positions)
        if wrong := sorted(set(found.texts) - set(wanted.texts)):
            raise InputError(
                f"{table.label}: {found.describe(wrong[0])} is text, but was numbers in "
                f"{self.stored.owner}'s data. Give it the same columns."
            )
        naming = found if found.is_named and not wanted.is_named else wanted
        schema = replace(found, names=naming.names, numbered=naming.numbered, others=())
        return self.data.of(table.narrowed(positions, schema))

    def aligned(self, picks: Sequence[int] | None = None, positions: Sequence[int] | None = None) -> Dataset:
        """The same with indicators for the categories, on its own scale."""
        data, stored = self.picked(picks, positions), self.stored.schema
        if self.is_the_covariance:
            raise InputError(
                f"{data.table.label}: is the covariance matrix itself, which has no rows to fit or rebuild. "
                "Give data with those columns."
            )
        return data.of(encoded(data.table, stored if picks is None else stored.narrowed(picks)))

    def matched(self) -> Dataset:
        """All the columns, aligned, on the selection's scale if it has one."""
        aligned = self.aligned()
        if self.stored.options.get("covariance"):
            return aligned
        data = aligned.of(aligned.table, scaled=False)
        scaling = encoded_schema(self.stored.schema).scaling
        if scaling is not None:
            data.scaling = Scaling.restored(scaling, data.missing)
        elif self.data.center or self.data.standardize:
            raise InputError(
                "the selection was made from a centred coreset, and does not hold the means. "
                "Select from the data."
            )
        return data

    def warn_if_unweighted(self) -> None:
        """Before a fit."""
        if self.stored.options.get("weights") and not self.data.table.weighted:
            warn(
                f"{self.data.table.label}: is fitted without weights, though the selection was made with "
                f"them. Keep them in a named column, or select with --coefficients."
            )

    def narrowed(self) -> Dataset:
        """In its own order and on its own scale, but without the columns that the selection ignored."""
        table, stored = self.data.table, self.stored.schema
        if table.schema.is_named and stored.is_named:
            return self.data
        try:
            kept = sorted(self.positions())
        except InputError:
            return self.data  # if the picks are not there either, matching them says so
        ignored = sorted(set(range(table.columns)) - set(kept)) if len(kept) < table.columns else []
        return self.data.of(table.ignoring(ignored))
