"""Sharing a risk measure of a total among its lines."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._sampling.estimate import once
from .._sampling.job import Job
from .._sampling.settings import checked_settings
from .allocated import Allocation, parsed_measure
from .base import DependentModel
from .portfolio import as_model
from .simulated_allocation import of_model, of_scenarios


def allocate(
    portfolio: Any,
    measure: Any,
    *,
    weights: ArrayLike | None = None,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    seed: Any = None,
    rng: Any = None,
    threads: int | None = None,
    executor: Any = None,
) -> Allocation:
    """Return each line's Euler contribution to a risk measure of the total.

    Parameters
    ----------
    portfolio : Portfolio, WeightedSum, Cells, a chain of ``+``, or a 2-D array
        The rows of an array are scenarios, and its columns are lines.
    measure : one of `bigjump.measures`, or a distortion
        Such as ``measures.ES(0.99)``.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them.
    rtol : float
        For a model: sample until every standard error is this share of the total. Scenarios get
        the errors of a random sample.
    samples, max_samples, seed, rng, threads, executor
        For a model, as in `estimate_tail`.

    Returns
    -------
    Allocation
        The measure of the total, and the lines' contributions, which add up to it.

    Examples
    --------
    >>> allocate([[1, 0], [0, 2], [1, 2], [7, 3]], bj.measures.ES(0.5)).contributions.value
    array([4. , 2.5])
    """
    parsed = parsed_measure(measure)
    if not hasattr(portfolio, "cdf") and not isinstance(portfolio, DependentModel):
        return of_scenarios(portfolio, weights, parsed)
    if weights is not None:
        raise TypeError(f"weights go only with an array of scenarios, got them with {portfolio!r}")
    model = as_model("portfolio", portfolio)
    if parsed.g is not None and 1 in parsed.g._as_shortfalls():
        raise ValueError(
            f"measure must not rest on the greatest loss of a simulated model, got {parsed.g!r}; "
            "pass an array of scenarios"
        )
    settings = checked_settings(
        rtol, samples, max_samples, "auto", seed, threads, executor, False, rng
    )
    found = of_model(model, parsed, Job(model._target(), settings))
    return once(found, found.total._flags).warned()
