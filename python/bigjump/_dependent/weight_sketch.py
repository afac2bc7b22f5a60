"""A few values that stand for a random weight, where a rough figure is enough."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .weights import Weights, is_fixed

_SCORES = np.arange(-3.0, 13.0)  # Normal scores: a rare total can come with a rare weight.
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_TAILS = np.array([math.erfc(score / math.sqrt(2)) / 2 for score in _SCORES])


class Sketch(NamedTuple):
    values: Floats
    chances: Floats


def sketch(weight: Distribution) -> Sketch:
    if is_fixed(weight):
        return Sketch(np.array([weight._model.low]), np.ones(1))
    return Sketch(np.asarray(weight.isf(_TAILS)), _CHANCES)


def sketches(weights: Weights) -> list[Sketch]:
    """A product of factors is taken as lognormal, within its range."""
    known = {law: sketch(law) for law in set(weights._drawn)}
    found = [known[law] for law in weights._drawn]
    if not weights._compounded:
        return found
    mean = variance = 0.0
    products = []
    for (values, chances), (low, high, _) in zip(found, weights._summaries(), strict=True):
        logs = np.log(np.clip(values, 1e-3 * values @ chances + 1e-300, 1e300))
        mean += float(logs @ chances)
        variance += float((logs - logs @ chances) ** 2 @ chances)
        values = np.exp(np.minimum(mean + math.sqrt(variance) * _SCORES, 300))
        products.append(Sketch(np.clip(values, low, high), _CHANCES))
    return products
