"""The options of every job: what to read, how to prepare it, and where to run."""

import codecs
from typing import Annotated, Any, TypedDict, get_type_hints

from colsel.errors import InputError
from colsel.options.methods import ENGINES
from colsel.options.option import Input, Option, Task

FORMATS = ("csv", "hdf5", "libsvm", "mat", "mtx", "netcdf", "npy", "npz", "orc", "parquet", "xlsx")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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


def _decimal(given: str) -> str:
    if given not in (".", ","):
        raise InputError(f"--decimal must be a point or a comma, not {given!r}.")
    return given


def _trimmed(given: Any) -> str:
    return str(given).strip()


def _preparing(kind: Any, text: str, metavar: str | None = None, **more: Any) -> Option:
    return Option(kind, text, metavar, Task.PREPARING, **more)


def _reading(kind: Any, text: str, metavar: str | None = None, **more: Any) -> Option:
    return Option(kind, text, metavar, Task.READING, **more)


def _running(kind: Any, text: str, metavar: str | None = None, **more: Any) -> Option:
    return Option(kind, text, metavar, Task.RUNNING, **more)


class CommonOptions(TypedDict, total=False):
    center: Annotated[bool, _preparing(bool, "Subtract each column's mean.", default=False)]
    standardize: Annotated[
        bool, _preparing(bool, "Centre, and divide each column by its spread.", default=False)
    ]
    ignore: Annotated[
        Any, _preparing(str, "Leave this column out.", "NAME", default=(), repeatable=True, parse=str)
    ]
    missing: Annotated[str, _preparing(("error", "mean", "zero", "drop"), "Missing values.", default="error")]
    format: Annotated[str | None, _reading(FORMATS, f"One of {', '.join(FORMATS)}.", "NAME")]
    variable: Annotated[
        str | None,
        _reading(str, "The array, sheet, layer, vector column or zipped file, of several.", "NAME"),
    ]
    transpose: Annotated[
        bool | None,
        _reading(bool, "The file's rows are the variables.", flags=("--transpose/--no-transpose",)),
    ]
    index_base: Annotated[
        int | None,
        _reading(int, "LIBSVM's first index [default: 1, unless 0 is used].", "0|1", least=0, most=1),
    ]
    delimiter: Annotated[str | None, _reading(str, "Such as ';', tab or space.", "MARK", parse=_delimiter)]
    decimal: Annotated[
        str | None, _reading(str, "The decimal mark; the other groups thousands.", ".|,", parse=_decimal)
    ]
    encoding: Annotated[str | None, _reading(str, "Such as cp1251.", "NAME", parse=_encoding)]
    header: Annotated[
        bool | None, _reading(bool, "Whether the first row holds names.", flags=("--header/--no-header",))
    ]
    header_rows: Annotated[int | None, _reading(int, "The header has N rows, units included.", "N", least=0)]
    skip_lines: Annotated[int | None, _reading(int, "Pass over the first N lines.", "N", least=0)]
    skip_footer: Annotated[int | None, _reading(int, "Pass over the last N lines.", "N", least=0)]
    row_names: Annotated[str | None, _reading(str, "The column that names the rows.", "NAME", parse=str)]
    missing_marker: Annotated[
        Any, _reading(str, "Also means missing.", "TEXT", repeatable=True, parse=_trimmed)
    ]
    engine: Annotated[Any, _running(ENGINES, "", default="local", takes_callable=True)]
    partitions: Annotated[int | None, _running(int, "Cut the candidates into N runs.", "N")]
    master: Annotated[
        str | None, _running(str, "Spark's master [default: the cluster's, or local].", "URL", engine="spark")
    ]
    runner: Annotated[
        str | None,
        _running(("inline", "local", "hadoop"), "mrjob's [default: hadoop, if installed].", engine="hadoop"),
    ]
    mrjob_conf: Annotated[Any, _running(Input(), "mrjob's configuration file.", "FILE", engine="hadoop")]
    seed: Annotated[int, _running(int, "For every random choice.", "S", default=0, least=0)]


COMMON: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(CommonOptions, include_extras=True).items()
}
READER_OPTIONS = tuple(name for name, option in COMMON.items() if option.task is Task.READING)


def with_defaults(given: Any) -> CommonOptions:
    """Every common option, with its default where it is not given."""
    filled: Any = {
        name: option.default if given.get(name) is None else given[name] for name, option in COMMON.items()
    }
    return filled
