"""Thresholds with given tails, and the true figures there, each with its relative error.

The step of the lattice is halved and extrapolated to 0, as Richardson does. The common factor is
integrated out by the trapezoidal rule, whose spacing is halved until it no longer matters.
"""

import hashlib
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .factors import Factor, factor
from .lattice import Lattice, power_of_two
from .models import Case
from .regimes import regimes

TAILS = 1e-3, 1e-7, 1e-15
_ORDINARY_TAIL = 0.03
_FIRST_GUESS = 32.0
_LARGEST_RESOLVED_ATOM = 1024
_NEGLIGIBLE_SHARE = 1e-8
_LEAST_STEP = 2**-5
_LEAST_CELLS = 16
_ROUNDING = 1e-10
# Two extrapolations can agree by chance, and the laws' own quadrature does not show in them.
_SAFETY, _LEAST_ERROR = 2, 1e-6
_RULE_TOLERANCE = 1e-4
_MOST_PRODUCTS = 3e8


class Truth(NamedTuple):
    """`point` is a threshold for the figure "tail", and a level for "var" and "es"."""

    figure: str
    point: float
    value: float
    error: float


def true_figures(case: Case, cache: Path | None = None) -> list[Truth]:
    if cache is None:
        return _figures(case)
    path = cache / f"{case.name}-{hashlib.sha256(repr(case).encode()).hexdigest()[:12]}.json"
    if path.exists():
        return [Truth(*row) for row in json.loads(path.read_text())]
    truths = _figures(case)
    cache.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(truths))
    return truths


def ordinary_tail(case: Case) -> Truth:
    """One that crude simulation can check."""
    total = Total(case)
    x, step = total.threshold(_ORDINARY_TAIL, _FIRST_GUESS)
    return Truth("tail", x, *total.sf(x, step))


def _figures(case):
    total, truths, x = Total(case), [], _FIRST_GUESS
    for tail in TAILS:
        x, step = total.threshold(tail, x)
        truths.append(Truth("tail", x, *total.sf(x, step)))
        if tail == case.risk_tail:
            truths += _risk_figures(total, truths[-1], step)
    return truths


def _risk_figures(total, tail, step):
    """At the level whose VaR is the threshold, unless the tail is flat there."""
    x, level = tail.point, 1 - tail.value
    stop_loss, error = total.stop_loss(x, step)
    excess = stop_loss / tail.value
    truths = [Truth("es", level, x + excess, (error + tail.error) * excess / (x + excess))]
    if not total.case.has_atoms:
        fall = math.log(tail.value / total.sf(x + step, step, tolerance=1e-2)[0])
        truths.append(Truth("var", level, x, tail.error / fall * step / x))
    return truths


