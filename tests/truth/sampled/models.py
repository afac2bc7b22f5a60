"""The kinds of random model. A model's name is its kind and its seed, such as rare_cells-7.

Atoms, and the ends of layers of totals, are whole numbers, so that a lattice can hold them.
"""

import math
import random
from typing import NamedTuple

from .lattice import Lattice

_ENDS = 1, 2, 4, 6, 8, 12, 16, 24, 32, 48


class Case(NamedTuple):
    """`cells` is the size of the coarsest lattice, and `tolerance` the error aimed at.

    With `has_atoms`, thresholds lie halfway between whole numbers. At `risk_tail`, if there is one,
    VaR and ES are checked too.
    """

    model: tuple
    cells: int = 64
    has_atoms: bool = False
    tolerance: float = 3e-4
    risk_tail: float | None = None
    name: str = ""


class Draw(random.Random):
    """Parameters and parts. All rest on `random`, the one method that Python holds fixed."""

    def between(self, low, high):
        return float(f"{low + (high - low) * self.random():.3g}")

    def spread(self, low, high):
        """Evenly on a logarithmic scale."""
        return float(f"{low * (high / low) ** self.random():.3g}")

    def whole(self, low, high):
        return low + int((high + 1 - low) * self.random())

    def one(self, *choices):
        return choices[self.whole(0, len(choices) - 1)]

    def chance(self, p):
        return self.random() < p

    def lines(self, make, groups, most):
        """Some groups of equal lines."""
        return sum(((make(),) * self.whole(1, most) for _ in range(groups)), ())

    def power(self):
        alpha, scale = self.between(1.2, 4), self.spread(0.5, 5)
        return self.one(
            ("Lomax", alpha, scale), ("Pareto", alpha, scale), ("Burr", 2, alpha / 2, scale)
        )

    def lognormal(self):
        return "LogNormal", self.between(-0.5, 1.5), self.between(0.5, 2)

    def heavy(self):
        return self.one(self.power, self.lognormal)()

    def mild(self):
        return self.one(
            ("Gamma", self.between(1, 4), self.spread(0.5, 2)),
            ("Weibull", self.between(0.8, 1.5), self.spread(1, 3)),
            ("LogNormal", self.between(0, 1), self.between(0.25, 0.5)),
        )

    def severity(self):
        stretched = "Weibull", self.between(0.4, 0.8), self.spread(0.5, 3)
        return self.one(self.power(), self.lognormal(), stretched, self.mild())

    def count(self, low, high):
        mean = self.spread(low, high)
        n, trials = self.between(mean, 4 * mean + 1), math.ceil(mean * self.spread(1.5, 10))
        return self.one(
            ("Poisson", mean),
            ("Poisson", mean),
            ("NegativeBinomial", n, round(n / (n + mean), 3)),
            ("Binomial", trials, float(f"{mean / trials:.3g}")),
        )

    def few(self, *values):
        """Two or three of the values, each rarer than the last."""
        kept = sorted(sorted(values, key=lambda _: self.random())[: self.whole(2, 3)])
        ratio = self.spread(0.01, 0.7)
        return "Empirical", tuple(kept), tuple(float(f"{ratio**k:.2g}") for k in range(len(kept)))

    def repeated(self, term, most=6):
        return self.one(("Sum", term, self.whole(2, most)), ("Compound", self.count(1, most), term))

    def total(self):
        return self.repeated(self.severity())

    def copula(self):
        return self.one(
            ("Gaussian", self.between(0.05, 0.8)),
            ("Gaussian", self.between(0.05, 0.5)),
            ("Clayton", self.spread(0.2, 3)),
            ("Gumbel", self.between(1.1, 2.5)),
            ("Frank", self.between(0.5, 2)),
        )

    def weak_archimedean(self):
        return self.one(("Clayton", self.spread(0.01, 0.4)), ("Frank", self.spread(0.05, 1.5)))

    def weak(self):
        return self.one(("Gaussian", self.spread(1e-4, 0.05)), self.weak_archimedean())


