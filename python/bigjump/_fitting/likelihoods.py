"""The likelihood of each family of severities, under truncation and censoring.

All are in terms of y = log(x / centre), so no figure has a unit and no density underflows. A
location is the y of a scale parameter.
"""

import math
from abc import abstractmethod

import numpy as np

from .._checks import Floats
from .._distributions import severities as families
from .maximize import Likelihood, Point, Solution
from .sample import Logs, Sample

_FARTHEST = 200.0  # Of a location from the losses. It leaves the scale room for any unit of money.
_LIMIT = 15.0  # A family within exp(-15) of its limit has reached it.
_GRID_STEP = 0.7
# The gain in log-likelihood from freeing a Pareto's minimum is a unit exponential, so by chance
# one sample in a thousand gains more than this.
_SIGNIFICANT_GAIN = 7.0


def _even(low: float, high: float) -> Floats:
    return np.linspace(low, high, min(max(math.ceil((high - low) / _GRID_STEP), 8), 60))


def _log_widths(logs: Logs) -> Floats:
    """Logarithms of the widths that the law of y may have."""
    return _even(math.log(logs.spread / 300), math.log(100 * max(logs.spread, 1)))


def _locations(
    logs: Logs, width: float, below: float = math.inf, above: float = math.inf
) -> Floats:
    """From so far below the sample to so far above, and densest at its centre."""
    low = logs.low - min(below, _FARTHEST)
    high = logs.high + min(above, _FARTHEST)
    return width * np.sinh(_even(math.asinh(low / width), math.asinh(high / width)))


class _Hazard(Likelihood):
    """A family with ``sf = exp(-rate * H(y))``. The best rate is a count over an exposure."""

    @abstractmethod
    def cumulative(self, point: Point, y: Floats) -> Floats:
        """H(y)."""

    @abstractmethod
    def log_hazard(self, point: Point, y: Floats) -> Floats:
        """log H'(y)."""

    @abstractmethod
    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        """The family's arguments."""

    def allowed(self, point: Point, rate: float) -> float:
        """The nearest rate that the family has."""
        return rate

    def _rate_and_exposure(self, point: Point) -> tuple[float, float]:
        logs = self.logs
        exact, censored, entries = (
            part.total(self.cumulative(point, part.logs)) if part.logs.size else 0.0
            for part in (logs.exact, logs.censored, logs.entries)
        )
        exposure = exact + censored - entries
        if not 0 < exposure < math.inf:
            return math.nan, math.nan
        return self.allowed(point, logs.exact_count / exposure), exposure

    def value(self, point: Point) -> float:
        rate, exposure = self._rate_and_exposure(point)
        hazards = self.logs.exact.total(self.log_hazard(point, self.logs.exact.logs))
        return float(hazards + self.logs.exact_count * np.log(rate) - rate * exposure)

    def parameters(self, point: Point) -> dict[str, float]:
        return self.with_rate(point, self._rate_and_exposure(point)[0])

    def solved_errors(self, point: Point) -> list[list[float]]:
        """The logarithm of the rate has a variance of 1 / count."""
        rate, step = self._rate_and_exposure(point)[0], 1e-5
        up, down = (self.with_rate(point, rate * math.exp(s)).values() for s in (step, -step))
        width = 2 * step * math.sqrt(self.logs.exact_count)
        return [[(a - b) / width for a, b in zip(up, down, strict=True)]]

    def is_edge(self, point: Point) -> bool:
        rate = self._rate_and_exposure(point)[0]
        return any(self.allowed(point, near) != near for near in (0.99 * rate, 1.01 * rate))


class _Exponential(_Hazard):
    coordinates, estimated = 0, 1

    def cumulative(self, point: Point, y: Floats) -> Floats:
        return np.exp(y - self.logs.high)

    def log_hazard(self, point: Point, y: Floats) -> Floats:
        return y - self.logs.high

    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        return {"scale": self.logs.amount(self.logs.high) / rate}


class _HeldPareto(_Hazard):
    """With the minimum held at the least loss or truncation point."""

    coordinates, estimated = 0, 1

    def cumulative(self, point: Point, y: Floats) -> Floats:
        return np.maximum(y - self.logs.low, 0)

    def log_hazard(self, point: Point, y: Floats) -> Floats:
        return np.zeros_like(y)

    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        return {"alpha": rate}


class _Pareto(_HeldPareto):
    estimated = 2

    @classmethod
    def solve(cls, sample: Sample) -> Solution:
        """The minimum is the least loss, or the lowest truncation point if that explains it."""
        lowest = float(sample.truncation.min())
        held = _HeldPareto.solve(sample) if lowest > 0 else None
        best = super().solve(sample)
        if held is not None and best.log_likelihood - held.log_likelihood < _SIGNIFICANT_GAIN:
            best, minimum, error = held, lowest, 0.0
        else:
            minimum = float(sample.losses[~sample.censored].min())
            at_risk = np.sum((sample.truncation <= minimum) & (sample.losses >= minimum))
            error = minimum / (best.parameters["alpha"] * at_risk)
        alpha = best.parameters["alpha"]
        factor = np.diag([alpha / math.sqrt(sample.logs.exact_count), error])
        return best._replace(parameters={"alpha": alpha, "minimum": minimum}, factor=factor)

    def cumulative(self, point: Point, y: Floats) -> Floats:
        return np.asarray(np.maximum(y - self.logs.exact.logs[0], 0))


