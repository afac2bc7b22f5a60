"""The likelihood of each family of severities, under truncation and censoring.

All are in terms of y = log(x / centre), so no figure has a unit and no density underflows. A
`place` is the y of a scale.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from .._checks import Floats
from .._distributions import severities as families
from .sample import Logs

_FARTHEST_PLACE = 200.0  # Beyond the losses. It leaves the scale room for any unit of money.
_LIMIT = 15.0  # A family within exp(-15) of its limit has reached it.
_GRID_STEP = 0.7


def _even(low: float, high: float) -> Floats:
    return np.linspace(low, high, min(max(math.ceil((high - low) / _GRID_STEP), 8), 60))


class Likelihood:
    """A function of a point, whose coordinates are searched one inside another."""

    coordinates: ClassVar[int]
    estimated: ClassVar[int]  # Parameters, with any that follow from the point by a formula.

    def __init__(self, logs: Logs) -> None:
        self.logs = logs

    def grid(self, outer: Sequence[float]) -> Floats:
        """Values of the coordinate that follows these. Its ends are the edges of the family."""
        raise NotImplementedError

    def value(self, point: Sequence[float]) -> float:
        """The log-likelihood of the y."""
        raise NotImplementedError

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        raise NotImplementedError

    def solved_errors(self, point: Sequence[float]) -> list[list[float]]:
        """How the parameters move with one standard error of each that has a formula."""
        return []

    def is_edge(self, point: Sequence[float]) -> bool:
        """Whether it is an edge of the family, though inside the grids."""
        return False

    def _scale(self, place: float) -> float:
        return float(np.exp(place + math.log(self.logs.centre)))

    def _log_widths(self) -> Floats:
        """Logarithms of the widths that the law of y may have."""
        spread = self.logs.spread
        return _even(math.log(spread / 300), math.log(100 * max(spread, 1)))

    def _places(self, width: float, below: float = math.inf, above: float = math.inf) -> Floats:
        """From so far below the sample to so far above, and densest at its centre."""
        low = self.logs.low - min(below, _FARTHEST_PLACE)
        high = self.logs.high + min(above, _FARTHEST_PLACE)
        return width * np.sinh(_even(math.asinh(low / width), math.asinh(high / width)))


class _Hazard(Likelihood):
    """A family with ``sf = exp(-rate * H(y))``. The best rate is a count over an exposure."""

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        """H(y)."""
        raise NotImplementedError

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        """log H'(y)."""
        raise NotImplementedError

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        raise NotImplementedError

    def allowed(self, point: Sequence[float], rate: float) -> float:
        """The nearest rate that the family has."""
        return rate

    def _rate_and_exposure(self, point: Sequence[float]) -> tuple[float, float]:
        logs = self.logs
        exact, censored, entries = (
            part.total(self.cumulative(point, part.logs)) if part.logs.size else 0.0
            for part in (logs.exact, logs.censored, logs.entries)
        )
        exposure = exact + censored - entries
        if not 0 < exposure < math.inf:
            return math.nan, math.nan
        return self.allowed(point, logs.exact_count / exposure), exposure

    def value(self, point: Sequence[float]) -> float:
        rate, exposure = self._rate_and_exposure(point)
        hazards = self.logs.exact.total(self.log_hazard(point, self.logs.exact.logs))
        return float(hazards + self.logs.exact_count * np.log(rate) - rate * exposure)

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        return self.with_rate(point, self._rate_and_exposure(point)[0])

    def solved_errors(self, point: Sequence[float]) -> list[list[float]]:
        """The logarithm of the rate has a variance of 1 / count."""
        rate, step = self._rate_and_exposure(point)[0], 1e-5
        up, down = (self.with_rate(point, rate * math.exp(s)).values() for s in (step, -step))
        width = 2 * step * math.sqrt(self.logs.exact_count)
        return [[(a - b) / width for a, b in zip(up, down, strict=True)]]

    def is_edge(self, point: Sequence[float]) -> bool:
        rate = self._rate_and_exposure(point)[0]
        return any(self.allowed(point, near) != near for near in (0.99 * rate, 1.01 * rate))


