"""The options of every job: what to read, how to prepare it, and where to run."""

from __future__ import annotations

import codecs
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from importlib.metadata import entry_points
from typing import Any, TypedDict

from colsel import options
from colsel.blocks.dataset import Dataset
from colsel.blocks.engine import Engine
from colsel.blocks.local import LocalEngine
from colsel.errors import InputError, counted, suggest
from colsel.formats.detect import is_stream, label_of, open_table
from colsel.formats.reading import FileOptions, Reading, log
from colsel.inputs.arguments import as_list, flag, one_of, whole_number
from colsel.steps.energy import AllZero

READER_OPTIONS = tuple(field.name for field in fields(FileOptions))
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ENGINE_OPTIONS = {"master": "spark", "runner": "hadoop", "mrjob_conf": "hadoop"}


class CommonOptions(TypedDict, total=False):
    engine: Any
    partitions: int | None
    seed: int
    center: bool
    standardize: bool
    ignore: Any
    missing: str
    format: str | None
    variable: str | None
    index_base: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip_lines: int | None
    row_names: str | None
    missing_marker: Any
    master: str | None
    runner: str | None
    mrjob_conf: str | None


@dataclass(frozen=True)
class Common(FileOptions):
    engine: Any = "local"
    """A name, or an engine's class."""
    partitions: int | None = None
    seed: int = 0
    center: bool = False
    standardize: bool = False
    ignore: Any = ()
    missing: str = "error"
    format: str | None = None
    master: str | None = None
    runner: str | None = None
    mrjob_conf: str | None = None

    @classmethod
    def checked(cls, given: CommonOptions) -> Common:
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                raise TypeError(f"unexpected keyword argument {name!r}.{suggest(name, known)}")
        common = cls(**given)
        one_of("engine", common.engine_name, options.ENGINES)
        one_of("missing", common.missing, options.MISSING)
        for option, choices in (
            ("format", options.FORMATS),
            ("runner", options.RUNNERS),
            ("decimal", (".", ",")),
        ):
            if getattr(common, option) is not None:
                one_of(option, getattr(common, option), choices)
        for option, engine in _ENGINE_OPTIONS.items():
            if getattr(common, option) is not None and engine != common.engine_name:
                raise InputError(
                    f"{flag(option)} is for --engine {engine}. Add that, or leave {flag(option)} out."
                )
        if common.index_base not in (None, 0, 1):
            raise InputError(f"--index-base must be 0 or 1, not {common.index_base!r}.")
        if common.center and common.standardize:
            raise InputError("--standardize also centres. Give either --center or --standardize.")
        return replace(
            common,
            partitions=None if common.partitions is None else whole_number("partitions", common.partitions),
            seed=whole_number("seed", common.seed, 0),
            ignore=[str(name) for name in as_list(common.ignore)],
            missing_marker=[str(marker).strip() for marker in as_list(common.missing_marker)] or None,
            skip_lines=None
            if common.skip_lines is None
            else whole_number("skip_lines", common.skip_lines, 0),
            delimiter=None if common.delimiter is None else _delimiter(common.delimiter),
            encoding=None if common.encoding is None else _encoding(common.encoding),
        )

    @property
    def engine_name(self) -> str:
        return getattr(self.engine, "name", self.engine)

    @property
    def reader_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in READER_OPTIONS if getattr(self, name) is not None}

    def record(self) -> dict[str, Any]:
        """What a result needs to say to be made again."""
        always = ("seed", "center", "standardize", "ignore", "missing", "partitions")
        others = [name for name in ("format", *READER_OPTIONS) if getattr(self, name) is not None]
        return {"engine": self.engine_name} | {name: getattr(self, name) for name in (*always, *others)}

    @contextmanager
    def opened(
        self,
        data: Any,
        stream_axis: str | None = None,
        label: str | None = None,
        may_lack: Sequence[str] = (),
    ) -> Iterator[Dataset]:
        """``stream_axis`` is the axis of a job that can read a stream."""
        label = label or label_of(data)
        if is_stream(data):
            self._check_stream(label, stream_axis)
        with self._start() as engine:
            reading = Reading(
                label,
                engine,
                ignore=self.ignore,
                may_lack=may_lack,
                partitions=self.partitions,
                allow_missing=self.missing != "error",
                **self.reader_options,
            )
            table = open_table(data, reading, self.format)
            if not table.is_stream:
                shape = f"{counted(table.shape[0], 'row')} x {counted(table.columns, 'numeric column')}"
                log.info("Read %s: %s%s.", label, shape, ", sparse" if table.sparse else "")
            try:
                yield Dataset(
                    table,
                    engine,
                    partitions=self.partitions,
                    center=self.center,
                    standardize=self.standardize,
                    missing=self.missing,
                )
            except AllZero:
                raise InputError(f"{label}: {self._why_all_zero()}") from None

    def _check_stream(self, label: str, axis: str | None) -> None:
        obstacles = {
            "this job reads its input more than once. Save it to a file": axis is None,
            "only its rows can be picked. Add --axis rows, or save it to a file": axis == "columns",
            "only the local engine can read it. Leave --engine out": self.engine_name != "local",
            "it cannot be cut into partitions. Leave --partitions out": (self.partitions or 1) > 1,
            "its means are not known in time. Leave out --center, --standardize and --missing mean": (
                self.center or self.standardize or self.missing == "mean"
            ),
        }
        for obstacle, applies in obstacles.items():
            if applies:
                raise InputError(f"{label}: is a stream, and {obstacle}.")

    def _why_all_zero(self) -> str:
        if self.center or self.standardize:
            return "every column is constant, so nothing is left after centring. Check the input."
        return "every value is zero (or under 1e-65), so there is nothing to explain. Check the input."

    def _start(self) -> Engine:
        if self.engine == "local":
            return LocalEngine()
        settings = {name: getattr(self, name) for name in _ENGINE_OPTIONS if getattr(self, name) is not None}
        if not isinstance(self.engine, str):
            return self.engine(**settings)
        for entry in entry_points(group="colsel.engines", name=self.engine):
            return entry.load()(**settings)
        raise InputError(
            f"the {self.engine} engine is not installed. "
            f"Install colsel with pip, with the [{self.engine}] extra."
        )


def _delimiter(given: str) -> str:
    delimiter = _DELIMITERS.get(given, given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0.':
        raise InputError(f"--delimiter is one mark such as ';', or the word tab or space, not {given!r}.")
    return delimiter


def _encoding(given: str) -> str:
    try:
        b"text".decode(given, "replace")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {given!r} is not known. Try utf-8, utf-16, cp1252 or cp1251.") from None
    return codecs.lookup(given).name.removesuffix("-sig")
