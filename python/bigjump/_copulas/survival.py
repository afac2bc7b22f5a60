"""The survival copulas of Clayton, Gumbel and Frank. Every other is of its own copula's class."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import _core
from .base import Copula
from .one_factor import FactorParts

if TYPE_CHECKING:
    from .families import Archimedean


class Survival(Copula):
    """The law of 1 - U, where U follows `copula`. It is what ``copula.survival()`` returns.

    Attributes
    ----------
    copula : Clayton, Gumbel or Frank
    theta : float
        That of `copula`.
    """

    copula: Archimedean
    theta: float

    def __init__(self, copula: Archimedean) -> None:
        core = _core.family_copula(f"survival {copula._family.title()}", [copula.theta])
        most = copula._dimensions[-1]
        self._define({"copula": copula}, core, most, rarest_choice=1, theta=copula.theta)

    def _survival(self) -> Copula:
        return self.copula

    def _own_factors(self, dimension: int) -> FactorParts | str:
        if (parts := self.copula._factor_parts(dimension)) is None:
            return super()._own_factors(dimension)
        return [(weight, factor._replace(is_survival=True)) for weight, factor in parts]

    def _near_tail_dependence(self) -> str:
        return "survival Gumbel" if self.copula._family == "gumbel" else ""

    def __repr__(self) -> str:
        return f"{self.copula!r}.survival()"
