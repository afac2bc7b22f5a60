"""A copula from data, by ranks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._labels import columns
from .._names import Names, as_table, names_of
from .._warnings import warn_accuracy
from .base import Copula, parameter_for
from .elliptical import Gaussian, Student, correlation_for_tau, like
from .families import FGM, Clayton, Frank, Gumbel
from .nearest import nearest
from .ranks import RankPair, ranked

_FAMILIES: dict[str, Any] = {
    family.__name__.lower(): family for family in (Gaussian, Student, Clayton, Gumbel, Frank, FGM)
}
_NAMES = [*_FAMILIES, "survival clayton", "survival gumbel", "survival frank"]
_FEWEST_ROWS, _MOST_COLUMNS = 3, 500
_DEGREES = 0.5, 1000
_PAIRS_FOR_DEGREES = 60
_COST_OF_TIES = 4  # A tied pair takes the place of so many, since its correlation needs a search.
_NEARLY_PERFECT = 0.99
_FAR_TAU = 0.1


def fit(data: ArrayLike, family: type[Copula] | str) -> Copula:
    """Return the copula of a family that has the data's Kendall's tau. Only ranks are used.

    A Gaussian or Student copula gets a correlation for each pair of columns, and the nearest valid
    matrix if those are not one. Any other matches the mean over the pairs. Student's degrees of
    freedom maximise the likelihood of the pairs. Tied values count as lying in an unknown order.

    Parameters
    ----------
    data : array or data frame of shape (n, d), or mapping of columns
        A row for each observation, and 2 to 500 columns, none constant. None may be missing.
    family : class or str
        `Gaussian`, `Student`, `Clayton`, `Gumbel`, `Frank` or `FGM`, or its name in any case; or
        "survival clayton", "survival gumbel" or "survival frank".

    Returns
    -------
    Copula
        It warns if a family with one parameter cannot reach the data's tau, or is far from that
        of some pair. A Gaussian or Student copula keeps the columns' names.

    Examples
    --------
    >>> data = bj.copulas.Gumbel(2).rvs(5000, seed=1)
    >>> round(fit(data, "gumbel").theta, 1)
    2.0
    """
    name = _name_of(family)
    kind, is_survival = _FAMILIES[name.split()[-1]], name.startswith("survival")
    names, data = names_of(data, -1), as_table("data", data)
    labelled = _columns_of(data, names)
    ranks = [ranked(label, -each if is_survival else each) for label, each in labelled]
    pairs = [RankPair(*pair) for pair in itertools.combinations(ranks, 2)]
    rows, dimension = ranks[0].ranks.size, len(ranks)
    if kind not in (Gaussian, Student):
        copula: Copula = kind(_matching(pairs, rows, kind, *kind._range_in(dimension)))
        _check_taus(pairs, rows, copula, name)
        return copula.survival() if is_survival else copula
    if kind is Student:
        kind = partial(Student, df=_degrees(pairs, rows))
    matrix = np.zeros((dimension, dimension))
    matrix[np.triu_indices(dimension, 1)] = [_correlation(pair, rows, kind) for pair in pairs]
    correlation = like(data, nearest(matrix + matrix.T), 2 * columns(data).axes)
    return kind(correlation, names=names)  # type: ignore[no-any-return]


def _name_of(family: Any) -> str:
    if isinstance(family, str):
        name = family.lower().replace("-", " ").replace("_", " ")
        return _checks.choice("family", name if name in _NAMES else family, _NAMES)
    if not any(family is each for each in _FAMILIES.values()):
        raise TypeError(
            "family must be the class Gaussian, Student, Clayton, Gumbel, Frank or FGM, or a name "
            f"such as 'survival clayton', got {_checks.shown(family)}"
        )
    return str(family.__name__.lower())


def _columns_of(data: Any, names: Names | None) -> Iterator[tuple[str, Floats]]:
    """Each with its label, as a message shows it."""
    shape = _checks.shape("data", data)
    if len(shape) != 2 or shape[0] < _FEWEST_ROWS or not 2 <= shape[1] <= _MOST_COLUMNS:
        raise ValueError(
            f"data must have {_FEWEST_ROWS} or more rows, one for each observation, and 2 to "
            f"{_MOST_COLUMNS} columns, got shape {shape}"
        )
    _checks.not_vast("data", data)
    if columns(data).axes:
        labelled, gaps = data.items(), data.isna().to_numpy()
    else:
        table = np.asarray(data)
        labelled = zip(names or range(shape[1]), table.T, strict=True)
        gaps = (table != table) | np.asarray(np.ma.getmask(data))
    for (label, given), missing in zip(labelled, gaps.sum(axis=0).tolist(), strict=True):
        name = f"column {_checks.shown(label)} of data"
        if missing:
            raise ValueError(
                f"{name} must have no missing values, got nan in {missing:,} of {shape[0]:,} rows; "
                "drop those rows first"
            )
        values = _checks.vector(name, given)
        if values.min() == values.max():
            raise ValueError(f"{name} must not be constant, got only {values[0]:g}")
        yield _checks.shown(label), values


def _predicted(pairs: Sequence[RankPair], copula: Copula) -> Floats:
    """The tau of each pair."""
    untied = copula.kendall_tau()
    return np.array([pair.tau_under(copula) if pair.is_tied else untied for pair in pairs])


def _matching(
    pairs: Sequence[RankPair], rows: int, family: Callable[[float], Copula], low: float, high: float
) -> float:
    """The parameter in [low, high] whose mean tau is nearest to the data's."""
    measure = cache(lambda parameter: float(_predicted(pairs, family(parameter)).mean()))

    def reach(end: float) -> float:
        """An empty cell counts as half a row, or rare events that never met would be opposites."""
        if all(pair.is_tied for pair in pairs) and abs(family(end).kendall_tau()) > _NEARLY_PERFECT:
            return math.copysign(max(abs(measure(end)) - 1 / rows, 0), end)
        return measure(end)

    observed = float(np.mean([pair.tau for pair in pairs]))
    return parameter_for("tau", min(max(observed, reach(low)), reach(high)), measure, low, high)


