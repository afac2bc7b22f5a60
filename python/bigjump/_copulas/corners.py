"""Whether all the risks of a copula can be at their least together, or at their greatest."""

import numpy as np

from .base import Copula
from .elliptical import _Elliptical
from .families import Clayton, Countermonotone
from .patchwork import Mixture, OrdinalSum, Shuffle
from .survival import Survival

_SINGULAR = 1e-12


def reaches_corner(copula: Copula | None, dimension: int, upper: bool) -> bool:
    """True only if it has mass however near that corner. A singular matrix may be missed."""
    match copula:
        case _ if dimension == 1:
            return True
        case Countermonotone():
            return False
        case Clayton():
            return copula.theta >= 0 or (upper and copula.theta > -1)
        case Survival():
            return reaches_corner(copula.copula, dimension, not upper)
        case _Elliptical():
            correlation = copula.correlation
            if isinstance(correlation, float):
                return 1 + (dimension - 1) * correlation > _SINGULAR
            return bool(correlation.min() >= 0 or np.linalg.eigvalsh(correlation)[0] > _SINGULAR)
        case Shuffle():
            pieces = [k - 1 for k in copula.order if copula.widths[k - 1] > 0]
            corner = (max if upper else min)(pieces)
            return pieces[-upper] == corner and not copula.flipped[corner]
        case OrdinalSum():
            return reaches_corner(
                copula.parts[np.flatnonzero(copula.widths)[-upper]], dimension, upper
            )
        case Mixture():
            parts = (copula.parts[k] for k in np.flatnonzero(copula.weights))
            return any(reaches_corner(part, dimension, upper) for part in parts)
    return True
