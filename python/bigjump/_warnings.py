"""How the library says that a figure is less exact than was asked for.

An inner call does not warn. It returns its value with its diagnostics, and the public call turns
them into warnings. So a caller that judges a figure for itself has no warning to suppress.
"""

import os
import re
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

_PACKAGE = os.path.dirname(__file__) + os.sep

_Value = TypeVar("_Value")


class AccuracyWarning(UserWarning):
    """A result missed its accuracy target, or its stated error cannot be trusted.

    It is also given where the inputs are valid, but unlikely to mean what was intended.
    To make each one an exception, call ``warnings.simplefilter("error", bj.AccuracyWarning)``.

    Examples
    --------
    >>> issubclass(AccuracyWarning, UserWarning)
    True
    """


@dataclass(slots=True)
class Diagnosed(Generic[_Value]):
    """A value, and a message for each way in which it may be less exact than it should be."""

    value: _Value
    diagnostics: Sequence[str] = ()

    def warned(self) -> _Value:
        """The value, for a public call: each diagnostic becomes an `AccuracyWarning`."""
        for message in self.diagnostics:
            warn_accuracy(message)
        return self.value

    def into(self, diagnostics: list[str]) -> _Value:
        """The value, for an inner call: the diagnostics join the caller's own."""
        diagnostics.extend(self.diagnostics)
        return self.value


def warn_accuracy(message: str) -> None:
    warn(message, AccuracyWarning)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the caller's line, however deep in the package the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _ThreadPattern(threading.local):
    """Stands for a filter's pattern, and matches nothing until a thread sets its own `match`.

    Matching runs no Python code, so no other thread can shift the filters while they are searched.
    """

    pattern = "(?!)"
    match: Any = re.compile(pattern).match

    def __reduce__(self) -> tuple[Any, ...]:  # scikit-learn sends the filters to its workers.
        return re.compile, (self.pattern,)


@contextmanager
def muted() -> Iterator[None]:
    """Ignore the warnings of another library, on this thread only.

    `warnings.catch_warnings` mutes every thread, and for good if two of them overlap. This adds one
    filter and takes the same one out, so the others stay as any thread has set them.
    """
    pattern = _ThreadPattern()
    pattern.match = re.compile("").match
    entry = "ignore", pattern, Warning, None, 0
    filters: Any = warnings.filters
    try:
        filters.insert(0, entry)
        yield
    finally:
        del pattern.match  # Another thread may have copied the filters.
        current: Any = warnings.filters
        for each in filters, current:
            with suppress(ValueError):
                each.remove(entry)