class _Exponential(_Hazard):
    coordinates, estimated = 0, 1

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        return np.exp(y - self.logs.high)

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        return y - self.logs.high

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        return {"scale": self._scale(self.logs.high) / rate}


class ParetoLikelihood(_Hazard):
    """With the minimum held at the centre times exp(`start`)."""

    coordinates, estimated = 0, 1

    def __init__(self, logs: Logs, start: float) -> None:
        super().__init__(logs)
        self._start = start

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        return np.maximum(y - self._start, 0)

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        return np.zeros_like(y)

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        return {"alpha": rate}


class _Lomax(_Hazard):
    """The point is the place."""

    coordinates, estimated = 1, 2

    def grid(self, outer: Sequence[float]) -> Floats:
        return _even(self.logs.low - _LIMIT, self.logs.high + _LIMIT)

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        return _log1p_exp(y - point[0])

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        return -_log1p_exp(point[0] - y)

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        return {"alpha": rate, "scale": self._scale(point[0])}


class _GPD(_Hazard):
    """From 0. The point is log(1 + xi * largest / scale), and the rate largest / scale."""

    coordinates, estimated = 1, 2

    def grid(self, outer: Sequence[float]) -> Floats:
        farthest = min(self.logs.high - self.logs.low + _LIMIT, 700)
        return np.sinh(np.linspace(math.asinh(-25), math.asinh(farthest), 60))

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        ratio, x = math.expm1(point[0]), np.exp(y - self.logs.high)
        return np.log1p(ratio * x) / ratio if ratio else x

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        return y - self.logs.high - np.log1p(math.expm1(point[0]) * np.exp(y - self.logs.high))

    def allowed(self, point: Sequence[float], rate: float) -> float:
        """Below xi = -1 the likelihood has no maximum."""
        return max(rate, -math.expm1(point[0]))

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        return {"xi": math.expm1(point[0]) / rate, "scale": self._scale(self.logs.high) / rate}


class _Weibull(_Hazard):
    """The point is log(1 / shape), and the rate (largest / scale) ** shape."""

    coordinates, estimated = 1, 2

    def grid(self, outer: Sequence[float]) -> Floats:
        return self._log_widths()

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        return np.exp(self.log_hazard(point, y) + point[0])

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        return (y - self.logs.high) * math.exp(-point[0]) - point[0]

    def allowed(self, point: Sequence[float], rate: float) -> float:
        distances = np.array([-_FARTHEST_PLACE, self.logs.high - self.logs.low + _FARTHEST_PLACE])
        least, most = np.exp(distances * math.exp(-point[0])).tolist()
        return float(min(max(rate, least), most))

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        shape = math.exp(-point[0])
        return {"shape": shape, "scale": self._scale(self.logs.high - math.log(rate) / shape)}


class _Burr(_Hazard):
    """The point is log(1 / c) and the place."""

    coordinates, estimated = 2, 3

    def grid(self, outer: Sequence[float]) -> Floats:
        if not outer:
            return self._log_widths()
        width = math.exp(outer[0])
        return self._places(min(width, self.logs.spread), _LIMIT * width, _LIMIT * width)

    def cumulative(self, point: Sequence[float], y: Floats) -> Floats:
        return _log1p_exp((y - point[1]) * math.exp(-point[0]))

    def log_hazard(self, point: Sequence[float], y: Floats) -> Floats:
        return -_log1p_exp((point[1] - y) * math.exp(-point[0])) - point[0]

    def with_rate(self, point: Sequence[float], rate: float) -> dict[str, float]:
        return {"c": math.exp(-point[0]), "k": rate, "scale": self._scale(point[1])}


class _Density(Likelihood):
    """A family given by the density and tail of y. The last coordinate is a place."""

    def log_density(self, point: Sequence[float], y: Floats) -> Floats:
        raise NotImplementedError

    def log_tail(self, point: Sequence[float], y: Floats) -> Floats:
        raise NotImplementedError

    def value(self, point: Sequence[float]) -> float:
        logs = self.logs
        censored, entries = (
            part.total(self.log_tail(point, part.logs)) if part.logs.size else 0.0
            for part in (logs.censored, logs.entries)
        )
        return logs.exact.total(self.log_density(point, logs.exact.logs)) + censored - entries


