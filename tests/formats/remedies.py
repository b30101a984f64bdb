"""Doing what a refusal says."""

import re
import shlex

from colsel import InputError
from colsel.options.common import COMMON
from tests.formats.reading import read

_VALUE = r"""('[^']*'|"[^"]*"|[.,](?!\S)|[^\s|]+?(?=[.,;]?(?:\s|$)|\|))"""


def first_remedy(message):
    """The first option that the message names, as Python takes it; nothing if it names none."""
    found = re.search(rf"--([a-z][a-z-]+)(?: {_VALUE})?", message)
    if found is None:
        return {}
    name = found[1].removeprefix("no-").replace("-", "_")
    option = COMMON[name]
    if option.kind is bool:
        return {name: not found[1].startswith("no-")}
    [value] = shlex.split(found[2])
    return {name: [value] if option.repeatable else int(value) if option.kind is int else value}


def read_as_advised(path, steps=3, **options):
    """What is read after following each refusal's first remedy, and the options that this took."""
    followed = {}
    for _ in range(steps):
        try:
            return read(path, **options | followed), followed
        except InputError as error:
            remedy = first_remedy(str(error))
            if not remedy:
                raise
            for name, value in remedy.items():
                followed[name] = followed.get(name, []) + value if COMMON[name].repeatable else value
    return read(path, **options | followed), followed
