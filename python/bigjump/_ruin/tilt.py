"""The proposals under which claims ruin a capital in good time (Asmussen, 1985)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._dependent.base import quantiles
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS
from .._distributions.operators import typical_size
from .._distributions.tail_form import Kind, tail_form
from .._sampling.target import JointTarget
from .process import RiskProcess

_MOST_STEPS = 1_000_000
_BIN_ERROR = 1e-3  # Of a mean. The tilted reserve must fall in spite of it.
_LARGEST = 1e150
_LOG_MOST_SLACK = 1.5
_PATIENT = 0.1  # A tilt of the waits, over their median, that leaves late claims in sight.
_NEGLIGIBLE = 1e-6
_EVEN_CUTS = 1_000
_MOST_ATOMS = 5_000
_ODDS = np.concatenate([np.arange(-25, -7, 0.5), np.arange(-7, 8, 0.01), np.geomspace(8, 660, 400)])


class _Bins:
    """A law, as constant on narrow ranges of its tail probability."""

    def __init__(self, X: Distribution, reach: float = 0) -> None:
        law = X._resolved(Depths(28, 746))
        # Up to `reach` the bins are narrow in value too, so a tilt changes little across each.
        cuts = np.append(law.atoms(700)[0][-_MOST_ATOMS:], np.linspace(0, reach, _EVEN_CUTS))
        edges = np.concatenate([[0, 1], 1 / (1 + np.exp(_ODDS)), law.sf(cuts, 1)])
        self.edges = np.unique(edges[(edges == 0) | (edges > 1e-290)])[::-1].copy()
        self.values = np.minimum(law.isf((self.edges[1:] + self.edges[:-1]) / 2, 1), 1e290)
        self.masses, self.median = -np.diff(self.edges), typical_size(X)
        self._logs = np.log(self.masses)

    def tilted(self, theta: float, cap: float = 1e290) -> tuple[float, Floats]:
        """The log of the mean of exp(theta min(X, cap)), and the chances under that tilt."""
        logs = self._logs + theta * np.minimum(self.values, min(cap, 1e300 / (1 + abs(theta))))
        weights = np.exp(logs - logs.max())
        return logs.max() + math.log(weights.sum()), np.maximum(weights / weights.sum(), 1e-300)

    def moment(self, chances: Floats, cap: float = 1e290, power: int = 1) -> float:
        return float(chances @ np.minimum(self.values, min(cap, 1e290 ** (1 / power))) ** power)


def _least(holds: Callable[[float], bool], smallest: float, largest: float) -> float:
    low, high = math.log(smallest), math.log(largest)
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(math.exp(middle)) else (middle, high)
    return math.exp(high)


class _Proposal(NamedTuple):
    claims: Floats  # The chances of the bins.
    waits: Floats
    steps: float  # About how many a path has.
    theta: float = 0.0
    log_bound: float = 0.0  # On the probability of ruin.


class Lead(JointTarget):
    """The lead of claims over premium, as a model for one threshold: the capital."""

    def __init__(self, process: RiskProcess, capital: float, horizon: float, crude: bool) -> None:
        self._process, self._capital, self._horizon = process, capital, horizon
        claims, self._waits = process.claims, _Bins(process._waits)
        self._count = horizon / self._waits.moment(self._waits.masses, horizon)
        if crude or is_light(claims, 2 * capital * (horizon < math.inf)):
            self._claims = _Bins(claims, min(1.2 * capital, _LARGEST))
            plain = _Proposal(self._claims.masses, self._waits.masses, 1 + self._count)
            self._proposals = [plain if crude else self._tilted(_LARGEST)]
        else:
            self._proposals = self._for_heavy_claims()
        self._steps = max(proposal.steps for proposal in self._proposals)
        self.low, self.high, self.terms = -math.inf, math.inf, 2 * self._steps

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        raise NotImplementedError("a path stops at ruin, so only the tail at the capital is known")

    def is_too_long(self) -> bool:
        return self._steps > _MOST_STEPS

    def is_out_of_range(self) -> bool:
        return self._proposals[0].log_bound < self.least_log_tail()

    def _for_heavy_claims(self) -> list[_Proposal]:
        """A claim is tilted only as far as it ruins.

        That covers one big claim, many middling ones and all between, unless the reserve grows so
        much meanwhile that the tilt must slacken. Each of those ways then gets a proposal.
        """
        claims, income = self._process.claims, self._process.premium * self._horizon
        size = min(self._capital + typical_size(claims), 1e290)
        cap = min(size + income, max(claims.isf(_NEGLIGIBLE * claims.sf(size)), size), 1e290)
        self._claims = _Bins(claims, min(cap, 2 * size))
        loose, tight = self._tilted(cap), self._tilted(size)
        if (tight.theta - loose.theta) * size <= _LOG_MOST_SLACK:
            return [loose]
        hazard = 10 * (claims.logsf(size) - claims.logsf(1.1 * size)) / size
        least = min(hazard, tight.theta)
        hasty = self._with_jumps(size, (least + tight.theta) / 2, math.inf)
        return [loose, tight, hasty, self._with_jumps(size, least, _PATIENT / self._waits.median)]

    def _tilted(self, cap: float) -> _Proposal:
        claims, waits, horizon = self._claims, self._waits, self._horizon
        premium, pace = self._process.premium, self._capital / horizon

        def haste(theta: float) -> float:
            """The tilt of the waits that makes the weight depend on time and lead alone."""
            log_mass, unit = claims.tilted(theta, cap)[0], 1 / waits.median
            return _least(lambda eta: waits.tilted(-eta)[0] <= -log_mass, 1e-11 * unit, 1e11 * unit)

        def is_enough(theta: float) -> bool:
            eta, claim = haste(theta), claims.moment(claims.tilted(theta, cap)[1], cap)
            wait = waits.moment(waits.tilted(-eta)[1])
            return eta >= premium * theta and claim >= (premium + pace) * wait

        theta = _least(is_enough, 1e-11 / (claims.median + self._capital), 1e11 / claims.median)
        eta = haste(theta)
        sizes, times = claims.tilted(theta, cap)[1], waits.tilted(-eta)[1]
        claim, wait = claims.moment(sizes, cap), waits.moment(times)
        squares = claims.moment(sizes, cap, 2) + premium * (premium * waits.moment(times, power=2))
        gain = max(claim - premium * wait - _BIN_ERROR * claim, 1e-100)
        steps = (self._capital + squares / (claim + premium * wait)) / gain
        steps = 1 + min(steps, horizon / max(wait, 1e-300))
        if horizon == math.inf:
            return _Proposal(sizes, times, steps, theta, -theta * self._capital)
        # Where a few claims are enough, the tilt overshoots. So some are tilted less.
        milder = np.mean([claims.tilted(k / 4 * theta, cap)[1] for k in range(4)], axis=0)
        sizes += min(0.4, 1 / steps) * (milder - sizes)
        log_bound = (eta - premium * theta) * horizon - theta * self._capital
        return _Proposal(sizes, times, steps, theta, log_bound)

    def _with_jumps(self, size: float, theta: float, most_haste: float) -> _Proposal:
        """Most claims are tilted mildly, and now and then one is of a size to ruin."""
        claims, waits, premium = self._claims, self._waits, self._process.premium
        sizes, times = (
            claims.tilted(theta, size)[1],
            waits.tilted(-min(premium * theta, most_haste))[1],
        )
        wait = waits.moment(times, self._horizon)
        steps, gain = 1 + self._horizon / wait, premium * wait - claims.moment(sizes, size)
        gaps = theta * np.clip(claims.values - size, -size, premium * self._horizon)
        # A larger claim has longer in which to come. A smaller one needs help.
        enough = np.where(
            gaps >= 0, claims.masses / claims.masses[gaps >= 0].max(initial=1e-300), 0
        )
        enough *= (1 + np.abs(gaps)) ** 2
        short = np.diff(np.clip(claims.values, 0, size), prepend=0) / (3 + np.abs(gaps)) ** 2
        jumps = 0.65 * enough / max(enough.sum(), 1e-300) + 0.35 * short / short.sum()
        share = min(max(1.5 / steps, min(theta * gain, most_haste * wait) / 4), 0.3)
        return _Proposal(sizes + share * (jumps - sizes), times, steps, theta)

    def sampler(self, threshold: float) -> _core.Tuned:
        process, proposals = self._process, self._proposals
        claims, waits = quantiles([process.claims, process._waits], DEPTHS[-1])
        return _core.ruin_sampler(
            (claims, self._claims.edges, [each.claims for each in proposals]),
            (waits, self._waits.edges, [each.waits for each in proposals]),
            process.premium,
            self._horizon,
            process._waits.sf(self._horizon * (1 + 1e-15)) if proposals[0].theta else 0.0,
            self._steps,
        )


def is_light(claims: Distribution, reach: float) -> bool:
    """A limit far beyond `reach`, and beyond the usual claim, leaves the claims heavy."""
    form = tail_form(claims)
    if form.kind is Kind.BOUNDED:
        return bool(claims._model.high <= reach + 100 * claims.mean())
    return not form.is_subexponential and form.kind is not Kind.UNKNOWN
