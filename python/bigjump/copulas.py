"""Copulas: joint laws with uniform margins, which say how risks move together.

>>> import bigjump as bj
>>> f"{bj.copulas.Gumbel(2).sf([1e-30, 1e-30], tails=True):.6e}"
'5.857864e-31'
"""

from ._copulas.base import Copula, TailDependence
from ._copulas.elliptical import Gaussian, Student
from ._copulas.families import (
    FGM,
    Clayton,
    Comonotone,
    Countermonotone,
    Frank,
    Gumbel,
    Independence,
)
from ._copulas.fit import fit
from ._copulas.nearest import nearest_correlation
from ._copulas.patchwork import Mixture, OrdinalSum, Shuffle

__all__ = [
    "FGM",
    "Clayton",
    "Comonotone",
    "Copula",
    "Countermonotone",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independence",
    "Mixture",
    "OrdinalSum",
    "Shuffle",
    "Student",
    "TailDependence",
    "fit",
    "nearest_correlation",
]
