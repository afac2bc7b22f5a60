"""One error for all that stops a file from being read, with the options that would settle it."""

import itertools
import re
import shlex
import sys
from collections.abc import Sequence

from .messages import Doubt, Setting, printable


class DoubtsError(ValueError):
    """Its message has a line for each doubt, and a last one that settles them."""


def refusal(name: str, doubts: Sequence[Doubt], command: Sequence[str] | None) -> ValueError:
    """`command` is the command line that was run, or None for a call from Python."""
    if not all(doubt.settings for doubt in doubts) or (command is None and len(doubts) == 1):
        return ValueError(f"{name}: {_in_one_line(doubts)}")
    settings = {key: value for doubt in doubts for key, value in doubt.settings.items()}
    if command is None:
        remedy = "pass: " + ", ".join(f"{key}={value!r}" for key, value in settings.items())
    else:
        flags = [word for setting in settings.items() for word in _flag(*setting)]
        end = command.index("--") if "--" in command else len(command)
        remedy = "run: " + " ".join(map(_quoted, [*command[:end], *flags, *command[end:]]))
    lines = [f"{name}: {doubt.message}" for doubt in doubts]
    return DoubtsError("\n".join([*lines, f"check these choices, and {remedy}"]))


def _quoted(word: str) -> str:
    """For the user's shell. The command prompt of Windows knows only double quotes."""
    word = printable(word)
    if sys.platform != "win32" or re.fullmatch(r"[\w+=:./-]+", word, re.ASCII):
        return shlex.quote(word)
    return '"' + word.replace('"', '""') + '"'


def _in_one_line(doubts: Sequence[Doubt]) -> str:
    """The later doubts may follow from the wrong guess of a sheet or a column."""
    text = doubts[0].message
    for before, doubt in itertools.pairwise(doubts):
        guesses = [value for value in before.settings.values() if isinstance(value, str)]
        is_guess = guesses and "years" not in before.settings
        text += f". With {guesses[0]!r}, " if is_guess else ". Also, "
        text += doubt.message
    return text


def _flag(keyword: str, value: Setting) -> list[str]:
    if keyword == "dayfirst":
        return ["--day-first" if value else "--month-first"]
    flag = "--" + keyword.replace("_", "-")
    if isinstance(value, bool):
        return [flag]
    if isinstance(value, dict):
        return [word for pair in value.items() for word in _flag(keyword, "=".join(pair))]
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]
