"""The laws and the means of amounts, for one model's claims."""

import math

import numpy as np

from .._distributions.base import Distribution
from .._distributions.composites import Compound, Mixture
from .._distributions.mapped import mapped
from .._distributions.operators import Addition
from .._distributions.tower import TowerTotal
from .amounts import Amount, Ordered
from .claims import ONCE, Stream, with_formula
from .polyline import IDENTITY, ROUNDING, Polyline, added
from .slices import NoExactFormError, sliced

_ORDERED = (
    "a per-loss cover applies to what annual terms have left, which depends on the order of the "
    "claims"
)
_NESTED = "it adds a stop loss's recoveries to those of a per-loss cover"
_NO_FORMULA = "annual terms apply to claims that are themselves totals or products, with atoms"
_TOO_LONG = "the layers have too many claims, or too many lines that are not Poisson, for the chain"


class Year:
    """It keeps each law, so that outcomes which are maps of one total share its tables."""

    def __init__(self, model: Distribution, streams: list[Stream]) -> None:
        self.model, self.streams = model, streams
        self._laws: dict[Polyline | Amount, Distribution] = {}

    def law(self, amount: Polyline | Amount | Ordered) -> Distribution:
        """Or raise `NoExactFormError`."""
        if isinstance(amount, Ordered):
            raise NoExactFormError(_ORDERED)
        if amount not in self._laws:
            is_plain = isinstance(amount, Polyline)
            self._laws[amount] = self._total(amount) if is_plain else self._law(amount)  # type: ignore[arg-type]
        return self._laws[amount]

    def _total(self, each: Polyline) -> Distribution:
        if each.is_linear:
            return self.model * each.slopes[0]
        claims = [(N, applied(each, X)) for N, X in self.streams]
        lines = [X if N is ONCE else Compound(N, X) for N, X in claims]
        return lines[0] if len(lines) == 1 else Addition(lines)

    def _law(self, amount: Amount) -> Distribution:
        if self.streams[0].number is ONCE:
            return applied(_of_one_loss(amount), self.model)
        if (term := amount.as_term()) is not None:
            return applied(term.line, self.law(term.subject))
        for subject, _ in amount.terms:
            if isinstance(subject, Ordered):
                raise NoExactFormError(_ORDERED)
        if any(isinstance(subject, Amount) for subject, _ in amount.terms):
            raise NoExactFormError(_NESTED)
        claim, edges, maps = sliced(amount)
        streams = [(N, law) for N, X in self.streams if (law := with_formula(X)) is not None]
        if len(streams) < len(self.streams):
            raise NoExactFormError(_NO_FORMULA)
        streams = [(N, applied(claim, X)) for N, X in streams]
        tower = TowerTotal(streams, edges, [(line.knots, line.slopes) for line in maps])
        if not tower.is_affordable:
            raise NoExactFormError(_TOO_LONG)
        return tower

    def mean(self, amount: Amount) -> float:
        """By linearity, from the law of each term's subject. The mean must be finite."""
        each, terms = [amount.each], []
        for subject, line in amount.terms:
            if isinstance(subject, Polyline) and (fall := min(line.slopes)) < 0:
                # What is ceded may dwarf the net, or have no mean, so it cancels claim by claim.
                each.append(subject.times(fall))
                line = added([line, IDENTITY.times(-fall)])
            terms.append((line, self.law(subject)))
        line = added(each)
        means = [N.mean() * own for N, X in self.streams if (own := mean_of(line, X))]
        for line, X in terms:
            means.append(mean_of(line, X, beside=math.fsum(means)))
        return math.fsum(means)


def mean_of(line: Polyline, X: Distribution, beside: float = 0) -> float:
    """E[line(X)], layer by layer. It need only be exact in its sum with `beside`."""
    if reason := X._model.inexact_reason:
        if not line.is_linear or (mean := exact_mean(X)) is None:
            raise NoExactFormError(reason)
        return line.slopes[0] and line.slopes[0] * mean
    pieces = [(start, (last - first) / s, s) for start, _, first, last, s in line.pieces() if s]
    means: list[float] = []
    for start, width, slope in pieces:
        size = abs(math.fsum([beside, *means]) / slope)
        means.append(slope * _mean_beside(_layer(X, start, width), size))
    return math.fsum(means)


def _mean_beside(layer: Distribution, size: float) -> float:
    """A layer that is seldom reached would need a deep table for digits that the sum drops."""
    if size > 0 and not layer._has_quick_mean() and (lattice := layer._lattice):
        (mean,), (error,) = lattice.limited_means(np.array([math.inf]), None)
        if error <= lattice.target * size:
            return max(float(mean), 0)
    return layer.mean()


def _layer(X: Distribution, start: float, width: float) -> Distribution:
    if start >= X._model.high * (1 - ROUNDING):
        return 0 * ONCE  # Rounding would leave a sliver.
    return X if (start, width) == (0, math.inf) else X.layer(start, width)


def exact_mean(X: Distribution) -> float | None:
    """A law that is simulated may still have one, by linearity."""
    try:
        return X.mean()
    except TypeError:
        if not X._model.inexact_reason:
            raise
        return None


def applied(line: Polyline, X: Distribution) -> Distribution:
    """The law of line(X)."""
    rising = [piece for piece in line.pieces() if piece[-1]]
    if len(rising) == 1 and not line.is_linear:  # Its limit is kept to the last digit.
        ((start, _, _, last, slope),) = rising
        return _layer(X, start, last / slope) * slope
    if line.never_falls:
        return mapped(X, line.knots, line.slopes)
    parts, chances = [], []
    for start, end, first, last, slope in line.pieces():
        low = start or -math.inf
        if (chance := float(X.sf(low) - X.sf(end))) > 0:
            part = X.truncate(low, end)
            rest = part - start if slope >= 0 else end - part
            parts.append(abs(slope) * rest + min(first, last))
            chances.append(chance)
    return Mixture(parts, chances)


def _of_one_loss(amount: Polyline | Amount | Ordered) -> Polyline:
    """Where the year has one loss, any amount is a map of it."""
    if isinstance(amount, Ordered):
        raise NoExactFormError(_ORDERED)
    if isinstance(amount, Polyline):
        return amount
    return added(
        [amount.each, *(line.after(_of_one_loss(subject)) for subject, line in amount.terms)]
    )
