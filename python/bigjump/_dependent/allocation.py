"""Sharing a risk measure of a total among its lines."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._distributions.distortion import Distortion, Side
from .._distributions.tail_integrals import DistributionTails
from .._names import as_table, check_columns, names_of
from .._sampling.estimate import once
from .._sampling.job import Job
from .allocated import Allocation, Measure, NamedMeasure, parsed_measure
from .exact_allocation import exactly
from .leaves import Parts
from .portfolio import as_model
from .route import route_of
from .simulated_allocation import of_model, of_scenarios


def allocate(
    portfolio: Any,
    measure: Any,
    *,
    weights: ArrayLike | None = None,
    rtol: float | None = None,
    samples: int | None = None,
    max_samples: int | None = None,
    seed: Any = None,
    rng: Any = None,
    threads: int | None = None,
    executor: Any = None,
    method: str = "auto",
    leaves: bool = False,
) -> Allocation:
    """Return each line's Euler contribution to a risk measure of the total.

    Parameters
    ----------
    portfolio : Portfolio, WeightedSum, Cells, a chain of ``+``, or a 2-D array
        The rows of an array are scenarios, and its columns are lines. A data frame, or a mapping of
        columns, gives them names. A mapping of distributions is their `Portfolio`.
    measure : one of `bigjump.measures`, or a distortion
        Such as ``measures.ES(0.99)``.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them.
    rtol : float, optional
        For a model: the error owed on every contribution, as a share of the total. By default it
        is 1e-6 for exact figures, and a standard error of 1e-3 for simulated ones. Scenarios get
        the errors of a random sample.
    samples, max_samples, seed, rng, threads, executor
        For a model, as in `estimate_tail`.
    method : {"auto", "exact", "importance"}
        For a model. "auto" is exact, unless the total is not, `samples` is given, or the exact
        figures are poorer than importance sampling would give.
    leaves : bool
        Whether to go on into each line that is itself a dependent model, depth first. This assumes
        that, given a subtotal, its leaves are independent of everything outside it. A tree that
        is simulated cannot be split so.

    Returns
    -------
    Allocation
        The measure of the total, and the contributions, which add up to it.

    Examples
    --------
    >>> book = bj.Portfolio([bj.Normal(0, 3), bj.Normal(0, 4)], bj.copulas.Gaussian(0.5))
    >>> allocate(book, bj.measures.VaR(0.995)).contributions.value.round(4)
    array([6.352 , 9.3162])
    >>> allocate([[1, 0], [0, 2], [1, 2], [7, 3]], bj.measures.ES(0.5)).contributions.value
    array([4. , 2.5])
    """
    parsed, leaves = parsed_measure(measure), _checks.flag("leaves", leaves)
    _checks.choice("method", method, ["auto", "exact", "importance"])
    title = repr(measure) if isinstance(measure, NamedMeasure | Distortion) else "a distorted mean"
    if not _is_model(portfolio):
        check_columns("portfolio", portfolio)
        shares = of_scenarios(as_table("portfolio", portfolio), weights, parsed)
        return replace(shares, names=names_of(portfolio, -1), _measure=title)
    if weights is not None:
        raise TypeError(f"weights go only with an array of scenarios, got them with {portfolio!r}")
    parts = Parts(as_model("portfolio", portfolio), leaves)
    sampling = {"samples": samples, "max_samples": max_samples, "seed": seed, "rng": rng}
    route = route_of(
        "allocate", dict(sampling, rtol=rtol, method=method, threads=threads, executor=executor)
    )
    if _is_exact_only(parts, parsed, route.why_simulated(parts.model)):
        route = route._replace(method="exact")
    found = route.taken(
        parts.model,
        lambda: exactly(parts, parsed, route),
        lambda: of_model(parts.model, parsed, Job(parts.model._target(), route.settings)),
        lambda shares: (shares.contributions, shares.total),
    )
    found = replace(found, names=parts.names(), _measure=title)
    return once(found, found.total._flags).warned()


def _is_model(portfolio: Any) -> bool:
    """As against scenarios."""
    parts = portfolio.values() if isinstance(portfolio, Mapping) else [portfolio]
    return any(map(_checks.is_law, parts))


def _is_exact_only(parts: Parts, measure: Measure, why_simulated: str) -> bool:
    """Whether the call asks for what paths cannot give. It raises if they are all that there is."""
    if measure.g is not None and 1 in measure.g._as_shortfalls():
        if why_simulated or DistributionTails(parts.model._plain).extreme(Side.UPPER) == math.inf:
            raise ValueError(
                "measure must not rest on the greatest loss of a simulated model, or of a total "
                f"that has none, got {measure.g!r}; pass an array of scenarios"
            )
        return True
    is_split = any(parts.subtotals())
    if is_split and why_simulated:
        raise ValueError(
            f"leaves must be False for a tree that is simulated, since {why_simulated}, got True; "
            "that gives the contributions of its top lines"
        )
    return is_split
