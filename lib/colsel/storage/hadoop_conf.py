"""A Hadoop client's configuration, read as Hadoop's own ``Configuration`` reads it."""

import getpass
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit
from xml.etree import ElementTree

from colsel.errors import InputError

_FILES = ("core-site.xml", "hdfs-site.xml")
_INCLUDE = "{http://www.w3.org/2001/XInclude}include"
_VARIABLE = re.compile(r"\$\{([^${}\s]+)\}")
# Hadoop's own limit on variables inside variables.
_DEEPEST = 20


def hadoop_settings() -> dict[str, str]:
    """From where Hadoop, and Spark on YARN, keep them. The last value counts, unless one before is final."""
    home = os.environ.get("HADOOP_HOME")
    folders = [
        os.environ.get("HADOOP_CONF_DIR"),
        "__spark_conf__/__hadoop_conf__",
        home and f"{home}/etc/hadoop",
        "/etc/hadoop/conf",
    ]
    present = (f for f in folders if f and any(Path(f, name).is_file() for name in _FILES))
    folder = next(present, None)
    settings: dict[str, str] = {}
    final = set()
    for setting in (s for name in _FILES if folder for s in _properties(Path(folder, name), _DEEPEST)):
        name, value = (setting.findtext(tag, setting.get(tag, "")).strip() for tag in ("name", "value"))
        if value and name not in final:
            settings["fs.defaultFS" if name == "fs.default.name" else name] = value
        if setting.findtext("final", "").strip() == "true":
            final.add(name)
    return {name: _expanded(value, settings) for name, value in settings.items()}


def _properties(path: Path, depth: int) -> Iterator[ElementTree.Element]:
    if not (depth and path.is_file()):
        return
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not valid XML ({error}). Correct it.") from None
    for element in root.iter():
        if element.tag == "property":
            yield element
        elif element.tag == _INCLUDE:
            yield from _properties(path.parent / urlsplit(element.get("href", "")).path, depth - 1)


def _expanded(value: str, settings: dict[str, str]) -> str:
    def meaning(variable: re.Match[str]) -> str:
        if from_environment := re.fullmatch(r"env\.(\w+)(?:(:?)-(.*))?", variable[1]):
            name, if_empty, default = from_environment.groups()
            found = os.environ.get(name)
            found = default if found is None or (if_empty and not found) else found
            return variable[0] if found is None else found
        return getpass.getuser() if variable[1] == "user.name" else settings.get(variable[1], variable[0])

    for _ in range(_DEEPEST if "${" in value else 0):
        value = _VARIABLE.sub(meaning, value)
    return value


def mounted_at(authority: str, path: str) -> str | None:
    """The URL behind viewfs://authority/path, if the mount table gives it a single one."""
    settings = hadoop_settings()
    default = urlsplit(settings.get("fs.defaultFS", ""))
    table = authority or (default.netloc if default.scheme == "viewfs" else "")
    prefix = (
        f"fs.viewfs.mounttable.{table or settings.get('fs.viewfs.mounttable.default.name.key', 'default')}."
    )
    entries = {name.removeprefix(prefix): url for name, url in settings.items() if name.startswith(prefix)}
    links = {name[5:].rstrip("/"): url for name, url in entries.items() if name.startswith("link./")}
    for link, url in links.items():
        if f"{path}/".startswith(f"{link}/"):
            return url.rstrip("/") + path.removeprefix(link)
    rest = entries.pop("linkFallback", None) or entries.pop("linkMergeSlash", None)
    start = re.split(r"[*?[]", path.rstrip("/") + "/")[0]
    has_other_rules = any(name.startswith(("linkRegex", "linkNfly", "linkMerge.")) for name in entries)
    if rest is None or has_other_rules or any(link.startswith(start) for link in links):
        return None
    return rest.rstrip("/") + path
