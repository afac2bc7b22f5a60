"""What `sensitivities` returns."""

from dataclasses import dataclass

from .._checks import Floats
from .._result import ListedResult


@dataclass(frozen=True)
class Sensitivities(ListedResult):
    """A figure and its derivatives, as `sensitivities` returns them.

    Attributes
    ----------
    value : float
        The figure.
    names : tuple of str
        Of the parameters.
    parameters, derivatives, errors : ndarray
        Their values, the derivatives in them, and the absolute errors of those.

    Examples
    --------
    >>> bj.sensitivities(bj.Pareto(2, 5), bj.measures.VaR(0.99)).names
    ('alpha', 'minimum')
    """

    value: float
    names: tuple[str, ...]
    parameters: Floats
    derivatives: Floats
    errors: Floats
