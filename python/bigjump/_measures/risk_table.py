"""VaR and ES with their errors."""

from dataclasses import dataclass

import numpy as np

from .._checks import Shaped
from .._result import percent, table_lines
from .._tables import Table, TabularResult, flat_columns


@dataclass(frozen=True, eq=False)
class RiskTable(TabularResult):
    """What `risk_table` returns. It prints as a table, with a row for each level.

    Attributes
    ----------
    level : float or ndarray
        The levels that were asked for.
    mean : float
        The mean of the loss.
    var, es : float or ndarray
        The value at risk and the expected shortfall, in the shape of `level`.
    var_error, es_error : float or ndarray
        Their estimated relative errors, which lean to the high side. A VaR on an atom has none.

    Examples
    --------
    >>> bj.risk_table([1, 2, 3, 10], 0.5).es
    6.5
    """

    level: Shaped
    mean: float
    var: Shaped
    es: Shaped
    var_error: Shaped
    es_error: Shaped

    def _table(self) -> Table:
        columns = flat_columns(self, "var", "var_error", "es", "es_error")
        return Table(flat_columns(self, "level"), columns, [f"Mean {self.mean:.7g}"])

    def __str__(self) -> str:
        columns = self.level, self.var, self.var_error, self.es, self.es_error
        rows = [
            (percent(level), f"{var:.7g}", error_text(var_error), f"{es:.7g}", error_text(es_error))
            for level, var, var_error, es, es_error in zip(*map(np.ravel, columns), strict=True)
        ]
        header = "Level", "VaR", "error", "ES", "error"
        return "\n".join([*table_lines([header, *rows]), f"Mean {self.mean:.7g}"])


def error_text(error: float) -> str:
    return f"{error:.0e}" if error else "0"
