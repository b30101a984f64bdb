"""A job's arguments, checked at the door against their declarations."""

from collections.abc import Mapping
from typing import Any

from colsel.errors import InputError, suggest
from colsel.inputs.lists import with_lists_read
from colsel.inputs.overwriting import refuse_overwriting
from colsel.inputs.source import Source, needs_spark
from colsel.options.common import COMMON, CommonOptions, with_defaults
from colsel.options.jobs import JOBS
from colsel.options.option import Input, Output, flag

_LABELS = {
    "X": "the matrix",
    "target": "the target",
    "fit_on": "the data of fit_on",
    "costs": "the costs",
    "groups": "the groups",
}


class Arguments:
    """Values are in their plain types, and inputs are ``Source``s. No output would overwrite one."""

    def __init__(
        self, job: str, own: Mapping[str, Any], common: Mapping[str, Any], shell: bool = False
    ) -> None:
        """``own`` is a public function's parameters. Those that are not declared are its own to check."""
        for name in common:
            if name not in COMMON:
                raise TypeError(f"unexpected keyword argument {name!r}.{suggest(name, COMMON)}")
        self.declared = {name: o for name, o in JOBS[job].items() if shell or not o.shell_only}
        given = {name: value for name, value in {**own, **common}.items() if name in self.declared}
        self._values = {name: self.declared[name].checked(name, value) for name, value in given.items()}
        self._resolve_files()
        common_values: Any = {name: value for name, value in self._values.items() if name in COMMON}
        self.common: CommonOptions = common_values
        """Only those that were given."""
        self.settings = with_defaults(self.common)
        _check_together(self.settings)

    def __getitem__(self, name: str) -> Any:
        value = self._values.get(name)
        return self.declared[name].default if value is None else value

    def given(self) -> dict[str, Any]:
        """Those that say something: not None, and not a flag that is off."""
        return {name: v for name, v in self._values.items() if v is not None and v is not False}

    def _resolve_files(self) -> None:
        sources: dict[Any, Source] = {}
        outputs, folders = {}, []
        matrices = [name for name in ("X", "fit_on") if name in self._values]
        if self._values.get("engine") is None and any(needs_spark(self._values[n]) for n in matrices):
            self._values["engine"] = "spark"
        on_spark = engine_name(with_defaults(self._values)) == "spark"
        for name, value in self._values.items():
            kind = self.declared[name].kind
            if isinstance(kind, Input) and (value is not None or name == "X"):
                source = value
                if not isinstance(value, Source):
                    source = Source(value, _LABELS.get(name, name), on_spark and name in matrices)
                self._values[name] = sources.setdefault(source.location or (name,), source)
            elif isinstance(kind, Output) and value is not None:
                outputs[name] = value
                folders += [name] * kind.may_be_folder
            elif self.declared[name].reads_lists and value is not None:
                self._values[name], lists = with_lists_read(value)
                sources |= {source.location: source for source in lists}
        refuse_overwriting(outputs, sources.values(), folders)


def engine_name(settings: CommonOptions) -> str:
    """The option is a name, or an engine's class."""
    return getattr(settings["engine"], "name", settings["engine"])


def _check_together(settings: CommonOptions) -> None:
    values: Mapping[str, Any] = settings
    for name, option in COMMON.items():
        if option.engine not in (None, engine_name(settings)) and values[name] is not None:
            raise InputError(
                f"{flag(name)} is for --engine {option.engine}. Add that, or leave {flag(name)} out."
            )
    if None not in (rows := settings["header_rows"], settings["header"]) and settings["header"] != bool(rows):
        raise InputError(f"--header-rows {rows} contradicts --{'no-' * bool(rows)}header. Give one of them.")
    if settings["center"] and settings["standardize"]:
        raise InputError("--standardize also centres. Give either --center or --standardize.")
