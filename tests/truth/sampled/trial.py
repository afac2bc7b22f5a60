"""The estimators' figures for a model, beside the true ones."""

import math
import time
import warnings
import zlib
from functools import partial
from typing import NamedTuple

import numpy as np

import bigjump as bj

from .figures import Truth
from .models import Case
from .source import expression

RTOL = 0.02
MAX_SAMPLES = 2_000_000
WORST_SCORE = 5
EXACT_TAILS = 1e-2, 1e-5, 1e-8
EXACT_ERROR = 1e-6


class Trial(NamedTuple):
    """`call` repeats it. `trouble` is the text of its warning or exception, if it had one."""

    name: str
    call: str
    truth: Truth
    value: float
    stderr: float
    trouble: str
    seconds: float

    @property
    def score(self) -> float:
        """The miss in standard errors, with the error of the true value counted in."""
        error = math.hypot(self.stderr, self.truth.error * self.truth.value)
        return (self.value - self.truth.value) / error

    @property
    def is_covered(self) -> bool:
        return abs(self.score) <= 1.96

    @property
    def is_loosely_known(self) -> bool:
        return self.truth.error * self.truth.value > self.stderr / 3

    @property
    def is_failure(self) -> bool:
        """An exception, or a gross miss with no warning."""
        return math.isnan(self.value) or (not self.trouble and abs(self.score) > WORST_SCORE)

    def __str__(self) -> str:
        return (
            f"{self.name}: {self.value:.5g} +- {self.stderr:.2g}, true {self.truth.value:.5g} "
            f"(to {self.truth.error:.0e}), z = {self.score:.1f}, {self.seconds:.1f} s. "
            f"{self.trouble or 'No warning.'}\n    {self.call}"
        )


def trial(case: Case, truth: Truth, **keywords) -> Trial:
    seed = zlib.crc32(f"{case.name} {truth.figure} {truth.value:.0e}".encode())
    keywords |= {"seed": seed, "threads": 1}
    listed = ", ".join(f"{keyword}={value!r}" for keyword, value in keywords.items())
    call = f"bj.estimate_{truth.figure}({expression(case.model)}, {truth.point!r}, {listed})"
    estimate, trouble, seconds = _run(lambda: _evaluated(call))
    outcome = (estimate.value, estimate.stderr) if estimate else (math.nan, math.nan)
    return Trial(case.name, call, truth, *outcome, trouble, seconds)


def trials_against_exact(case: Case, **keywords) -> list[Trial]:
    """Each has the trouble and the time of both engines."""
    source, trials = expression(case.model), []
    X = _evaluated(source)
    for tail in EXACT_TAILS:
        truths, trouble, seconds = _run(partial(_exact_figures, X, tail, tail == case.risk_tail))
        trouble = trouble and f"Convolution: {trouble} "
        if truths is None:
            call, truth = f"{source}.isf({tail})", Truth("tail", math.nan, math.nan, 0)
            return [*trials, Trial(case.name, call, truth, math.nan, math.nan, trouble, seconds)]
        for truth in truths:
            own = trial(case, truth, **keywords)
            trials.append(
                own._replace(trouble=trouble + own.trouble, seconds=seconds + own.seconds)
            )
    return trials


def _exact_figures(X, tail: float, with_risk: bool) -> list[Truth]:
    """A threshold that is a whole number may be an atom, and is moved half a unit down."""
    x = X.isf(tail)
    x = x - 0.5 if abs(x - round(x)) < 1e-6 * abs(x) < 0.1 or x == 0 else x
    truths = [Truth("tail", x, X.sf(x), EXACT_ERROR)]
    if with_risk:
        truths.append(Truth("var", 1 - tail, bj.value_at_risk(X, 1 - tail), EXACT_ERROR))
        truths.append(Truth("es", 1 - tail, bj.expected_shortfall(X, 1 - tail), EXACT_ERROR))
    return [truth for truth in truths if 0 < abs(truth.value) < math.inf]


def _evaluated(source: str):
    return eval(source, {"bj": bj, "np": np})


def _run(compute):
    """Its result or None, the text of its warnings or its exception, and its CPU time."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = compute(), "; ".join(str(w.message) for w in caught)
        except Exception as error:
            found = None, repr(error)
    return *found, time.process_time() - start