class Total:
    def __init__(self, case: Case):
        self.case = case
        self._parts = [(p, factor(copula), law) for p, copula, law in regimes(case.model)]
        self._rules = [_rule(common, common.axes) for _, common, _ in self._parts]

    def threshold(self, tail, start):
        """A point with about this tail, and a step that divides it."""
        reach, size = 2 * start, self.case.cells
        while True:
            step = max(power_of_two(reach / size), _LEAST_STEP)
            tails = self._curve(step, max(round(reach / step), size))
            crossing = np.count_nonzero(tails > tail)
            if crossing == tails.size:
                slope = math.log2(tails[tails.size // 2] / tails[-1])
                reach = tails.size * step * 1.5 * (tails[-1] / tail) ** (1 / max(slope, 2))
            elif crossing < size / 4 and step > _LEAST_STEP:
                reach = max(1.5 * step * (crossing + 1), reach / 16)
            else:
                break
        crossing = max(crossing, _LEAST_CELLS)
        x = crossing * step
        if self.case.has_atoms and x < _LARGEST_RESOLVED_ATOM:
            tails = self._curve(0.5, 2 * math.ceil(x + 4 * step) + 2)[::2]
            distances = np.abs(np.log(np.maximum(tails, 1e-300) / tail))
            return int(distances.argmin()) + 0.5, min(step, 0.5)
        return float((crossing - 1 | 1) * step), step

    def sf(self, x, step, tolerance=None):
        return self._integral(lambda lattice, law, h: lattice.sf(law, x, h), x, step, tolerance)

    def stop_loss(self, x, step):
        """Over (x, 2x), (2x, 4x) and so on, until the rest is close to a geometric series."""

        def over(octave):
            def area(lattice, law, h):
                cells, h = round(x / h), h * 2**octave
                return h * lattice.tails(law, h, 2 * cells)[:, cells:].sum(axis=1)

            return area

        value, error = self._integral(over(0), 2 * x, step)
        error, last, guess = error * value, value, math.inf
        for octave in range(1, 40):
            tolerance = self.case.tolerance * value / last * 2
            area, share = self._integral(over(octave), 2 * x, step, tolerance)
            value, error = value + area, error + share * area
            guess, earlier = value + area * area / max(last - area, 1e-300), guess
            if area < 1e-7 * value or abs(guess - earlier) < 1e-4 * value:
                return guess, (error + min(abs(guess - earlier), area)) / guess
            last = area
        raise ArithmeticError(f"the stop-loss of {self.case.name} does not converge")

    def _curve(self, step, size):
        return sum(
            chance * _rows(_lattice(common, nodes).tails(law, step, size), weights).T @ weights
            for (chance, common, law), (nodes, weights) in zip(
                self._parts, self._rules, strict=True
            )
        )

    def _integral(self, figure, reach, step, tolerance=None):
        """The mean over the factor of `figure(lattice, law, step)`, and its relative error."""
        value = error = 0.0
        for chance, common, law in self._parts:

            def at(nodes, step, common=common, law=law):
                return _rows(figure(_lattice(common, nodes), law, step), nodes[0])

            part, share = _extrapolated(at, common, reach, step, tolerance or self.case.tolerance)
            value, error = value + chance * part, error + chance * part * share
        return float(value), float(error / value) if value else 0.0


def _extrapolated(at, common, reach, step, tolerance):
    nodes, weights, first, rule_error = _adapted_rule(common, lambda nodes: at(nodes, step))
    if first == 0:
        return 0.0, 0.0
    logs, limits = [math.log(first)], []
    while True:
        step /= 2
        value = weights @ at(nodes, step)
        if value <= 0:
            return 0.0, 0.0
        logs.append(math.log(value))
        limits.append(logs[-1] + (logs[-1] - logs[-2]) / 3)
        if len(limits) == 1:
            if abs(logs[1] - logs[0]) < _ROUNDING / 100:
                return value, rule_error + _ROUNDING
            continue
        error = abs(limits[-1] - limits[-2])
        # The further the error is from the tolerance, the more work it is worth.
        products = weights.size * (2 * reach / step) ** 2
        if error < tolerance or products > _MOST_PRODUCTS * min(error / tolerance, 5) ** 2:
            return math.exp(limits[-1]), _SAFETY * error + rule_error + _LEAST_ERROR


def _adapted_rule(common: Factor, at):
    """The nodes that matter, their weights, the integral of `at`, and its relative error."""
    axes = common.axes
    while True:
        nodes, weights = _rule(common, axes)
        terms = (weights * at(nodes)).reshape([axis.size for axis in axes])
        total = terms.sum()
        if total <= 0:
            return nodes, weights, 0.0, 0.0
        margins = [np.moveaxis(terms, k, 0).reshape(a.size, -1).sum(1) for k, a in enumerate(axes)]
        errors = [0 if common.is_discrete else _rule_error(m / total) for m in margins]
        if max(errors) < _RULE_TOLERANCE:
            terms = terms.ravel()
            kept = terms > _NEGLIGIBLE_SHARE * total
            error = sum(errors) + 10 * terms[~kept].sum() / total
            return [column[kept] for column in nodes], weights[kept], terms[kept].sum(), error
        axes = [
            _narrowed(axis, margin > _NEGLIGIBLE_SHARE * total, e >= _RULE_TOLERANCE)
            for axis, margin, e in zip(axes, margins, errors, strict=True)
        ]


def _rule_error(shares):
    """The rule converges geometrically, so its error is about the nth power of that at n times the
    spacing. The error at twice the spacing can vanish by luck of phase, but not at three times.
    """
    turns = 2j * np.pi * np.arange(shares.size)
    return 10 * max(abs(shares @ np.exp(turns / n)) ** n for n in (2, 3))


def _narrowed(axis, matters, halve):
    first, last = np.flatnonzero(matters)[[0, -1]]
    axis = axis[max(first - 1, 0) : last + 2]
    return np.linspace(axis[0], axis[-1], 2 * axis.size - 1) if halve else axis


def _rule(common, axes):
    nodes = [grid.reshape(-1, 1) for grid in np.meshgrid(*axes, indexing="ij")]
    return nodes, common.density(*nodes).ravel() * math.prod(a[1] - a[0] for a in axes)


def _lattice(common, nodes):
    return Lattice(lambda tails, loading: common.given(tails, loading, *nodes))


def _rows(values, nodes):
    return np.broadcast_to(values, (len(nodes), *values.shape[1:]))