class _LogNormal(_Density):
    """The point is log(sigma) and the place."""

    coordinates = estimated = 2

    def grid(self, outer: Sequence[float]) -> Floats:
        return self._places(math.exp(outer[0])) if outer else self._log_widths()

    def log_density(self, point: Sequence[float], y: Floats) -> Floats:
        z = (y - point[1]) * math.exp(-point[0])
        return -z * z / 2 - (point[0] + math.log(2 * math.pi) / 2)

    def log_tail(self, point: Sequence[float], y: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr((point[1] - y) * math.exp(-point[0])))

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        return {"mu": point[1] + math.log(self.logs.centre), "sigma": math.exp(point[0])}


class _Frechet(_Density):
    """The point is log(1 / alpha) and the place."""

    coordinates = estimated = 2

    def grid(self, outer: Sequence[float]) -> Floats:
        if not outer:
            return self._log_widths()
        width = math.exp(outer[0])
        return self._places(width, _LIMIT * width, _LIMIT * width)

    def log_density(self, point: Sequence[float], y: Floats) -> Floats:
        z = (point[1] - y) * math.exp(-point[0])
        return z - np.exp(z) - point[0]

    def log_tail(self, point: Sequence[float], y: Floats) -> Floats:
        z = (point[1] - y) * math.exp(-point[0])
        return np.where(z < -40, z, np.log(-np.expm1(-np.exp(z))))

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        return {"alpha": math.exp(-point[0]), "scale": self._scale(point[1])}


class _Levy(_Density):
    """The point is the place."""

    coordinates = estimated = 1

    def grid(self, outer: Sequence[float]) -> Floats:
        return self._places(1, _LIMIT)

    def log_density(self, point: Sequence[float], y: Floats) -> Floats:
        z = point[0] - y
        return (z - np.exp(z) - math.log(2 * math.pi)) / 2

    def log_tail(self, point: Sequence[float], y: Floats) -> Floats:
        from scipy.special import erf

        return np.asarray(np.log(erf(np.exp((point[0] - y) / 2) / math.sqrt(2))))

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        return {"scale": self._scale(point[0])}


class _Gamma(_Density):
    """The point is log(shape) and the place of the mean."""

    coordinates = estimated = 2

    def grid(self, outer: Sequence[float]) -> Floats:
        if outer:
            return self._places(min(math.exp(-outer[0] / 2), 1), 2 * _LIMIT, 2 * _LIMIT)
        most = min(max(1e3 / self.logs.spread**2, 1e3), 0.5e9)
        return _even(math.log(2e-6), math.log(most))

    def log_density(self, point: Sequence[float], y: Floats) -> Floats:
        shape, z = math.exp(point[0]), y - point[1]
        if shape < 1e3:
            peak = shape * (point[0] - 1) - math.lgamma(shape)
        else:  # Stirling's series, as the difference has lost its digits.
            peak = math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape)
        return peak - shape * (np.expm1(z) - z)

    def log_tail(self, point: Sequence[float], y: Floats) -> Floats:
        from scipy.special import gammaincc

        shape, x = math.exp(point[0]), np.exp(y - point[1] + point[0])
        logs: Floats = np.log(gammaincc(shape, x))
        if (far := logs < -600).any():  # scipy's is the quicker, but it underflows.
            logs[far] = families.Gamma(shape).logsf(x[far])
        return logs

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        return {"shape": math.exp(point[0]), "scale": self._scale(point[1] - point[0])}


class _LogGamma(_Gamma):
    """Its sample holds the logarithms of the losses."""

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        shape, scale = super().parameters(point).values()
        return {"shape": shape, "rate": 1 / scale}


def _log1p_exp(z: Floats) -> Floats:
    """Several times as fast as np.logaddexp."""
    return np.asarray(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))))


LIKELIHOODS: dict[type, type[Likelihood]] = {
    families.Pareto: ParetoLikelihood,
    families.Lomax: _Lomax,
    families.GPD: _GPD,
    families.LogNormal: _LogNormal,
    families.Weibull: _Weibull,
    families.Burr: _Burr,
    families.LogGamma: _LogGamma,
    families.Frechet: _Frechet,
    families.Levy: _Levy,
    families.Gamma: _Gamma,
    families.Exponential: _Exponential,
}
