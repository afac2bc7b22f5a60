"""The result of a simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Shaped
from .._result import Result, figures_text
from .._warnings import Diagnosed
from .flags import Flag, as_flags, once


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """A simulated figure and its error.

    Attributes
    ----------
    value, stderr : float or ndarray
        The estimate and its standard error, in the shape of the thresholds or levels asked for.
    log_value : float or ndarray
        The natural logarithm of `value`. It is still right where `value` underflows to 0, and
        is NaN where `value` is negative.
    samples : int
        The paths behind the estimate, not counting those spent on tuning. With several
        thresholds or levels, the most that any one took. It is 0 for an answer known exactly.
    method : str
        The estimator that ran, or "exact" if none had to. If "auto" chose differently among
        the thresholds, it is the one chosen for the farthest.
    seed : int
        Passing it again gives the same bits.
    converged : bool
        False if any figure missed its tolerance or has an error that cannot be trusted. An
        `AccuracyWarning` then says why.

    Examples
    --------
    >>> found = bj.estimate_tail(bj.Sum(bj.Lomax(1), 2), 1000, seed=1)
    >>> found.converged, found.stderr <= 1e-3 * found.value
    (True, True)
    """

    value: Shaped
    stderr: Shaped
    log_value: Shaped
    samples: int
    method: str
    seed: int
    converged: bool
    _range: tuple[float, float] = (-math.inf, math.inf)
    _flags: tuple[Flag, ...] = ()  # Why it did not converge.

    def interval(self, confidence: float = 0.95) -> tuple[Shaped, Shaped]:
        """Return the ends of a normal confidence interval, cut to the values that are possible.

        Parameters
        ----------
        confidence : float
            The probability that it covers the true figure, in (0, 1).

        Returns
        -------
        low, high : float or ndarray
            In the shape of `value`.
        """
        from statistics import NormalDist

        _checks.probabilities(
            "confidence", _checks.real("confidence", confidence), ends_allowed=False
        )
        margin = -NormalDist().inv_cdf((1 - confidence) / 2) * np.asarray(self.stderr)
        low, high = (np.clip(self.value + sign * margin, *self._range) for sign in (-1, 1))
        return _checks.shaped(np.asarray(low)), _checks.shaped(np.asarray(high))

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        value, stderr = figures_text(self.value, 10), figures_text(self.stderr, 2)
        return (
            f"Estimate(value={value}, stderr={stderr}, samples={self.samples}, "
            f"method={self.method!r}, seed={self.seed}, converged={self.converged})"
        )


def diagnosed(estimate: Estimate) -> Diagnosed[Estimate]:
    """With the message that a public call gives for its flags."""
    return once(estimate, estimate._flags)


def warned(estimate: Estimate) -> Estimate:
    """For a public call to return."""
    return diagnosed(estimate).warned() if estimate._flags else estimate


def as_estimate(
    value: Shaped, stderr: Shaped, samples: int, method: str, seed: int, flags: Sequence[Flag] = ()
) -> Estimate:
    with np.errstate(divide="ignore", invalid="ignore"):
        value, stderr, logs = (
            _checks.shaped(np.asarray(x)) for x in (value, stderr, np.log(value))
        )
    return Estimate(value, stderr, logs, samples, method, seed, not flags, _flags=tuple(flags))


def exact_estimate(
    value: Shaped, seed: int, error: float = 0.0, diagnostics: Sequence[str] = ()
) -> Estimate:
    """A figure from convolution or quadrature, which is good to about 1e-9."""
    values = np.asarray(value, float)
    stderr = np.where(np.isfinite(values), np.maximum(1e-9 * np.abs(values), error), 0)
    return as_estimate(values, stderr, 0, "exact", seed, as_flags(diagnostics))


def stacked(parts: list[Estimate], shape: tuple[int, ...], seed: int) -> Estimate:
    """One estimate, with further axes of this shape for the parts."""
    value, stderr, logs = (
        np.stack([getattr(part, name) for part in parts], axis=-1).reshape(
            *np.shape(parts[0].value), *shape
        )
        for name in ("value", "stderr", "log_value")
    )
    longest = max(parts, key=lambda part: part.samples)
    flags = tuple(flag for part in parts for flag in part._flags)
    details = longest.samples, longest.method, seed, not flags
    return Estimate(value, stderr, logs, *details, _flags=flags)
