"""A model as a mixture of totals that the lattice can work out, each under one common factor."""

from collections import Counter
from typing import NamedTuple

from . import laws

_NORMAL_REACH = 7


class Regime(NamedTuple):
    chance: float
    copula: tuple | None
    total: tuple


def regimes(model) -> list[Regime]:
    match model:
        case ("Portfolio", lines, ("Copulas", parts, chances)):
            pairs = zip(parts, chances, strict=True)
            return [regimes(("Portfolio", lines, part))[0]._replace(chance=p) for part, p in pairs]
        case ("Portfolio", lines, ("Comonotone",)):
            return [Regime(1, None, ("Comonotonic", lines))]
        case ("Portfolio", lines, copula):
            return [Regime(1, copula, _total(_tied(lines, copula)))]
        case ("WeightedSum", losses, ("RandomWeights", weights, copula), None):
            return [Regime(1, copula, _weighted(_tied(weights, copula), losses))]
        case ("WeightedSum", losses, ("Discounts", discount, _), copula):
            *earlier, total = _tied(losses, copula)
            for loss in reversed(earlier):
                total = "Add", loss, ("Product", discount, total)
            return [Regime(1, copula, ("Product", discount, total))]
        case ("WeightedSum", losses, ("Rows", rows), copula):
            counts = Counter(rows)
            totals = tuple(_weighted(map(_law, row), _tied(losses, copula)) for row in counts)
            chances = tuple(count / len(rows) for count in counts.values())
            return [Regime(1, copula, ("Mixture", totals, chances))]
        case ("WeightedSum", losses, weights, copula):
            return [Regime(1, copula, _weighted(map(_law, weights), _tied(losses, copula)))]
        case ("Cells", cells, count_copula, copula) if not (count_copula and copula):
            counts, losses = zip(*cells, strict=True)
            pairs = zip(_tied(counts, count_copula), _tied(losses, copula), strict=True)
            return [Regime(1, count_copula or copula, _total(("Compound", *p) for p in pairs))]
    return [Regime(1, None, _net(model))]


def _law(value):
    return value if isinstance(value, tuple) else ("Empirical", (value,), (1,))


def _tied(lines, copula):
    match copula:
        case None:
            return list(lines)
        case (_, tuple(loadings), *_):
            return [("Tied", *pair) for pair in zip(lines, loadings, strict=True)]
    return [("Tied", line, None) for line in lines]


def _total(terms):
    return "Add", *(("Sum", term, n) for term, n in Counter(terms).items())


def _weighted(weights, losses):
    return _total(("Product", *pair) for pair in zip(weights, losses, strict=True))


def _net(law):
    """The same positive part, as one difference of totals that are not negative."""
    loss, gain = _sides(law)
    return ("Minus", loss, gain) if gain else loss


def _sides(law):
    match law:
        case ("Minus", loss, gain):
            loss, earlier = _sides(loss)
            return loss, ("Add", earlier, _law(gain)) if earlier else _law(gain)
        case ("Normal", mean, sd):
            return ("Normal", mean + _NORMAL_REACH * sd, sd), _law(_NORMAL_REACH * sd)
        case ("Add", *parts):
            losses, gains = zip(*map(_sides, parts), strict=True)
            return ("Add", *losses), ("Add", *filter(None, gains)) if any(gains) else None
        case ("Sum", part, n):
            loss, gain = _sides(part)
            return ("Sum", loss, n), gain and ("Sum", gain, n)
        case ("Compound", count, part):
            loss, gain = _sides(part)
            if gain:
                numbers, masses = laws.atoms(count)
                totals = tuple(_net(("Sum", part, int(n))) for n in numbers[1:])
                return ("Mixture", totals, tuple(masses[1:])), None
            return ("Compound", count, loss), None
        case ("Layer", part, attachment, limit):
            return ("Layer", _net(part), attachment, limit), None
        case ("Product", factor, part) if part[0] in ("Empirical", "Binomial"):
            return ("Product", part, _net(factor)), None
        case ("Product", factor, part):
            return ("Product", factor, _net(part)), None
    return law, None
