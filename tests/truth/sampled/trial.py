"""The estimators' figures for a model, beside the true ones."""

import math
import time
import warnings
import zlib
from typing import NamedTuple

import numpy as np

import bigjump as bj

from .figures import Truth
from .models import Case
from .source import expression

RTOL = 0.02
MAX_SAMPLES = 2_000_000
WORST_SCORE = 5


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
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            estimate = eval(call, {"bj": bj, "np": np})
            outcome = estimate.value, estimate.stderr, "; ".join(str(w.message) for w in caught)
        except Exception as error:
            outcome = math.nan, math.nan, repr(error)
    return Trial(case.name, call, truth, *outcome, time.process_time() - start)
