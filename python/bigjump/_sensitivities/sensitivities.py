"""The public call."""

from typing import Any

import numpy as np

from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .dispatch import derivatives
from .parameters import parameters_of
from .result import Sensitivities


def sensitivities(model: Any, measure: Any) -> Sensitivities:
    """Return the derivative of a risk measure in every real parameter of a model.

    Parameters
    ----------
    model : Distribution or frozen scipy law
        Any whose figures are exact.
    measure : one of `bigjump.measures`
        Such as ``measures.VaR(0.995)``.

    Returns
    -------
    Sensitivities
        The figure and its derivatives.

    Examples
    --------
    >>> sensitivities(bj.Pareto(2, 5), bj.measures.VaR(0.99)).derivatives.round(3).tolist()
    [-57.565, 10.0]
    """
    law = model if isinstance(model, Distribution) else as_distribution("model", model)
    value, found = measure(law), parameters_of(law)
    names, values = tuple(p.name for p in found), np.array([p.value for p in found])
    return Sensitivities(value, names, values, *derivatives(law, measure, value, found))
