"""Choosing the column of losses and the column of dates."""

from collections.abc import Callable

from . import names
from .amounts import is_amount, is_plain
from .dates import ISO_DATE, is_date, is_year, may_be_date
from .messages import Remarks, listed, quoted
from .table import Table

_PASS_COLUMN = "column= (--column)"


def mostly(test: Callable[[str], object], table: Table, k: int) -> bool:
    cells = table.column(k)
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def named_column(argument: str, name: str, table: Table) -> int:
    matches = _matches(name, table)
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} columns are called {quoted(name)}; rename all but one")
    if not matches:
        is_garbled = table.separator and not name.isascii()
        hint = "; if these are garbled, pass encoding= (--encoding)" if is_garbled else ""
        raise ValueError(
            f"{argument} must be one of {listed(table.names)}, got {quoted(name)}{hint}"
        )
    return matches[0]


def _matches(name: str, table: Table) -> list[int]:
    loose = names.normalised(name)
    written = table.header[1] if table.header else []
    return [k for k, each in enumerate(written) if each == name] or [
        k for k, each in enumerate(table.names) if names.normalised(each) == loose
    ]


def evident_date_columns(table: Table) -> list[int]:
    """Those with "date" or "year" in their names, or else those of dates such as 2024-12-31."""
    named = [k for k, name in enumerate(table.names) if names.says_date(name)]
    return named or [k for k in range(len(table.names)) if mostly(ISO_DATE.fullmatch, table, k)]


def date_columns(table: Table) -> list[int]:
    if evident := evident_date_columns(table):
        return evident
    every = range(len(table.names))
    if table.header:
        hinted = [k for k in every if names.hints_at_date(table.names[k])]
        hinted = [k for k in hinted if mostly(may_be_date, table, k)]
    else:
        hinted = [k for k in every if all(map(_is_recent_year, table.column(k) or [""]))]
    written = [k for k in every if mostly(is_date, table, k)]
    # Numbers pass for dates only if others are left for the losses.
    if not any(mostly(is_amount, table, k) for k in every if k not in hinted):
        return written
    return (hinted or written) if table.header else (written or hinted)


def _is_recent_year(cell: str) -> bool:
    return is_year(cell) and "1900" <= cell < "2100"


def check_one_date_column(table: Table, likely: list[int]) -> None:
    if len(likely) > 1:
        raise ValueError(
            f"name the date column, one of {listed([table.names[k] for k in likely])}, "
            "with date_column= (--date-column)"
        )


def loss_column(table: Table, dated: list[int], remarks: Remarks) -> int:
    others = [k for k in range(len(table.names)) if k not in dated]
    named = [k for k in others if table.names[k].lower() in names.LOSS_NAMES]
    numeric = [k for k in others if mostly(is_amount, table, k)]
    likely = named or _likeliest(table, numeric)
    plain = [k for k in numeric if mostly(is_plain, table, k)]
    if not named and len(plain) == 1 and likely != plain and _has_plain_decimals(table, plain[0]):
        remarks.warnings.append(
            f"of {listed([table.names[k] for k in numeric])}, the losses are taken from "
            f"{quoted(table.names[plain[0]])}, the only column of plain numbers; "
            f"to be sure, pass {_PASS_COLUMN}"
        )
        return plain[0]
    likely = likely or [k for k in others if table.column(k)] or others
    if not likely:
        raise ValueError(
            f"the file has no column of losses, only {listed(table.names)}; "
            f"if it is one of these, pass {_PASS_COLUMN}"
        )
    if len(likely) == 1:
        return likely[0]
    choices = listed([table.names[k] for k in likely])
    may_be_one = table.header is None and table.separator == "," and len(table.names) == 2
    hint = '; for one column with decimal commas, pass decimal="," (--decimal ,)'
    raise ValueError(
        f"name the column of losses, one of {choices}, with {_PASS_COLUMN}{hint * may_be_one}"
    )


def _has_plain_decimals(table: Table, k: int) -> bool:
    cells = table.column(k)
    return bool(table.separator) and all(map(is_plain, cells)) and "." in "".join(cells)


def _likeliest(table: Table, numeric: list[int]) -> list[int]:
    amounts = [k for k in numeric if not _numbers_the_rows(table, k)] or numeric
    mentioned = [k for k in amounts if names.mentions_loss(table.names[k])]
    is_clear = len(mentioned) == 1 and names.says_loss(table.names[mentioned[0]])
    return mentioned if is_clear else amounts


def _numbers_the_rows(table: Table, k: int) -> bool:
    cells = table.column(k)
    if not mostly(str.isdigit, table, k):
        return False
    if table.header and table.names[k] == str(k + 1):  # pandas and R leave their index unnamed.
        return cells[0] in ("0", "1")
    return names.says_identifier(table.names[k]) and not names.says_loss(table.names[k])


def likelihood(table: Table, column: str | None) -> int:
    """2 for a sheet with figures under a name for losses, 1 with any figures, or else 0."""
    if column is not None:
        return 2 if _matches(column, table) else 0
    dated = date_columns(table)
    numeric = [k for k in range(len(table.names)) if k not in dated and mostly(is_amount, table, k)]
    return bool(numeric) + any(names.says_loss(table.names[k]) for k in numeric)
