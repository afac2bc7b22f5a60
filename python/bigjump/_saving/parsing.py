"""From a file's bytes to JSON values, or to the line and column at which that fails."""

import json
import os
import re
from typing import Any

from .document import DEEPEST, MOST_BYTES, TOO_DEEP, TOO_LARGE

_CHUNK = 2**20
_BRACKETS = re.compile(r'\\.|["\[\]{}]')


class Repeating(dict[str, Any]):
    """An object that has `key` more than once."""

    key: str


def parsed(path: str) -> Any:
    """Every number becomes a float, so that no integer is too long to convert."""
    content = _content(path)
    try:
        text = content.decode(json.detect_encoding(content))
        try:
            return json.loads(text, parse_int=float, object_pairs_hook=_object)
        except RecursionError:
            raise json.JSONDecodeError(TOO_DEEP, text, _first_too_deep(text)) from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"at line {line}: this is not {error.encoding} text, as JSON must be"
        ) from None
    except json.JSONDecodeError as error:
        raise ValueError(f"at line {error.lineno}, column {error.colno}: {_fault(error)}") from None


def _content(path: str) -> bytearray:
    content = bytearray()
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size  # That of a pipe is 0.
        while max(size, len(content)) <= MOST_BYTES:
            if not (chunk := file.read(_CHUNK)):
                return content
            content += chunk
    raise ValueError(TOO_LARGE)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) == len(pairs):
        return found
    marked = Repeating(found)
    marked.key = next(key for key, _ in pairs if found.pop(key, marked) is marked)
    return marked


def _first_too_deep(text: str) -> int:
    depth, is_quoted = 0, False
    for match in _BRACKETS.finditer(text):
        if (mark := match.group()) == '"':
            is_quoted = not is_quoted
        elif not is_quoted and (depth := depth + (mark in "[{") - (mark in "]}")) > DEEPEST:
            return match.start()
    return 0


def _fault(error: json.JSONDecodeError) -> str:
    if error.msg == TOO_DEEP:
        return TOO_DEEP
    if not error.doc.strip():
        return "the file is empty"
    if error.msg.startswith("Unterminated") or not error.doc[error.pos :].strip():
        return "the file ends too soon, as if it had been cut short"
    return f"this is not JSON ({error.msg.removesuffix(' at')})"