class _Lomax(_Hazard):
    """The point is the location."""

    coordinates, estimated = 1, 2

    def grid(self, outer: Point) -> Floats:
        return _even(self.logs.low - _LIMIT, self.logs.high + _LIMIT)

    def cumulative(self, point: Point, y: Floats) -> Floats:
        return _log1p_exp(y - point[0])

    def log_hazard(self, point: Point, y: Floats) -> Floats:
        return -_log1p_exp(point[0] - y)

    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        return {"alpha": rate, "scale": self.logs.amount(point[0])}


class _GPD(_Hazard):
    """From 0. The point is log(1 + xi * largest / scale), and the rate largest / scale."""

    coordinates, estimated = 1, 2

    def grid(self, outer: Point) -> Floats:
        farthest = min(self.logs.high - self.logs.low + _LIMIT, 700)
        return np.sinh(np.linspace(math.asinh(-25), math.asinh(farthest), 60))

    def cumulative(self, point: Point, y: Floats) -> Floats:
        ratio, x = math.expm1(point[0]), np.exp(y - self.logs.high)
        return np.log1p(ratio * x) / ratio if ratio else x

    def log_hazard(self, point: Point, y: Floats) -> Floats:
        return y - self.logs.high - np.log1p(math.expm1(point[0]) * np.exp(y - self.logs.high))

    def allowed(self, point: Point, rate: float) -> float:
        """Below xi = -1 the likelihood has no maximum."""
        return max(rate, -math.expm1(point[0]))

    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        return {
            "xi": math.expm1(point[0]) / rate,
            "scale": self.logs.amount(self.logs.high) / rate,
        }

    @classmethod
    def diagnostics(cls, parameters: dict[str, float], factor: Floats) -> list[str]:
        if parameters["xi"] > -0.5:
            return super().diagnostics(parameters | {"xi": max(parameters["xi"], 1)}, factor)
        return ["with xi below -0.5 the losses look capped, and the standard errors do not hold"]


class _Weibull(_Hazard):
    """The point is log(1 / shape), and the rate (largest / scale) ** shape."""

    coordinates, estimated = 1, 2

    def grid(self, outer: Point) -> Floats:
        return _log_widths(self.logs)

    def cumulative(self, point: Point, y: Floats) -> Floats:
        return np.exp(self.log_hazard(point, y) + point[0])

    def log_hazard(self, point: Point, y: Floats) -> Floats:
        return (y - self.logs.high) * math.exp(-point[0]) - point[0]

    def allowed(self, point: Point, rate: float) -> float:
        distances = np.array([-_FARTHEST, self.logs.high - self.logs.low + _FARTHEST])
        least, most = np.exp(distances * math.exp(-point[0])).tolist()
        return float(min(max(rate, least), most))

    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        shape = math.exp(-point[0])
        return {"shape": shape, "scale": self.logs.amount(self.logs.high - math.log(rate) / shape)}


class _Burr(_Hazard):
    """The point is log(1 / c) and the location."""

    coordinates, estimated = 2, 3

    def grid(self, outer: Point) -> Floats:
        if not outer:
            return _log_widths(self.logs)
        width = math.exp(outer[0])
        return _locations(self.logs, min(width, self.logs.spread), _LIMIT * width, _LIMIT * width)

    def cumulative(self, point: Point, y: Floats) -> Floats:
        return _log1p_exp((y - point[1]) * math.exp(-point[0]))

    def log_hazard(self, point: Point, y: Floats) -> Floats:
        return -_log1p_exp((point[1] - y) * math.exp(-point[0])) - point[0]

    def with_rate(self, point: Point, rate: float) -> dict[str, float]:
        return {"c": math.exp(-point[0]), "k": rate, "scale": self.logs.amount(point[1])}


class _Density(Likelihood):
    """A family given by the density and tail of y. The last coordinate is a location."""

    @abstractmethod
    def log_density(self, point: Point, y: Floats) -> Floats:
        """Of the logarithm y, and not of the loss."""

    @abstractmethod
    def log_tail(self, point: Point, y: Floats) -> Floats:
        """log P(Y > y)."""

    def value(self, point: Point) -> float:
        logs = self.logs
        censored, entries = (
            part.total(self.log_tail(point, part.logs)) if part.logs.size else 0.0
            for part in (logs.censored, logs.entries)
        )
        return logs.exact.total(self.log_density(point, logs.exact.logs)) + censored - entries


