"""Random models of every kind, as nested tuples: ``("Compound", ("Poisson", 5), ("Levy", 1))``."""

import math
import random
from typing import NamedTuple

SMOOTH_TARGET = 1e-9
ROUGH_TARGET = 1e-6

_HEAVY = ("LogNormal", "Lomax", "GPD", "Weibull", "Burr", "Frechet", "Levy")
_LIGHT = ("Gamma", "Exponential", "LightWeibull")
_KINKED = ("Pareto", "LogGamma", "Uniform", "BoundedGPD", "ShiftedGPD")
_COUNTS = ("Poisson", "Poisson", "NegativeBinomial", "Binomial", "Geometric", "Counts", "Sum")


class Case(NamedTuple):
    name: str
    kind: str
    model: tuple
    target: float


def _short(value: float) -> float:
    return float(f"{value:.3g}")


class _Draw(random.Random):
    """Each method named after a kind returns a model, and the accuracy owed on it."""

    def __init__(self, name: str):
        super().__init__(name)
        self.unit = self.choice([1.0, self.spread(1e-6, 1e9), self.spread(1e-6, 1e9)])

    def between(self, low, high):
        return _short(self.uniform(low, high))

    def spread(self, low, high):
        return _short(math.exp(self.uniform(math.log(low), math.log(high))))

    def amount(self, low=0.3, high=3):
        return _short(self.unit * self.spread(low, high))

    def shares(self, size, least=1e-4):
        weights = [self.spread(least, 1) for _ in range(size)]
        return tuple(weight / math.fsum(weights) for weight in weights)

    def severity(self, names=_HEAVY + _LIGHT, scales=(0.3, 3)):
        name, scale = self.choice(names), self.amount(*scales)
        index = self.choice([self.spread(0.5, 6), self.spread(0.8, 3), self.choice([1, 2, 3])])
        power = self.spread(0.5, 3)
        return {
            "LogNormal": ("LogNormal", round(math.log(scale), 2), self.spread(0.3, 3)),
            "Lomax": ("Lomax", index, scale),
            "GPD": ("GPD", _short(1 / index), scale, 0),
            "Weibull": ("Weibull", self.between(0.2, 0.9), scale),
            "Burr": ("Burr", power, _short(index / power), scale),
            "Frechet": ("Frechet", min(index, 4), scale),
            "Levy": ("Levy", scale),
            "Gamma": ("Gamma", self.spread(0.1, 30), scale),
            "Exponential": ("Exponential", scale),
            "LightWeibull": ("Weibull", self.between(1.2, 3), scale),
            "Pareto": ("Pareto", index, scale),
            "LogGamma": ("Scale", scale, ("LogGamma", self.choice([2, 2, 1 + power]), index)),
            "Uniform": ("Uniform", self.choice([0, _short(scale / 3)]), scale),
            "BoundedGPD": ("GPD", -self.between(0.1, 0.9), scale, 0),
            "ShiftedGPD": ("GPD", _short(1 / index), scale, self.amount(0.1, 10)),
        }[name]

    def count(self, mean, names=_COUNTS[:-1]):
        name, size = self.choice(names), self.spread(0.3, 100)
        if name == "Counts" and mean < 100:
            return name, self.shares(self.randint(2, 30), least=1e-3)
        if name == "NegativeBinomial":
            return name, size, float(f"{size / (size + mean):.9g}")
        if name == "Geometric":
            return name, float(f"{1 / (1 + mean):.9g}")
        if name == "Binomial":
            trials = math.ceil(mean * self.spread(1.1, 30))
            return name, trials, _short(mean / trials)
        return "Poisson", mean

    def total(self, part, low=0.5, high=300):
        mean = self.spread(low, high)
        if mean > 1 and self.choice(_COUNTS) == "Sum":
            return "Sum", part, math.ceil(mean)
        return "Compound", self.count(mean), part

    def heavy(self):
        return self.total(self.severity(_HEAVY)), SMOOTH_TARGET

    def light(self):
        return self.total(self.severity(_LIGHT)), SMOOTH_TARGET

    def rare(self):
        return self.total(self.severity(), 1e-4, 0.3), SMOOTH_TARGET

    def busy(self):
        return self.total(self.severity(), 1e3, 1e6), SMOOTH_TARGET

    def cells(self):
        if self.random() < 0.3:  # Quick transforms, so that there can be many.
            size, names = self.randint(20, 100), ("Gamma", "Exponential", "Levy")
            names = names[: self.randint(2, 3)]
        else:
            size, names = self.randint(2, 4), _HEAVY + _LIGHT
        severities = [self.severity(names, (0.03, 30)) for _ in range(size)]
        cells = [x if self.random() < 0.2 else self.total(x, 0.05, 100) for x in severities]
        return ("Add", *cells), SMOOTH_TARGET

    def nested(self):
        return self.total(self.total(self.severity(), 0.1, 30), 0.1, 300), SMOOTH_TARGET

    def mixtures(self):
        parts = [self.severity(scales=(0.01, 1000)) for _ in range(self.randint(2, 3))]
        if self.random() < 0.3:
            return (
                "Mixture",
                tuple(map(self.total, parts)),
                self.shares(len(parts)),
            ), SMOOTH_TARGET
        return self.total(("Mixture", tuple(parts), self.shares(len(parts)))), SMOOTH_TARGET

    def kinks(self):
        return self.total(self.severity(_KINKED), 0.1, self.choice([30, 1e5])), ROUGH_TARGET

    def splices(self):
        body, threshold = self.severity(("LogNormal", "Gamma", "Weibull")), self.amount(2, 20)
        tail = self.choice(
            [("GPD", self.between(0.2, 1.2), self.amount(1, 10), threshold), self.severity(_HEAVY)]
        )
        spliced = "Spliced", body, tail, threshold, self.spread(0.005, 0.3)
        return self.total(spliced, 0.3, 3000), ROUGH_TARGET

    def limits(self):
        ground = self.severity(("LogNormal", "Lomax", "Weibull", "Burr", "Pareto", "Gamma"))
        deductible, limit = self.amount(0.1, 5), self.amount(3, 1000)
        cover = self.choice(
            [
                ("Layer", ground, 0, limit),
                ("Layer", ground, deductible, limit),
                ("Layer", ground, deductible, math.inf),
                ("Truncate", ground, deductible, self.choice([math.inf, 2 * (deductible + limit)])),
            ]
        )
        return self.total(cover, 0.3, 3000), ROUGH_TARGET

    def observed(self):
        sigma, size = self.between(0.5, 1.5), int(self.spread(200, 3000))
        values = tuple(self.unit * self.lognormvariate(0, sigma) for _ in range(size))
        losses = "Empirical", values, (1,) * size
        if self.random() < 0.5:
            threshold = _short(sorted(values)[int(0.95 * size)])
            tail = "GPD", self.between(0.2, 0.9), _short(threshold / 2), threshold
            losses = "Spliced", losses, tail, threshold, 0.05
        return ("Compound", ("Poisson", self.spread(40, 1e4)), losses), ROUGH_TARGET

    def aggregate(self):
        """Layers and conditions on a total, at the top of a model or within it."""
        attachment, limit = self.amount(1, 30), self.choice([math.inf, self.amount(10, 1000)])
        if self.random() < 0.4:
            inner = "Sum", self.severity(("Gamma", "Levy")), self.randint(2, 10)
            return self.total(("Layer", inner, attachment, limit), 0.5, 30), ROUGH_TARGET
        total = self.total(self.severity(_HEAVY), 2, 30)
        return self.choice(
            [
                (("Layer", total, attachment, limit), SMOOTH_TARGET),
                (("Truncate", total, attachment, math.inf), SMOOTH_TARGET),
                (("Add", ("Layer", total, attachment, limit), self.severity()), ROUGH_TARGET),
            ]
        )

    def two_sided(self):
        student = "StudentT", self.choice([1, self.spread(0.7, 8), self.spread(1.5, 5)])
        choices = [
            self.total(("Scale", self.amount(), student), 0.5, 1000),
            self.total(("Shift", -self.amount(), self.severity(_HEAVY))),
            ("Add", self.severity(), ("Scale", -1, self.severity())),
            ("Add", self.total(self.severity()), ("Scale", -1, self.total(self.severity(_LIGHT)))),
            ("Add", self.total(self.severity(_HEAVY)), ("Scale", -1, self.severity(_HEAVY))),
        ]
        choice = self.randrange(len(choices))
        return choices[choice], ROUGH_TARGET if choice == 1 else SMOOTH_TARGET

    def products(self):
        weight = self.choice(
            [
                ("Uniform", self.choice([0, self.between(0.1, 0.9)]), 1),
                ("LogNormal", 0, self.spread(0.05, 1)),
                ("Gamma", self.spread(1, 50), 0.1),
                ("Lomax", self.spread(1, 5), 1),
            ]
        )
        factors = tuple(self.spread(0.3, 2) for _ in range(3))
        known = [
            self.severity(),
            ("Sum", self.severity(("Gamma", "Levy")), self.randint(2, 300)),
            (
                "Compound",
                self.count(self.spread(0.1, 100), ["Geometric"]),
                ("Exponential", self.unit),
            ),
        ]
        lognormals = "Product", ("LogNormal", 0, self.spread(0.1, 1)), self.severity(["LogNormal"])
        choices = [
            *(("Product", weight, part) for part in known),
            ("Product", ("Empirical", factors, self.shares(3, 0.1)), self.total(self.severity())),
            ("Product", weight, self.total(self.severity(_HEAVY))),
            self.total(lognormals),
        ]
        return self.choice(choices), SMOOTH_TARGET

    def whole(self):
        def losses(most):
            values = sorted(self.sample(range(most), self.randint(2, min(most, 8))))
            return "Empirical", tuple(values), self.shares(len(values), 0.01)

        choices = [
            self.total(losses(30), 1e-4, 20),
            self.total(losses(6), 1, 300),
            self.total(("Empirical", (1, 2, 3), self.shares(3, 0.2)), 1e4, 1e6),
            self.total(self.count(self.spread(0.5, 5)), 0.5, 30),
            ("Add", self.total(losses(10), 1, 30), self.count(self.spread(1, 100))),
            ("Add", self.total(losses(10), 1, 30), ("Scale", -1, self.count(self.spread(1, 30)))),
        ]
        return self.choice(choices), SMOOTH_TARGET


KINDS = (
    *("heavy", "light", "rare", "busy", "cells", "nested", "mixtures", "kinks", "splices"),
    *("limits", "observed", "aggregate", "two_sided", "products", "whole"),
)


def case(name: str) -> Case:
    """The model with a name such as ``heavy-1-7``: its kind, the seed and a serial number."""
    kind = name.split("-")[0]
    if kind not in KINDS:
        raise ValueError(f"the kind must be one of {', '.join(KINDS)}, got {kind!r}")
    return Case(name, kind, *getattr(_Draw(name), kind)())
