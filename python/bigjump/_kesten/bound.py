"""Kesten's bound on the tail of a sum, a compound sum, or a total of weighted cells."""

from __future__ import annotations

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._convolution.depth import Depths
from .._dependent.base import DependentModel, is_independence
from .._dependent.cells import Cells
from .._dependent.weighted_sum import WeightedSum
from .._distributions.base import Distribution
from .._distributions.composites import Compound, Mixture, _RandomSum
from .._distributions.counting import counting
from .._distributions.counts import Binomial, Poisson
from .._distributions.operators import Addition, Affine, Product, as_distribution
from .._distributions.tail_form import Kind, tail_form
from .._warnings import Diagnosed
from .constant import checked_epsilon, diagnosed_constant
from .existence import why_unbounded

# The bound touches the tail at one n and x, and rounding must not take it below.
_LOG_MARGIN, _DEPENDENT_MARGIN = 1e-10, 1 + 1e-9
_DEPTH = 700.0

Weight = float | Distribution
_Tails = Iterable[tuple[float, Distribution]]  # The sum of exp(log factor) sf(x) over these pairs.


class _Cell(NamedTuple):
    """So many independent copies of `term`."""

    number: Distribution
    term: Distribution


class _Form(NamedTuple):
    """P(S > x) is at most the constant of `law` times the sum of `tails`."""

    law: Distribution
    tails: _Tails


def kesten_bound(model: Any, x: ArrayLike, epsilon: float) -> Shaped:
    """Return an upper bound on P(model > x), from Kesten's inequality with the sharp constant.

    For N terms of the law X it is C E[(1 + epsilon)^N] P(X > x). For terms w X with fixed or
    random weights it is also C E[(1 + epsilon)^N sum P(w_k X > x)], with the constant of X. The
    least of those that apply is returned. It is not capped at 1.

    Parameters
    ----------
    model : distribution, Portfolio, WeightedSum or Cells
        Dependent weights and counts are covered. Kesten's inequality fails for dependent losses, so
        those get the bound that some loss must be at least its share of x.

        A distribution is a `Sum` or a `Compound`, or several added up, each perhaps with a non-
        negative weight on its terms or on the whole. Unlike Poisson cells are merged into one.
        Other unlike cells are bounded apart, each at an equal share of x.
    x : float or array
        The thresholds, in the model's units.
    epsilon : float
        At least 1e-9. A good choice is a few times 1 / E[N].

    Returns
    -------
    float or ndarray
        The bound, of the shape of `x`.

    Raises
    ------
    ValueError
        If the severity has no constant, or E[(1 + epsilon)^N] is infinite.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(2))
    >>> f"{loss.sf(1000):.3g} <= {kesten_bound(loss, 1000, 0.25):.3g}"
    '1.02e-05 <= 5.48e-05'
    """
    points, epsilon = _checks.array("x", x), checked_epsilon(epsilon)
    bounds = _Bounds(epsilon)
    if isinstance(model, DependentModel):
        bound = bounds.of_dependent(model, points)
    else:
        bound = bounds.of_distribution(as_distribution("model", model), points)
    return Diagnosed(_checks.shaped(bound), bounds.diagnostics).warned()