def factor_lines(draw):
    """Power and lognormal lines, and compound ones, under every copula with a common factor."""
    if draw.chance(0.2):
        student = "Student", draw.between(0, 0.6), draw.one(3, 4, 6, 10)
        return Case(("Portfolio", draw.lines(draw.heavy, draw.whole(1, 2), 3) * 2, student))
    lines = draw.lines(draw.heavy, draw.whole(2, 4), 3)
    if draw.chance(0.25):
        lines += (("Compound", ("Poisson", draw.spread(0.5, 5)), ("Gamma", 2, draw.spread(1, 5))),)
    loadings = {line: (draw.between(0.1, 0.9),) for line in lines}
    matrix = "Gaussian", tuple(loadings[line] for line in lines)
    return Case(("Portfolio", lines, matrix if draw.chance(0.2) else draw.copula()))


def weibull_lines(draw):
    """Tens of nearly independent lines with tails just heavier than exponential."""
    shape, size = draw.between(0.6, 0.9), draw.whole(10, 60)
    lines = (("Weibull", shape, 1),) * size
    if draw.chance(0.4):
        other = "Weibull", draw.between(0.6, 0.9), draw.spread(0.5, 2)
        lines = lines[: size // 2] + (other,) * (size // 2)
    return Case(("Portfolio", lines, draw.weak()), cells=256)


def rare_cells(draw):
    """Rare cells that must strike together or twice, beside nearly independent mild ones."""

    def rare():
        size = draw.between(20, 80)
        severity = draw.one(
            ("Uniform", size, round(size * draw.between(1.2, 2), 1)),
            ("Gamma", 20, round(size / 20, 2)),
            ("LogNormal", round(math.log(size), 2), draw.between(0.1, 0.3)),
        )
        family = draw.one(("Poisson",), ("Poisson",), ("Binomial", 1))
        return (*family, draw.spread(1e-6, 1e-2)), severity

    mild = draw.lines(lambda: (("Poisson", draw.spread(2, 12)), draw.mild()), 1, 3)
    cells = mild + draw.lines(rare, draw.whole(1, 2), 2)
    return Case(("Cells", cells, draw.weak(), None), cells=192)


def capped_lines(draw):
    """Capped or two-valued lines, many of which must pay in full, under weak Archimedean ties."""

    def capped():
        return "Layer", ("Lomax", draw.between(1.2, 3), 1), draw.whole(0, 4), draw.whole(2, 6)

    def two_valued():
        p = draw.spread(0.003, 0.1)
        return "Empirical", (0, draw.whole(1, 6)), (1 - p, p)

    make = draw.one(capped, two_valued)
    if draw.chance(0.2):  # All often pay at once, so a far tail needs a line with no cap.
        lines = (make(),) * draw.whole(5, 12) + (("Weibull", 1.5, 2),)
        return Case(("Portfolio", lines, ("Gumbel", draw.between(1.02, 1.2))), has_atoms=True)
    lines = sum(((make(),) * draw.whole(8, 14) for _ in range(draw.whole(2, 3))), ())
    return Case(("Portfolio", lines, draw.weak_archimedean()), has_atoms=True)


def rare_ties(draw):
    """A mixture of copulas with a rare strong part, or a Gumbel copula just above independence."""

    def line():
        return draw.one(
            ("Lomax", draw.between(2, 5), draw.spread(1, 3)), draw.lognormal(), draw.mild()
        )

    lines = (line(),) * draw.whole(2, 8) + draw.lines(line, 1, 4)
    if draw.chance(0.5):
        return Case(("Portfolio", lines, ("Gumbel", round(1 + draw.spread(5e-4, 0.05), 5))), 96)
    strong = draw.one(("Comonotone",), ("Gumbel", 2), ("Gaussian", draw.between(0.6, 0.9)))
    usual, p = draw.one(("Independence",), draw.weak()), draw.spread(1e-6, 0.02)
    return Case(("Portfolio", lines, ("Copulas", (usual, strong), (1 - p, p))), cells=96)


def random_weights(draw):
    """Weights that are independent, tied, compounded or listed, and cells with tied severities."""
    size = draw.whole(2, 6)
    losses = (draw.heavy(),) * size
    few = draw.few(0.5, 1, 1.5, 3, 8)
    match draw.whole(0, 4):
        case 0:
            weight = draw.one(few, ("Uniform", draw.between(0.3, 0.9), 1))
            model = "WeightedSum", losses, (weight,) * size, draw.copula()
        case 1:
            weights = "RandomWeights", (few,) * (2 * size), draw.copula()
            model = "WeightedSum", (draw.severity(),) * (2 * size), weights, None
        case 2:
            discount = "Empirical", (draw.between(0.8, 0.97), draw.between(1, 1.5)), (9, 1)
            model = "WeightedSum", (draw.severity(),) * size, ("Discounts", discount, size), None
        case 3:
            usual, stressed = (draw.between(0.5, 1),) * size, (draw.spread(1.5, 6),) * size
            rows = (usual,) * round(draw.spread(5, 2000)) + (stressed, stressed[:1] + usual[1:])
            model = "WeightedSum", losses, ("Rows", rows), draw.copula()
        case _:
            cells = draw.lines(lambda: (("Poisson", draw.spread(0.1, 3)), draw.heavy()), 1, 2)
            model = "Cells", cells, None, draw.copula()
    return Case(model)


def matrix_lines(draw):
    """Weibull lines, rare cells and capped lines under a matrix with one factor or two."""
    case = draw.one(weibull_lines, rare_cells, rare_cells, capped_lines)(draw)
    kind, lines, _, *rest = case.model
    most = draw.spread(0.05, 0.7)
    loadings = {line: (draw.between(most / 3, most),) for line in lines}
    rows = tuple(loadings[line] for line in lines)
    if draw.chance(0.5):  # Two blocks.
        second = draw.between(0.1, 0.6)
        rows = tuple((*row, second * (-1) ** j) for j, row in enumerate(rows))
    return case._replace(model=(kind, lines, ("Gaussian", rows), *rest))


def few_valued(draw):
    """A few-valued factor times a count or a total, alone or inside a larger total."""
    p = draw.spread(0.01, 0.6)
    factor = draw.one(("Binomial", 1, p), ("Binomial", 3, p), draw.few(0, 1, 2, 3, 5))
    is_whole = draw.chance(0.5)
    if is_whole:
        part = draw.one(draw.count(0.5, 10), ("Compound", draw.count(0.5, 3), draw.few(1, 2, 4)))
        part = ("Poisson", draw.spread(0.5, 10)) if part[0] == "Binomial" else part
    else:
        part = draw.total()
    product = draw.one(("Product", factor, part), ("Product", part, factor))
    other = draw.count(1, 10) if is_whole else draw.total()
    model = draw.one(product, product, ("Add", product, other), draw.repeated(product))
    return _nested(model, has_atoms=is_whole)


def products(draw):
    """Products of continuous laws inside sums, and totals under one continuous weight."""

    def smooth():
        lomax = "Lomax", draw.between(1.5, 5), draw.spread(0.5, 3)
        weibull = "Weibull", draw.between(0.5, 2), draw.spread(0.5, 3)
        return draw.one(lomax, weibull, draw.lognormal(), draw.mild())

    uniform = "Uniform", draw.between(0.4, 0.9), draw.between(1, 1.5)
    if draw.chance(0.2):
        total = draw.repeated(draw.heavy())
        return _nested(("Add", ("Product", uniform, total), draw.total()))
    total = draw.repeated(("Product", draw.one(uniform, smooth(), smooth()), smooth()), 20)
    return _nested(draw.one(total, total, ("Add", total, draw.total())))


def layered_totals(draw):
    """Layers of totals, inside sums and compounds."""
    has_atoms = draw.chance(0.3)
    if has_atoms:
        claim = "Layer", draw.heavy(), draw.whole(0, 3), draw.whole(2, 8)
        total = "Compound", draw.count(1, 6), claim
    else:
        total = draw.total()
    limit = draw.one(math.inf, draw.one(4, 8, 12, 16), draw.one(4, 8, 12, 16))
    tail = _rough_tail(total)
    layer = "Layer", total, draw.one(*(end for end in _ENDS if tail[end] > 1e-3)), limit
    other = draw.one(draw.severity(), draw.total())
    yearly = "Compound", ("Poisson", draw.spread(0.5, 6)), layer
    years = "Add", ("Sum", layer, draw.whole(2, 10)), draw.mild()
    model = draw.one(("Add", layer, other), yearly, years, ("Add", yearly, other))
    return _nested(model, has_atoms=has_atoms or limit < math.inf)


def truncated_sums(draw):
    """Truncated totals that are scaled, mixed or added to."""
    inner = draw.one(draw.mild(), draw.mild(), draw.severity())
    total = draw.one(("Sum", inner, draw.whole(2, 5)), ("Compound", draw.count(2, 5), inner))
    tail = _rough_tail(total)
    ends = [end for end in _ENDS if 1e-6 < tail[end] < 0.95]
    pairs = [(low, high) for low in ends for high in ends if tail[low] - tail[high] > 0.02]
    above = draw.one(*(end for end in ends if tail[end] > 0.02), 1), math.inf
    low, high = draw.one(above, (0, draw.one(*ends, 48)), draw.one(*pairs, above))
    window = "Truncate", total, low, high
    other = draw.one(draw.mild(), draw.total())
    choices = [("Add", window, other), ("Compound", ("Poisson", draw.spread(0.5, 4)), window)]
    if high == math.inf:
        p = draw.spread(0.01, 0.5)
        choices.append(("Mixture", (other, window), (1 - p, p)))
        choices.append(("Product", ("Empirical", (draw.one(0.5, 2, 4),), (1,)), window))
        choices.append(("Sum", window, draw.whole(2, 4)))
    return _nested(draw.one(*choices))


def lumpy_mixtures(draw):
    """Mixtures with rare parts far from the rest, inside sums and compounds."""
    size, p = draw.whole(10, 50), draw.spread(1e-6, 0.03)
    lump = draw.one(
        ("Empirical", (size,), (1,)),
        ("Uniform", size, size + draw.whole(2, 20)),
        ("Sum", ("Gamma", 4, size / 16), 4),
        ("Compound", draw.count(2, 8), draw.severity()),
    )
    body = draw.one(draw.mild(), draw.mild(), ("Sum", draw.mild(), 2), draw.few(0, 1, 2, 3))
    parts, weights = (body, lump), (1 - p, p)
    if draw.chance(0.3):
        q = draw.spread(1e-9, 1e-3)
        parts, weights = (*parts, draw.heavy()), (1 - p - q, p, q)
    mixture = "Mixture", parts, weights
    total = draw.one(
        ("Compound", ("Poisson", draw.spread(0.5, 10)), mixture),
        ("Sum", mixture, draw.whole(8, 20)),
        ("Add", ("Sum", mixture, draw.whole(1, 3)), draw.total()),
    )
    return _nested(total, has_atoms="Empirical" in (body[0], lump[0]))


def two_sided(draw):
    """Differences and normal terms, with products and layers among or around them."""
    loss = draw.one(draw.total(), ("Product", draw.few(1, 2, 4), draw.total()))
    gain = draw.one(draw.mild(), ("Lomax", draw.between(2.5, 4), 2), ("Sum", draw.mild(), 2))
    net, normal = ("Minus", loss, gain), ("Normal", 0, draw.whole(1, 5))
    claim = "Minus", draw.severity(), draw.one(1, ("Gamma", 2, 0.5))
    model = draw.one(
        net,
        ("Add", loss, normal),
        ("Sum", net, draw.whole(2, 4)),
        ("Product", draw.few(1, 2, 3), ("Add", net, normal)),
        ("Add", ("Layer", net, draw.one(4, 8), math.inf), draw.total()),
        ("Compound", ("Binomial", draw.whole(3, 8), draw.between(0.2, 0.8)), claim),
    )
    return _nested(model)


def _rough_tail(total):
    """At whole numbers, to keep layers and windows where a user would put them."""
    return Lattice(None).tails(total, 0.25, 4 * _ENDS[-1] + 1)[0, ::4]


def _nested(model, has_atoms=False):
    return Case(model, cells=256, has_atoms=has_atoms, tolerance=3e-5)


_NESTED = few_valued, products, layered_totals, truncated_sums, lumpy_mixtures, two_sided
_DEPENDENT = (
    *(factor_lines, weibull_lines, rare_cells, capped_lines),
    *(rare_ties, random_weights, matrix_lines),
)
KINDS = {make.__name__: make for make in _NESTED + _DEPENDENT}
GROUPS = {
    "nested": [make.__name__ for make in _NESTED],
    "dependent": [make.__name__ for make in _DEPENDENT],
}


def case(name: str) -> Case:
    kind, seed = name.split("-")
    risk_tail = {0: 1e-3, 5: 1e-7}.get(int(seed) % 10)
    return KINDS[kind](Draw(name))._replace(name=name, risk_tail=risk_tail)


def names(count: int, kinds=KINDS, first: int = 0) -> list[str]:
    """The kinds take turns, each from the seed `first`."""
    kinds = list(kinds)
    return [f"{kinds[k % len(kinds)]}-{first + k // len(kinds)}" for k in range(count)]
