"""Seeded synthetic models of the kinds that insurers and banks hold, as Python expressions.

An expression names its library `bj`, so that bigjump, the numpy baseline and the source of true
values can each be given the same model.
"""

import math
import random
from types import CodeType

import numpy as np
from scipy import stats

_SEVERITIES = (
    *("plain", "capped", "deductible", "spliced_empirical", "spliced_parametric"),
    *("mixed_exponential", "rounded", "empirical", "scipy", "table", "heaped", "infinite_mean"),
)
_TOTALS = (
    *("aggregate_layer", "retained", "sum_of_lines", "sum_of_covers", "scenario", "event_table"),
    *("credit", "many_cells", "large_count", "given_count", "net_result", "random_weight"),
    *("observed_layer", "mixture_of_totals"),
)
KINDS = _SEVERITIES + _TOTALS


def _nice(x):
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(x))
    nearest = min((1, 2, 2.5, 5, 10), key=lambda m: abs(math.log(m * power / x)))
    return _short(nearest * power)


def _short(x, digits=3):
    return float(f"{x:.{digits}g}")


class _Draw(random.Random):
    """Each method named after a kind takes the size of a typical loss, and gives an expression."""

    def between(self, low, high):
        return round(self.uniform(low, high), 2)

    def spread(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def rng(self):
        return f"np.random.default_rng({self.randrange(1000)})"

    def count(self, low=0.1, high=None):
        mean = _short(self.spread(low, high or self.choice([20, 20, 20, 500])), 2)
        family = self.random()
        if family < 0.55:
            return f"bj.Poisson({mean})"
        if family < 0.92:
            size = _short(self.spread(0.7, 30), 2)
            return f"bj.NegativeBinomial({size}, {_short(size / (size + mean), 4)})"
        trials = int(mean * self.choice([3, 20, 200])) + 2
        return f"bj.Binomial({trials}, {_short(mean / trials)})"

    def line(self, unit, kinds, *counts):
        return f"bj.Compound({self.count(*counts)}, {getattr(self, self.choice(kinds))(unit)})"

    def losses(self, unit, sizes=(30, 100, 300, 1000, 3000), sigmas=(0.7, 1.6)):
        shape = f"{math.log(unit):.2f}, {self.between(*sigmas)}"
        return f"{self.rng()}.lognormal({shape}, {self.choice(sizes)})"

    def lognormal(self, unit, sigmas=(0.6, 2.4)):
        return f"bj.LogNormal({math.log(unit):.2f}, {self.between(*sigmas)})"

    def sometimes_capped(self, severity, chance, low, high):
        limit = _nice(self.spread(low, high))
        return f"{severity}.layer(0, {limit})" if self.random() < chance else severity

    # Severities.

    def plain(self, unit):
        scale, least = _short(unit), _nice(unit)
        return self.choice(
            [
                self.lognormal(unit),
                self.lognormal(unit),
                f"bj.Lomax({self.between(1.2, 3.5)}, {_short(2 * unit)})",
                f"bj.Pareto({self.between(1.2, 3)}, {least})",
                f"bj.GPD({self.between(0.1, 0.8)}, {scale}, {least})",
                f"bj.Weibull({self.between(0.4, 1.3)}, {scale})",
                f"bj.Gamma({self.between(0.4, 4)}, {scale})",
                f"bj.Burr({self.between(1.2, 3)}, {self.between(1, 2)}, {scale})",
            ]
        )

    def capped(self, unit):
        return f"{self.plain(unit)}.layer(0, {_nice(unit * self.spread(3, 300))})"

    def deductible(self, unit):
        deductible, limit = _nice(unit * self.spread(0.2, 5)), _nice(unit * self.spread(3, 100))
        return f"{self.plain(unit)}.layer({deductible}, {limit})"

    def spliced(self, body, unit):
        start = _nice(unit * self.uniform(3, 8))
        tail = f"bj.GPD({self.between(0.1, 0.8)}, {_short(start * self.uniform(0.4, 1))}, {start})"
        spliced = f"bj.Spliced({body}, {tail}, {start}, {self.between(0.03, 0.2)})"
        return self.sometimes_capped(spliced, 0.3, 5 * start, 100 * start)

    def spliced_empirical(self, unit):
        return self.spliced(f"bj.Empirical({self.losses(unit)}.round(2))", unit)

    def spliced_parametric(self, unit):
        return self.spliced(self.lognormal(unit, (0.7, 1.6)), unit)

    def mixed_exponential(self, unit):
        size = self.randint(3, 7)
        weights = [self.uniform(0.15, 0.4) ** k for k in range(size)]
        later = [round(weight / sum(weights), 6) for weight in weights[1:]]
        parts = ", ".join(f"bj.Exponential({_short(unit / 2 * 3.5**k)})" for k in range(size))
        mixture = f"bj.Mixture([{parts}], {[round(1 - sum(later), 6), *later]})"
        return self.sometimes_capped(mixture, 0.5, 20 * unit, 500 * unit)

    def rounded(self, unit):
        span = _nice(unit / self.choice([2, 10, 100]))
        return f"bj.Empirical(np.ceil({self.losses(unit)} / {span}) * {span})"

    def empirical(self, unit):
        observed = f"bj.Empirical({self.losses(unit)}.round(2))"
        return self.sometimes_capped(observed, 0.3, 3 * unit, 20 * unit)

    def scipy(self, unit):
        scale, index = f"scale={_short(unit)}", self.between(1.4, 4)
        least, most = _nice(unit), _nice(10 * unit)
        return self.choice(
            [
                f"stats.invgauss({self.between(0.5, 4)}, {scale})",
                f"stats.fisk({index}, {scale})",
                f"stats.invgamma({index}, {scale})",
                f"stats.beta({self.between(0.3, 2)}, {self.between(1, 6)}, scale={most})",
                f"stats.betaprime({self.between(0.8, 3)}, {index}, {scale})",
                f"stats.triang({self.between(0.1, 0.5)}, {least}, {most})",
                f"stats.gengamma({self.between(1, 4)}, {self.between(0.3, 0.9)}, {scale})",
                f"stats.truncpareto({self.between(0.8, 2)}, 100, scale={least})",
            ]
        )

    def table(self, unit):
        """A handful of scenarios, of which the larger are the rarer."""
        rows = range(self.choice([3, 5, 8, 20]))
        losses = sorted(_short(unit * self.spread(1, 300), 2) for _ in rows)
        weights = sorted((_short(self.spread(0.01, 1), 2) for _ in rows), reverse=True)
        return f"bj.Empirical({losses}, {weights})"

    def heaped(self, unit):
        """Most losses are booked as round amounts. All may since have been inflated."""
        size, span = self.choice([100, 300, 1000, 3000]), _nice(unit / self.choice([1, 2, 10]))
        exact = round(size * self.uniform(0.02, 0.4))
        heaps = f"np.ceil({self.losses(unit, [size - exact])} / {span}) * {span}"
        losses = f"np.r_[{heaps}, {self.losses(unit, [exact])}.round(2)]"
        factor = f"{self.uniform(1.02, 1.3):.4f}"
        return self.choice(
            [
                *[f"bj.Empirical({losses})"] * 2,
                f"bj.Empirical({losses} * {factor})",
                f"{factor} * bj.Empirical({losses})",
            ]
        )

    def infinite_mean(self, unit):
        index, start = self.between(0.6, 1), _nice(5 * unit)
        tail = f"bj.GPD({1 / index:.2f}, {_short(4 * unit)}, {start})"
        return self.choice(
            [
                f"bj.Lomax({index}, {_short(unit)})",
                f"bj.Pareto({index}, {_nice(unit)})",
                f"bj.Spliced({self.lognormal(unit, (0.7, 1.6))}, {tail}, {start}, 0.1)",
                f"bj.Spliced(bj.Empirical({self.losses(unit)}.round(2)), {tail}, {start}, 0.1)",
            ]
        )

    # Totals.

    def cover(self, severity, unit, attachments):
        """An excess-of-loss layer with an aggregate deductible and reinstatements."""
        attachment = _nice(unit * self.spread(*attachments))
        limit = _nice(unit * self.spread(2, 20))
        ceded = f"bj.Compound({self.count(1, 30)}, {severity}.layer({attachment}, {limit}))"
        return f"{ceded}.layer({limit * self.choice([0, 0.5, 1])}, {limit * self.randint(2, 5)})"

    def aggregate_layer(self, unit):
        return self.cover(self.plain(unit), unit, (1, 4))

    def observed_layer(self, unit):
        return self.cover(f"bj.Empirical({self.losses(unit)}.round(2))", unit, (0.5, 2))

    def retained(self, unit):
        """Attritional losses, plus large ones with an annual cap."""
        attritional = f"bj.Gamma({_short(self.spread(10, 400))}, {_short(unit / 3)})"
        return f"{attritional} + {self.aggregate_layer(unit)}"

    def sum_of_covers(self, unit):
        units = [unit * self.uniform(0.5, 2) for _ in range(self.randint(2, 4))]
        return " + ".join(map(self.aggregate_layer, units))

    def sum_of_lines(self, unit):
        units = [unit * self.spread(0.2, 5) for _ in range(self.randint(2, 5))]
        return " + ".join(self.line(each, _SEVERITIES[:6]) for each in units)

    def scenario(self, unit):
        """A modelled line, plus a table of rare scenarios."""
        return f"{self.line(unit, ['plain', 'capped'])} + {self.line(unit, ['table'], 0.05, 1)}"

    def event_table(self, unit):
        """The event loss table of a catastrophe model: each row has a loss and a rate."""
        rows = self.choice([1000, 3000, 10_000, 30_000])
        losses = f"{self.losses(1000 * unit, [rows], (1.2, 2.2))}.round()"
        events = f"bj.Empirical({losses}, {self.rng()}.lognormal(0, 1.5, {rows}))"
        events = self.sometimes_capped(events, 0.3, 2e4 * unit, 2e5 * unit)
        return f"bj.Compound(bj.Poisson({_short(self.spread(0.3, 10))}), {events})"

    def credit(self, unit):
        names, span = self.choice([30, 100, 300]), _nice(unit / 10)
        drawn = self.losses(unit, [names], (0.5, 1.3))
        exposures = self.choice([f"{drawn}.round(2)", f"(np.ceil({drawn} / {span}) * {span})"])
        chances = f"{self.rng()}.uniform(0.002, {self.between(0.01, 0.06)}, {names})"
        loans = f"zip({exposures}.tolist(), {chances}.tolist())"
        return f"sum(e * bj.Binomial(1, p) for e, p in {loans})"

    def many_cells(self, unit):
        kinds = self.choice([["lognormal"], ["plain", "capped", "spliced_parametric"]])
        units = [unit * self.spread(0.1, 10) for _ in range(self.randint(10, 56))]
        return " + ".join(self.line(each, kinds, 0.1, 100) for each in units)

    def large_count(self, unit):
        return self.line(unit, ["plain", "capped", "spliced_parametric"], 3e3, 1e6)

    def given_count(self, unit):
        """A fixed number of losses, or a table of how likely each number is."""
        severity = getattr(self, self.choice(["plain", "capped", "deductible", "empirical"]))(unit)
        if self.random() < 0.5:
            return f"bj.Sum({severity}, {round(self.spread(2, 300))})"
        years = [self.randint(1, 9) for _ in range(self.randint(3, 15))]
        return f"bj.Compound(bj.Counts(np.array({years}) / {sum(years)}), {severity})"

    def net_result(self, unit):
        """Claims less a premium, less an investment return, or less both."""
        claims = self.line(unit, ["plain", "capped", "spliced_empirical", "table"], 2, 100)
        premium = _short(unit * self.spread(2, 50))
        income = (
            f"bj.Normal({_short(unit * self.spread(1, 10))}, {_short(unit * self.spread(0.3, 5))})"
        )
        return f"{claims} - {self.choice([premium, income, f'{premium} - {income}'])}"

    def random_weight(self, unit):
        """Uncertain inflation, or an exchange rate, on a year's total."""
        shape = self.choice([25, 100, 400])
        weights = [
            f"bj.LogNormal(0, {self.between(0.03, 0.25)})",
            f"bj.Uniform({self.between(0.6, 0.95)}, {self.between(1, 1.4)})",
            f"bj.Gamma({shape}, {1 / shape})",
            f"bj.Empirical([{self.between(0.8, 0.97)}, 1, {self.between(1.05, 1.5)}], [3, 5, 2])",
        ]
        return f"{self.choice(weights)} * {self.line(unit, ['plain', 'capped', 'empirical'])}"

    def mixture_of_totals(self, unit):
        """Ordinary years and bad ones."""
        kinds, bad = ["plain", "capped", "spliced_empirical", "rounded"], self.between(0.02, 0.3)
        years = f"{self.line(unit, kinds)}, {self.line(unit * self.uniform(1, 4), kinds)}"
        return f"bj.Mixture([{years}], [{1 - bad:.2f}, {bad}])"


def expression(name: str) -> str:
    """The model with a name such as ``capped-1-7``: its kind, the seed and a serial number."""
    kind, draw = name.split("-")[0], _Draw(name)
    if kind not in KINDS:
        raise ValueError(f"the kind must be one of {', '.join(KINDS)}, got {kind!r}")
    unit = draw.choice([1, 10, 1e3, 1e4, 1e4, 1e5, 1e6]) * draw.uniform(1, 5)
    return draw.line(unit, [kind]) if kind in _SEVERITIES else getattr(draw, kind)(unit)


def names(seed: int, count: int, kinds=KINDS) -> list[str]:
    """`count` models of each kind."""
    return [f"{kind}-{seed}-{k}" for k in range(count) for kind in kinds]


def build(model: str | CodeType, library):
    return eval(model, {"bj": library, "np": np, "stats": stats})