class _Bounds:
    """The bounds at one epsilon. It collects the diagnostics of the constants and tails in them."""

    def __init__(self, epsilon: float) -> None:
        self._epsilon = epsilon
        self.diagnostics: list[str] = []

    def _log_constant(self, X: Distribution) -> float:
        return diagnosed_constant(X, self._epsilon).into(self.diagnostics).log_value

    def of_distribution(self, total: Distribution, points: Floats) -> Floats:
        total, shift = _unshifted(total)
        points = points - shift
        common, total = _common_weight(total)
        cells = [cell for cell in _cells(total) if cell.number._model.high > 0]
        groups = _groups(cells)
        is_heavy = not all(why_unbounded(cell.term) for cell in cells)
        logs = np.full(points.shape, -math.inf)

        def logsf(term: Distribution) -> Floats:
            """If the total of d groups is above x, one of them is above x / d."""
            return (common * term)._read("logsf", points / len(groups), self.diagnostics)

        for group in groups:
            if is_heavy and all(why_unbounded(cell.term) for cell in group):
                # A light cell beside heavy ones has no constant, and counts with its own tail.
                own = logsf(Addition(tuple(Compound(*cell) for cell in group)))
            else:
                own = self._least(_forms(group, self._epsilon), logsf)
            logs = np.logaddexp(logs, own)
        with np.errstate(over="ignore", under="ignore"):
            bound = np.exp(logs + _LOG_MARGIN)
        return np.asarray(np.where(points < 0, np.maximum(bound, 1), bound))

    def _least(self, forms: list[_Form], logsf: Callable[[Distribution], Floats]) -> Floats:
        """A form whose law has no constant is passed over, if another has one."""
        bounds, refusals = [], []
        for law in dict.fromkeys(form.law for form in forms):
            try:
                log_constant = self._log_constant(law)
            except ValueError as refusal:
                refusals.append(refusal)
                continue
            for form in forms:
                if form.law == law:
                    logs = [log_factor + logsf(tail) for log_factor, tail in form.tails]
                    bounds.append(log_constant + np.logaddexp.reduce(logs))
        if not bounds:
            raise refusals[0]
        return np.asarray(np.min(bounds, axis=0))

    def of_dependent(self, model: DependentModel, x: Floats) -> Floats:
        if isinstance(model, WeightedSum) and _has_iid_losses(model):
            # The constant holds given the weights, and so however they depend on each other.
            log_factor = self._log_constant(model.severity[0])
            log_factor += len(model.severity) * math.log1p(self._epsilon)
            bound = self._total(_counted(model.margins, log_factor), x)
        elif model._exact is not None:
            return self.of_distribution(model._exact, x)
        elif isinstance(model, Cells) and model.frequency_factor is model.severity_factor is None:
            bound = self._of_cells(model, x)
        else:  # Under any dependence, some margin is above its equal share of x.
            bound = self._total(_counted(model.margins, 0), x / len(model.margins))
        return np.where(x < 0, np.maximum(bound, 1), bound)

    def _total(self, tails: _Tails, x: Floats) -> Floats:
        logs = [log + X._read("logsf", x, self.diagnostics) for log, X in tails]
        with np.errstate(over="ignore"):
            return np.asarray(_DEPENDENT_MARGIN * np.exp(np.logaddexp.reduce(logs)))

    def _of_cells(self, model: Cells, x: Floats) -> Floats:
        """If the total is above x, some cell is above its equal share."""
        counts = [cell.count for cell in model._flat]
        cells, share = Counter(zip(counts, model._terms, strict=True)).items(), x / len(counts)
        if not is_independence(model.copula):
            return np.asarray(sum(n * self._one_large_loss(*cell, share) for cell, n in cells))
        bound = sum(n * self.of_distribution(Compound(*cell), share) for cell, n in cells)
        if len({cell.severity for cell in model._flat}) == 1:
            with contextlib.suppress(ValueError):  # The whole count may have no such moment.
                log_constant = self._log_constant(model._flat[0].severity)
                logs = [log_constant + log for log in _log_moments(counts, self._epsilon)]
                bound = np.minimum(bound, self._total(zip(logs, model._terms, strict=True), x))
        return np.asarray(bound)

    def _one_large_loss(self, count: Distribution, term: Distribution, x: Floats) -> Floats:
        """E[N P(term > x / N)], with the counts rounded up onto a grid."""
        values, logs = _atoms(count)
        grid = np.unique(np.ceil(np.geomspace(1, max(values[-1], 1), 400)))
        places = np.minimum(np.searchsorted(grid, values), grid.size - 1)
        masses = np.bincount(places, values * np.exp(logs), grid.size)
        tails = term._read("sf", x[..., None] / grid, self.diagnostics)
        return np.asarray(_DEPENDENT_MARGIN * tails @ masses)


def _has_iid_losses(model: WeightedSum) -> bool:
    return len(set(model.severity)) == 1 and is_independence(model.copula, len(model.severity))


def _counted(laws: Iterable[Distribution], log_factor: float) -> _Tails:
    return [(log_factor + math.log(n), X) for X, n in Counter(laws).items()]


def _unshifted(total: Distribution) -> tuple[Distribution, float]:
    """Without its constant terms, and their sum."""
    if isinstance(total, Affine) and total.scale > 0:
        base, shift = _unshifted(total.base)
        return total.scale * base, total.scale * shift + total.shift
    if isinstance(total, Addition):
        parts, shifts = zip(*map(_unshifted, total.parts), strict=True)
        return Addition(parts), math.fsum(shifts)
    return total, 0.0


def _split(term: Distribution) -> tuple[Weight, Distribution]:
    """A non-negative weight, and what it multiplies."""
    if isinstance(term, Affine) and term.scale > 0 and not term.shift:
        weight, base = _split(term.base)
        return term.scale * weight, base
    if isinstance(term, Product):
        for factor, other in [(term.left, term.right), (term.right, term.left)]:
            is_loss = isinstance(other, _RandomSum | Addition) or other._model.high == math.inf
            if factor._model.low >= 0 and is_loss and not isinstance(factor, _RandomSum):
                weight, base = _split(other)
                return factor * weight, base
    return 1.0, term


def _common_weight(total: Distribution) -> tuple[Weight, Distribution]:
    """Every form holds given a weight on the whole sum, and so holds on average."""
    weight, base = _split(total)
    return (weight, base) if isinstance(base, _RandomSum | Addition) else (1.0, total)


