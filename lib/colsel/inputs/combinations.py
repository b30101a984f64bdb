"""Refusing those options of ``select`` that do not fit its method, its engine, its input or each other."""

from colsel.errors import InputError
from colsel.inputs.arguments import Arguments, engine_name
from colsel.inputs.source import Kind
from colsel.options import GREEDY_ON_HADOOP, METHODS
from colsel.options.option import flag, one_of

_OF_COLUMNS = (
    "validate",
    "coefficients",
    "groups",
    "costs",
    "budget",
    "covariance",
    "target_column",
    "classes",
)
OF_WHOLE_TABLES = (*_OF_COLUMNS, "categories", "weights")


def check_combination(given: Arguments) -> None:
    _check_method(given)
    if given["report"] is not None and given["X"].kind in (Kind.CORESET, Kind.STREAM):
        raise InputError(
            "--report reads the matrix again, which a stream or a coreset does not allow. Leave it out."
        )
    if given["report"] is None and given["image_shape"] is not None:
        raise InputError("--image-shape is for the report. Add --report FILE, or leave it out.")
    _check_together(given)


def _check_together(given: Arguments) -> None:
    kind, stated = given["X"].kind, given.given()
    obstacles = {
        "a coreset, which stands only for its own matrix": (
            kind is Kind.CORESET,
            ("target", "ridge", "exclude", *OF_WHOLE_TABLES),
        ),
        "--axis rows": (given["axis"] == "rows", _OF_COLUMNS),
        "a stream": (kind is Kind.STREAM, OF_WHOLE_TABLES),
        "--covariance, which has no rows": (
            "covariance" in stated,
            ("validate", "coefficients", "categories", "weights", "target", "classes"),
        ),
        "--target": ("target" in stated, ("target_column",)),
        "--ridge, when rows are picked": (given["axis"] == "rows" and given["ridge"], ("weights",)),
        "both --explain and --costs": ("explain" in stated and "costs" in stated, ("validate",)),
    }
    for obstacle, (applies, names) in obstacles.items():
        for name in names if applies else ():
            if name in stated:
                raise InputError(f"{flag(name)} cannot be used with {obstacle}. Leave it out.")
    if given["ridge"] == "auto" and (given["axis"] == "rows" or "covariance" in stated):
        obstacle = "--covariance" if "covariance" in stated else "--axis rows"
        raise InputError(
            f"--ridge auto holds rows out, so it cannot be used with {obstacle}. Give a number, such as 0.01."
        )
    if "classes" in stated and not {"target", "target_column"} & set(stated):
        raise InputError("--classes describes a target. Add --target-column NAME, or leave it out.")


def _check_method(given: Arguments) -> None:
    method, engine = given["method"], engine_name(given.settings)
    chosen = METHODS[method]
    if engine not in chosen.engines:
        raise InputError(
            f"--method {method} does not run on {engine}. Use --engine {' or '.join(chosen.engines)}."
        )
    if (method, engine, given["axis"]) == ("greedy", "hadoop", "rows"):
        raise InputError(GREEDY_ON_HADOOP)
    if given["X"].is_stream and not chosen.reads_streams:
        readers = " or ".join(name for name, other in METHODS.items() if other.reads_streams)
        raise InputError(
            f"--method {method} does not run on a stream. Use --method {readers}, or give a file."
        )
    for name in given.given():
        users = given.declared[name].methods
        if users is not None and method not in users:
            raise InputError(
                f"--method {method} does not use {flag(name)}. "
                f"Leave it out, or use --method {' or '.join(users)}."
            )
    if given["base"] is not None and not (callable(given["base"]) and method == "adaptive"):
        one_of("base", given["base"], chosen.bases)
    is_open = (chosen.chooses_k or given["budget"] is not None) and given["k"] is None
    if (given["k"] is None) == (given["explain"] is None) and not is_open:
        raise InputError(
            "say how many to pick with either k (-k 10) or a share (--explain 0.9), and not both."
        )
