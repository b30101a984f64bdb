"""The picks that ``evaluate`` is given, found in its input and in the data of ``fit_on``."""

from contextlib import ExitStack
from typing import Any

from colsel.blocks.dataset import Dataset
from colsel.errors import InputError, listed, warn
from colsel.inputs.arguments import Arguments
from colsel.inputs.categories import encoded_positions
from colsel.inputs.covariance import from_covariance
from colsel.inputs.matching import match
from colsel.inputs.meeting import Meeting, Stored
from colsel.inputs.naming import positions_of
from colsel.inputs.opening import opened
from colsel.inputs.picked_rows import picked_rows
from colsel.inputs.source import Source
from colsel.lookup import loosely
from colsel.options.option import as_list
from colsel.schema import Schema


class GivenPicks:
    """Names and positions, or a stored selection."""

    def __init__(
        self, picks: Any, axis: str | None, given: Arguments, open_files: ExitStack, keeps_coefficients: bool
    ) -> None:
        self._keeps_coefficients = keeps_coefficients
        self._stored = picks if isinstance(picks, Stored) else None
        self._items = [] if self._stored else as_list(picks)
        if not (self._stored or self._items):
            raise InputError("no indices were given. Name at least one column or row.")
        self.axis = self._stored.axis if self._stored else axis or "columns"
        self._given, self._open_files = given, open_files

    def in_own_order(self) -> tuple[Dataset, list[int], bool]:
        """The input, the picks' positions in it, and whether it is other data than the selection's."""
        if self._stored is None:
            return *self._looked_up(self._given["X"]), False
        meeting = self._meet(self._stored, self._given["X"])
        data, known = meeting.narrowed(), meeting.stored
        is_other = self.axis == "columns" and not known.is_made_from(data)
        meeting.warn_if_unweighted()
        if self.axis == "rows":
            positions = picked_rows(
                known, data, "Use the same input, name that with --fit-on, or give --indices."
            )
        else:
            positions = list(
                match(data.table.schema, known.schema, data.table.label, known.picks, alone=False)
            )
        if known.schema.levels is not None:
            return meeting.aligned(), self._encoded() if self.axis == "columns" else positions, is_other
        _warn_of_other_columns(data, known.schema, self._given["ignore"])
        return from_covariance(data) if meeting.is_the_covariance else data, positions, is_other

    def aligned(self) -> Dataset:
        """The input, with the selection's columns in the selection's order."""
        assert self._stored is not None
        return self._meet(self._stored, self._given["X"]).aligned()

    def with_training(self) -> tuple[Dataset, Dataset, list[int]]:
        """The input and the data of ``fit_on``, with the same columns; and the picks in the latter."""
        if self._stored is None:
            training, positions = self._looked_up(self._given["fit_on"])
            like = Stored.like(training, self._given.settings, "--fit-on")
            return self._meet(like, self._given["X"]).aligned(), training, positions
        meeting = self._meet(self._stored, self._given["fit_on"])
        meeting.warn_if_unweighted()
        training = meeting.aligned()
        if self.axis == "rows":
            remedy = "Give the data that they were picked from."
            positions = picked_rows(meeting.stored, meeting.picked(), remedy, may_move=True)
            return self.aligned(), training, positions
        return self.aligned(), training, self._encoded()

    def _encoded(self) -> list[int]:
        assert self._stored is not None
        return encoded_positions(self._stored.schema, self._stored.picks)

    def _looked_up(self, source: Source) -> tuple[Dataset, list[int]]:
        data = self._open_files.enter_context(opened(source, self._given.settings))
        return data, positions_of(self._items, data, self.axis, "--indices")

    def _meet(self, stored: Stored, source: Source) -> Meeting:
        # A picked row's coefficients are of the row as it is.
        weighted = self.axis == "columns" or not self._keeps_coefficients
        return self._open_files.enter_context(stored.opened(source, self._given.common, weighted))


def _warn_of_other_columns(data: Dataset, known: Schema, ignored: list[str]) -> None:
    found = data.table.schema
    if found.is_named and known.is_named and found.names != known.names:
        theirs, ours = ({loosely(name): name for name in schema.names or []} for schema in (known, found))
        differing = [(theirs | ours)[key] for key in sorted(theirs.keys() ^ ours.keys())]
        if differing := [name for name in differing if name not in ignored]:
            warn(
                f"{data.table.label}: differs from the selection's data in {listed(differing)}, so its "
                "figures cannot be set beside the selection's. Give it the same columns for that."
            )
