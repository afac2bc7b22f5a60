"""Ruin within a horizon, from the convolution powers of the claims."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._convolution.dispatch import has_many_atoms
from .._convolution.mesh import Convolution
from .._distributions.base import Distribution
from .._distributions.composites import Compound
from .._distributions.counts import Poisson
from .._measures.exact import stop_loss
from .._runtime import get_threads

_DEPTHS = 52.0, 130.0, 770.0
_SPARE_DEPTH = 22.0
_LEAST_INCOME = 1e-250  # It stands for none.
_MOST_CLAIMS = 1_000_000
_MOST_POWERS = _MOST_LATTICE_CLAIMS = 20_000
_MOST_ATOMIC_CLAIMS = 50


class Seal:
    """Each method returns its figures and their errors, for finite capitals from 0 up."""

    def __init__(self, claims: Distribution, rate: float, premium: float, horizon: float) -> None:
        if not 1e-290 <= rate * horizon <= _MOST_CLAIMS or premium * horizon > 1e300:
            raise ValueError(
                f"horizon must be inf, or hold from 1e-290 to {_MOST_CLAIMS:,} claims on average "
                f"and a premium below 1e300, got {horizon:g}"
            )
        self.claims, self.horizon = claims, horizon
        self.count, self.income = rate * horizon, max(premium * horizon, _LEAST_INCOME)
        self._tables: dict[float, _core.Seal] = {}

    @cached_property
    def total(self) -> Distribution:
        return Compound(Poisson(self.count), self.claims)

    @property
    def has_income(self) -> bool:
        return self.income > _LEAST_INCOME

    def ruin(self, u: Floats, diagnostics: list[str]) -> tuple[Floats, Floats]:
        if not self.has_income:
            return self.total._read("sf", u, diagnostics), np.zeros(u.shape)
        if self.lattice:
            return self.lattice.ruin(u)
        values, errors, pending = np.zeros(u.shape), np.zeros(u.shape), np.ones(u.shape, bool)
        for depth in _DEPTHS:
            if pending.any():
                values[pending], errors[pending] = self._table(depth).ruin(
                    u[pending], get_threads()
                )
                pending &= values <= math.exp(_SPARE_DEPTH - depth)
        return values, errors + self.claims._relative_error * values

    def deficit(self, u: Floats, diagnostics: list[str]) -> tuple[Floats, Floats]:
        """E[deficit; ruin], for claims that have a mean."""
        at_end = stop_loss(self.total, u + self.income).into(diagnostics)
        if self.lattice:
            return self.lattice.deficit(u, at_end, self.claims.mean())
        depth = self._depth_for(self.ruin(u, diagnostics)[0].min())
        values, errors = self._table(depth).deficit(u, self.claims.mean(), get_threads())
        return at_end + values, errors + 1e-10 * np.abs(values)

    @cached_property
    def lattice(self) -> _core.LatticeRuin | None:
        """For the claims that need one."""
        if not self._needs_lattice:
            return None
        if self.count > _MOST_LATTICE_CLAIMS:
            raise ValueError(
                f"horizon may hold {_MOST_LATTICE_CLAIMS:,} claims that have atoms, "
                f"got {self.count:g}; use estimate_ruin"
            )
        law = self.claims._resolved(Depths(30, 746))
        return _core.LatticeRuin.within(law, self.count, self.income)

    @property
    def _needs_lattice(self) -> bool:
        """Each atom repeats the kinks of the rest in the powers, so a mesh takes one at most."""
        model = self.claims._model
        if not model.has_atoms:
            return False
        if has_many_atoms(model) or (model.discrete and model.low < model.high):
            return True
        values, _ = _core.atoms_of(Convolution(False).measure(model, Depths(30, 30)))
        if not np.any(values) or model.discrete:
            return False
        return int(np.count_nonzero(values)) > 1 or self.count > _MOST_ATOMIC_CLAIMS

    def _depth_for(self, probability: float) -> float:
        enough = (depth for depth in _DEPTHS if probability > math.exp(_SPARE_DEPTH - depth))
        return next(enough, _DEPTHS[-1])

    def _table(self, depth: float) -> _core.Seal:
        if depth not in self._tables:
            counts, weights = _core.claim_counts(
                self.claims._resolved(Depths(8, 8)), self.count, depth
            )
            if counts.size > _MOST_POWERS:
                raise ValueError(
                    f"horizon may hold {_MOST_POWERS:,} claims that vary as little as "
                    f"{self.claims!r}, got {self.count:g}; use estimate_ruin"
                )
            depths, model = Depths(30, depth).deeper(math.log(counts[-1])), self.claims._model
            self._tables[depth] = _core.Seal(
                Convolution(False).measure(model, depths),
                *(model.low, model.high, self.count, self.income),
                *(counts, weights, _core.Precision(*depths, False)),
            )
        return self._tables[depth]
