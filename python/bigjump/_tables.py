"""Results that are tables: as text, as HTML for a notebook, and as a data frame."""

from __future__ import annotations

import html
import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._names import Names, looked_up, printable
from ._result import Result, table_lines

_MOST_ROWS, _ROWS_AT_EACH_END = 500, 10  # In a notebook.
_ERRORS = "stderr", "error"
_NO_MATH = "tex2jax_ignore mathjax_ignore"  # Or MathJax would take what lies between two $ signs.


class Table(NamedTuple):
    """Columns of equal length, by their titles. An entry that is text is shown as it is.

    The columns of `labels` name the rows. `total`, by the titles of `columns`, is a last row that
    is shown, but is no part of a data frame. Nor are the `notes`, which are lines below it.
    """

    labels: Mapping[str, Any]
    columns: Mapping[str, Any]
    notes: Sequence[str] = ()
    total: Mapping[str, Any] | None = None

    def frame(self) -> Any:
        try:
            import pandas
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas: pip install pandas. to_dict gives the figures without it"
            ) from error
        levels, titles = list(self.labels.values()), list(self.labels)
        if len(levels) > 1:
            index = pandas.MultiIndex.from_arrays(levels, names=titles)
        else:
            index = pandas.Index(levels[0], name=titles[0]) if levels else None
        return pandas.DataFrame(dict(self.columns), index=index, copy=True)

    def text(self) -> str:
        rows = [self._titles(), *self._rows(slice(None)), *self._last_row()]
        lines = table_lines(rows, left=range(len(self.labels)))
        return "\n".join([*lines, *map(printable, self.notes)])

    def html(self) -> str:
        if max(map(len, self.columns.values()), default=0) > _MOST_ROWS:
            first, last = slice(_ROWS_AT_EACH_END), slice(-_ROWS_AT_EACH_END, None)
            rows = [*self._rows(first), ["..."] * len(self._titles()), *self._rows(last)]
        else:
            rows = self._rows(slice(None))
        head = self._html_rows([self._titles()], "th")
        body = self._html_rows([*rows, *self._last_row()], "td")
        notes = "".join(f"<p>{html.escape(printable(note))}</p>" for note in self.notes)
        return (
            f'<div class="{_NO_MATH}"><table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n'
            f"</table>{notes}</div>"
        )

    def _titles(self) -> list[str]:
        return [printable(title) for title in (*self.labels, *self.columns)]

    def _rows(self, rows: slice) -> list[list[str]]:
        names = [[_label(each) for each in column[rows]] for column in self.labels.values()]
        figures = [[_entry(t, each) for each in column[rows]] for t, column in self.columns.items()]
        return [list(row) for row in zip(*names, *figures, strict=True)]

    def _last_row(self) -> list[list[str]]:
        if self.total is None:
            return []
        labels = ["Total", *[""] * (len(self.labels) - 1)]
        return [labels + [_entry(title, self.total.get(title, "")) for title in self.columns]]

    def _html_rows(self, rows: Iterable[Sequence[str]], tag: str) -> str:
        starts = [('<th style="text-align: left">', "</th>")] * len(self.labels)
        others = itertools.repeat((f'<{tag} style="text-align: right">', f"</{tag}>"))

        def cells(row: Sequence[str]) -> str:
            tagged = zip(itertools.chain(starts, others), row, strict=False)
            return "".join(f"{start}{html.escape(text)}{end}" for (start, end), text in tagged)

        return "\n".join(f"<tr>{cells(row)}</tr>" for row in rows)


def _label(label: Any) -> str:
    return f"{label:.12g}" if isinstance(label, float) else printable(str(label))


def _entry(title: str, value: Any) -> str:
    """An error has two digits, a share is a percentage, and any other figure has seven digits."""
    if not isinstance(value, float | np.floating):
        return printable(str(value))
    if title == "share":
        return f"{value:.2%}" if np.isfinite(value) else "-"
    if title.endswith(_ERRORS):
        return f"{value:.2g}"
    return f"{value:.0f}" if 1e6 <= abs(float(value)) < 1e15 else f"{value:.7g}"


class TabularResult(Result):
    """A result that defines `_table`."""

    def _table(self) -> Table:
        raise NotImplementedError

    def _shown_tables(self) -> Sequence[Table]:
        """What a notebook shows, if that is laid out otherwise than the data frame."""
        return [self._table()]

    def to_frame(self) -> Any:
        """Return the figures as a table. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            A new one, with every digit of each figure. Its rows have the names that were given.
        """
        return self._table().frame()

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._shown_tables())


class ResultByName(TabularResult):
    """A table with a row for each line, cell or treaty, whose figure can be looked up."""

    names: Names | None
    __iter__ = None  # Or Python would ask for the names 0, 1, 2 and so on.

    def _row_at(self, place: int) -> Any:
        raise NotImplementedError

    def _row_labels(self, size: int) -> Sequence[Any]:
        return range(size) if self.names is None else list(self.names)

    def __getitem__(self, name: Any) -> Any:
        """By its place if there are no names."""
        if self.names is None and not isinstance(name, str | tuple):
            return self._row_at(operator.index(name))
        return self._row_at(looked_up(name, self.names))

    def __contains__(self, name: Any) -> bool:
        try:
            looked_up(name, self.names)
        except KeyError:
            return False
        return True

    def __repr__(self) -> str:
        return self._table().text()


def flat_columns(result: Result, *names: str) -> dict[str, Any]:
    """These figures of a result, each in one row."""
    return {name: np.ravel(getattr(result, name)) for name in names}
