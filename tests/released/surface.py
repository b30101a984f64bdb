"""The public signatures and flags, as data. ``python -m tests.released.surface`` prints them."""

import dataclasses
import inspect
import json
import typing

import click

import colsel
import colsel_jobs.spark
from colsel_jobs.cli import cli


def signature(function):
    listed = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        listed.append([parameter.name, parameter.kind.name, default])
        if parameter.kind is parameter.VAR_KEYWORD and typing.get_args(parameter.annotation):
            [keywords] = typing.get_args(parameter.annotation)
            listed += [[name, "KEYWORD_ONLY", "..."] for name in keywords.__annotations__]
    return listed


def flag(parameter):
    kind = parameter.type
    return {
        "takes": sorted(kind.choices) if isinstance(kind, click.Choice) else kind.name,
        "repeatable": parameter.multiple,
        "required": parameter.required,
    }


def surface():
    named = {
        f"colsel.{name}": getattr(colsel, name)
        for name in [*colsel.__all__, "ColumnSelector", "ColumnRegressor"]
    }
    named |= {f"spark.{name}": getattr(colsel_jobs.spark, name) for name in colsel_jobs.spark.__all__}
    signatures, attributes = {}, {}
    for name, thing in named.items():
        if not inspect.isclass(thing):
            signatures[name] = signature(thing)
            continue
        ours = [base for base in thing.__mro__ if base.__module__.startswith("colsel")]
        members = {
            member
            for base in ours
            for member in vars(base)
            if member[0] != "_" or member in ("__init__", "__add__", "__radd__", "__len__", "_repr_html_")
        }
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        attributes[name] = sorted({*members, *fields})
        for member in members:
            if inspect.isroutine(getattr(thing, member)):
                signatures[f"{name}.{member}"] = signature(getattr(thing, member))
    flags = {
        f"{job} {spelling}": flag(parameter)
        for job, command in cli.commands.items()
        for parameter in command.params
        if isinstance(parameter, click.Option)
        for spelling in (*parameter.opts, *parameter.secondary_opts)
    }
    return {"signatures": signatures, "attributes": attributes, "flags": flags}


if __name__ == "__main__":
    print(json.dumps(surface(), sort_keys=True))