def _cells(total: Distribution) -> Iterator[_Cell]:
    weight, base = _split(total)
    if isinstance(total, Addition):
        for part in total.parts:
            yield from _cells(part)
    elif isinstance(total, _RandomSum):
        yield _Cell(total._count, total._severity)
    elif isinstance(weight, float) and isinstance(base, _RandomSum | Addition):
        yield from (_Cell(count, weight * term) for count, term in _cells(base))
    else:
        yield _Cell(Binomial(1, 1), total)


def _groups(cells: list[_Cell]) -> list[list[_Cell]]:
    """Cells that one constant serves: those of one severity, or all that have Poisson counts."""
    by_severity: dict[Distribution, list[_Cell]] = {}
    for cell in cells:
        by_severity.setdefault(_split(cell.term)[1], []).append(cell)
    groups, poisson = [], []
    for group in by_severity.values():
        if all(isinstance(cell.number, Poisson) for cell in group):
            poisson += group
        else:
            groups.append(group)
    return [*groups, poisson] if poisson else groups


def _forms(cells: list[_Cell], epsilon: float) -> list[_Form]:
    """With N the total count, `growth` is log E[(1 + epsilon)^N]."""
    growth = math.fsum(_log_pgf(cell.number, epsilon) for cell in cells)
    # Each term's own tail, with the log of E[N_i (1 + epsilon)^N].
    log_z = math.log1p(epsilon)
    termwise = [(growth + math.log(counting(N).cumulants(log_z)[1]), term) for N, term in cells]
    terms = [cell.term for cell in cells]
    forms = []
    weights, bases = zip(*map(_split, terms), strict=True)
    if len(set(bases)) == 1:
        forms.append(_Form(bases[0], termwise))
        largest = max(w if isinstance(w, float) else w._model.high for w in weights)
        if largest < math.inf:
            forms.append(_Form(bases[0], [(growth, largest * bases[0])]))
    if len(set(terms)) == 1:
        if not isinstance(weights[0], float):
            forms += [_Form(terms[0], [(growth, terms[0])]), _Form(terms[0], termwise)]
    elif all(isinstance(cell.number, Poisson) for cell in cells):
        # Independent Poisson sums are one, whose terms are a mixture of theirs.
        rates = np.array([cell.number.mean() for cell in cells])
        mixture = Mixture(terms, rates / rates.sum())
        forms += [_Form(mixture, [(growth, mixture)]), _Form(mixture, termwise)]
    return forms


def _atoms(count: Distribution) -> tuple[Floats, Floats]:
    return count._resolved(Depths(_DEPTH, _DEPTH)).atoms(_DEPTH)


def _check_light(count: Distribution) -> None:
    if tail_form(count).kind > Kind.LIGHT:
        raise ValueError(
            "a count must have a tail below some exponential, or E[(1 + epsilon)^N] is infinite, "
            f"got {count!r}"
        )


def _log_pgf(count: Distribution, epsilon: float) -> float:
    _check_light(count)

    def at(epsilon: float) -> float:
        return counting(count).cumulants(math.log1p(epsilon))[0]

    if (log_pgf := at(epsilon)) < math.inf:
        return log_pgf
    finite, infinite = 0.0, epsilon
    while infinite - finite > 1e-9 * infinite:
        middle = (finite + infinite) / 2
        finite, infinite = (middle, infinite) if at(middle) < math.inf else (finite, middle)
    raise ValueError(
        f"epsilon must be below {infinite:.6g} for {count!r}, or E[(1 + epsilon)^N] is infinite, "
        f"got {epsilon:g}"
    )


def _log_moments(counts: list[Distribution], epsilon: float) -> list[float]:
    """log E[N_i (1 + epsilon)^N] for comonotone counts, which no copula exceeds. N is their sum."""
    for count in counts:
        _check_light(count)
    atoms = {count: _atoms(count) for count in set(counts)}
    reaches = {c: np.logaddexp.accumulate(logs[::-1]) for c, (_, logs) in atoms.items()}
    edges = np.unique(np.minimum(np.concatenate(list(reaches.values())), 0))
    with np.errstate(divide="ignore"):
        log_masses = edges + np.log(-np.expm1(np.append(-np.inf, edges[:-1]) - edges))
        values = {
            c: own[::-1][np.minimum(np.searchsorted(reaches[c], edges), own.size - 1)]
            for c, (own, _) in atoms.items()
        }
        logs = log_masses + math.log1p(epsilon) * sum(values[count] for count in counts)
        if edges[0] < -_DEPTH / 2 and logs[edges < 0.9 * edges[0]].max() > logs.max() - 30:
            raise ValueError("the moment lies beyond the atoms that are listed")
        return [float(np.logaddexp.reduce(logs + np.log(values[count]))) for count in counts]
