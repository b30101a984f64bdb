r"""Spark writes a quote inside a quoted field as \", where other programs write ""."""

import re

_DELIMITER = rb"[,;\t|]"
_PLAIN = rb'[^",;\t|\r\n]*+'
_DOUBLED = rb'"(?:[^"\n]|"")*+"'
_ESCAPED = rb'"(?:[^"\\\n]|\\["\\])*+"'


def _line_of(quoted: bytes) -> re.Pattern[bytes]:
    field = rb"(?:%s|%s)" % (quoted, _PLAIN)
    return re.compile(rb"%s(?:%s%s)*+\r?" % (field, _DELIMITER, field))


_USUAL_LINE, _SPARKS_LINE = _line_of(_DOUBLED), _line_of(_ESCAPED)


def with_doubled_quotes(chunk: bytes) -> bytes:
    r"""Only a line that is well formed in Spark's way alone is changed, so "C:\" stays as it is."""
    if b"\\" not in chunk or b'\\"' not in chunk:
        return chunk
    return b"\n".join(_converted(line) if b'\\"' in line else line for line in chunk.split(b"\n"))


def _converted(line: bytes) -> bytes:
    if _USUAL_LINE.fullmatch(line) or not _SPARKS_LINE.fullmatch(line):
        return line
    return re.sub(_ESCAPED, lambda field: re.sub(rb'\\(\\)|\\(")', rb"\1\2\2", field[0]), line)