def _check_taus(pairs: Sequence[RankPair], rows: int, copula: Copula, family: str) -> None:
    """Warn if a copula with one parameter is far from the data."""
    chance = 2 / math.sqrt(rows)  # Three standard errors of a tau, under independence.
    observed = np.array([pair.tau for pair in pairs])
    fitted = _predicted(pairs, copula).round(9) + 0.0  # No sign on a zero.
    worst = np.abs(observed - fitted).argmax()
    if abs(observed.mean() - fitted.mean()) > chance:
        warn_accuracy(
            f"the data have a Kendall's tau of {observed.mean():.3f}, but the nearest {family} "
            f"copula gives {fitted.mean():.3f}; try another family"
        )
    elif abs(observed[worst] - fitted[worst]) > _FAR_TAU + 1.5 * chance:
        warn_accuracy(
            f"{pairs[worst].name} have a Kendall's tau of {observed[worst]:.3f}, but the "
            f"{family} copula, which treats all pairs alike, gives {fitted[worst]:.3f}; a "
            "Gaussian or Student copula lets them differ"
        )


def _correlation(pair: RankPair, rows: int, family: Callable[[float], Copula]) -> float:
    return _matching([pair], rows, family, -1, 1) if pair.is_tied else correlation_for_tau(pair.tau)


def _degrees(pairs: list[RankPair], rows: int) -> float:
    """By likelihood, with the correlations from tau (Mashal and Zeevi, 2002), over some pairs."""
    from scipy.optimize import minimize_scalar

    pairs = [pair for pair in pairs if pair.has_shape]
    if not pairs:
        raise ValueError(
            "data must have a column with three or more distinct values to fit degrees of freedom, "
            "got two in each; fit a Gaussian copula"
        )
    cost = sum(_COST_OF_TIES if pair.is_tied else 1 for pair in pairs)
    pairs = pairs[:: math.ceil(cost / _PAIRS_FOR_DEGREES)]

    def misfit(log: float) -> float:
        family = partial(Student, df=math.exp(log))
        return -sum(pair.log_likelihood(family(_correlation(pair, rows, family))) for pair in pairs)

    best = minimize_scalar(
        misfit, bounds=np.log(_DEGREES), method="bounded", options={"xatol": 0.01}
    )
    return math.exp(best.x)