class _LogNormal(_Density):
    """The point is log(sigma) and the location."""

    coordinates = estimated = 2

    def grid(self, outer: Point) -> Floats:
        return _locations(self.logs, math.exp(outer[0])) if outer else _log_widths(self.logs)

    def log_density(self, point: Point, y: Floats) -> Floats:
        z = (y - point[1]) * math.exp(-point[0])
        return -z * z / 2 - (point[0] + math.log(2 * math.pi) / 2)

    def log_tail(self, point: Point, y: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr((point[1] - y) * math.exp(-point[0])))

    def parameters(self, point: Point) -> dict[str, float]:
        return {"mu": point[1] + math.log(self.logs.centre), "sigma": math.exp(point[0])}

    @classmethod
    def diagnostics(cls, parameters: dict[str, float], factor: Floats) -> list[str]:
        return super().diagnostics(parameters | {"mu": max(parameters["sigma"], 1)}, factor)


class _Frechet(_Density):
    """The point is log(1 / alpha) and the location."""

    coordinates = estimated = 2

    def grid(self, outer: Point) -> Floats:
        if not outer:
            return _log_widths(self.logs)
        width = math.exp(outer[0])
        return _locations(self.logs, width, _LIMIT * width, _LIMIT * width)

    def log_density(self, point: Point, y: Floats) -> Floats:
        z = (point[1] - y) * math.exp(-point[0])
        return z - np.exp(z) - point[0]

    def log_tail(self, point: Point, y: Floats) -> Floats:
        z = (point[1] - y) * math.exp(-point[0])
        return np.where(z < -40, z, np.log(-np.expm1(-np.exp(z))))

    def parameters(self, point: Point) -> dict[str, float]:
        return {"alpha": math.exp(-point[0]), "scale": self.logs.amount(point[1])}


class _Levy(_Density):
    """The point is the location."""

    coordinates = estimated = 1

    def grid(self, outer: Point) -> Floats:
        return _locations(self.logs, 1, _LIMIT)

    def log_density(self, point: Point, y: Floats) -> Floats:
        z = point[0] - y
        return (z - np.exp(z) - math.log(2 * math.pi)) / 2

    def log_tail(self, point: Point, y: Floats) -> Floats:
        from scipy.special import erf

        return np.asarray(np.log(erf(np.exp((point[0] - y) / 2) / math.sqrt(2))))

    def parameters(self, point: Point) -> dict[str, float]:
        return {"scale": self.logs.amount(point[0])}


class _Gamma(_Density):
    """The point is log(shape) and the location of the mean."""

    coordinates = estimated = 2

    def grid(self, outer: Point) -> Floats:
        if outer:
            return _locations(self.logs, min(math.exp(-outer[0] / 2), 1), 2 * _LIMIT, 2 * _LIMIT)
        most = min(max(1e3 / self.logs.spread**2, 1e3), 0.5e9)
        return _even(math.log(2e-6), math.log(most))

    def log_density(self, point: Point, y: Floats) -> Floats:
        shape, z = math.exp(point[0]), y - point[1]
        if shape < 1e3:
            peak = shape * (point[0] - 1) - math.lgamma(shape)
        else:  # Stirling's series, as the difference has lost its digits.
            peak = math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape)
        return peak - shape * (np.expm1(z) - z)

    def log_tail(self, point: Point, y: Floats) -> Floats:
        from scipy.special import gammaincc

        shape, x = math.exp(point[0]), np.exp(y - point[1] + point[0])
        logs: Floats = np.log(gammaincc(shape, x))
        if (far := logs < -600).any():  # scipy's is the quicker, but it underflows.
            logs[far] = families.Gamma(shape).logsf(x[far])
        return logs

    def parameters(self, point: Point) -> dict[str, float]:
        return {"shape": math.exp(point[0]), "scale": self.logs.amount(point[1] - point[0])}


class _LogGamma(_Gamma):
    """Its sample holds the logarithms of the losses."""

    @classmethod
    def solve(cls, sample: Sample) -> Solution:
        if (least := sample.losses.min()) <= 1:
            raise ValueError(f"losses must be above 1, where LogGamma starts, got {least:g}")
        entries = np.log(np.maximum(sample.truncation, 1))
        gamma = super().solve(Sample(np.log(sample.losses), entries, sample.censored))
        return gamma._replace(log_likelihood=gamma.log_likelihood - sample.logs.log_jacobian())

    def parameters(self, point: Point) -> dict[str, float]:
        shape, scale = super().parameters(point).values()
        return {"shape": shape, "rate": 1 / scale}


def _log1p_exp(z: Floats) -> Floats:
    """Several times as fast as np.logaddexp."""
    return np.asarray(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))))


LIKELIHOODS: dict[type, type[Likelihood]] = {
    families.Pareto: _Pareto,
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
