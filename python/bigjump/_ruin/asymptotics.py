"""Ruin for ever as the capital grows, by one big claim."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._distributions.tail_form import Kind, tail_form
from .._measures.exact import stop_loss
from .._sampling.estimate import as_flags, once
from .process import RiskProcess, as_process

_LEAST_CAPITAL = 1e-280  # It stands for none. A mean limited to less is slow to work out.


def asymptotic_ruin(process: RiskProcess, capital: ArrayLike) -> Shaped:
    """Return the approximation of the probability of ruin for ever, for a large capital.

    It is 1 where `RiskProcess.ruin_is_certain`. If the waits have a mean, it is the stop-loss
    premium of a claim over the mean gain from one claim to the next (Embrechts and Veraverbeke,
    1982). If they have none, it is the formula of Denisov, Foss and Korshunov (2004). It warns for
    light tails.

    Parameters
    ----------
    process : RiskProcess
        With any law of the waits.
    capital : float or array
        The reserve at the start.

    Returns
    -------
    float or ndarray
        In [0, 1], and in the shape of `capital`.

    Examples
    --------
    >>> process = bj.RiskProcess(bj.Lomax(2), premium=1.1)
    >>> f"{asymptotic_ruin(process, 1e4):.3e}", f"{process.ruin(1e4):.3e}"
    ('9.999e-04', '1.017e-03')
    """
    process, u = as_process(process), _checks.array("capital", capital)
    if process.ruin_is_certain():
        return _checks.shaped(np.ones(u.shape))
    claims, waits, x = process.claims, process._waits, np.clip(u, _LEAST_CAPITAL, 1e300)
    form, diagnostics = tail_form(claims), []
    if not form.is_subexponential and form.kind is not Kind.UNKNOWN:
        diagnostics.append(f"one big claim does not describe ruin: {claims!r} has a light tail")
    if waits.mean() < math.inf:
        gain = process.premium * waits.mean() - claims.mean()
        values = stop_loss(claims, x).into(diagnostics) / gain if gain > 0 else np.zeros(u.shape)
    elif form.kind is Kind.POWER:
        values = _constant(form.shape, waits._indices.upper) * _size(process, x, x)
    else:  # The limit of the same formula as the index grows, with the mean excess for x / index.
        excess = stop_loss(claims, x).into(diagnostics) / np.maximum(claims.sf(x), 1e-308)
        size = _size(process, x, np.maximum(excess, 1e-300))
        values = size / math.gamma(2 - waits._indices.upper)
    return once(_held(values, u), as_flags(diagnostics)).warned()


def asymptotic_ruin_bracket(
    process: RiskProcess,
    capital: ArrayLike,
    claim_indices: ArrayLike | None = None,
    wait_indices: ArrayLike | None = None,
) -> tuple[Shaped, Shaped]:
    """Return the range of `asymptotic_ruin` over tail indices, for waits that have no mean.

    This is Theorem 4.9 of Zachos (2024), with its Potter constants taken as 1.

    Parameters
    ----------
    process : RiskProcess
        Its waits have no mean.
    capital : float or array
        The reserve at the start.
    claim_indices, wait_indices : pair of floats, optional
        The lower and the upper Matuszewska index of each tail. They default to the law's own, which
        are equal. Those of the waits lie in (0, 1].

    Returns
    -------
    low, high : float or ndarray
        In the shape of `capital`. If the waits' index can reach the claims', ruin may be certain,
        and `high` is 1.

    Examples
    --------
    >>> process = bj.RiskProcess(bj.Pareto(0.9), premium=1, waits=bj.Pareto(0.5))
    >>> [f"{end:.4f}" for end in asymptotic_ruin_bracket(process, 1e6, claim_indices=(0.8, 1))]
    ['0.0040', '0.0058']
    """
    process, u = as_process(process), _checks.array("capital", capital)
    betas = _indices("claim_indices", claim_indices, process.claims._indices.upper, 1e6)
    alphas = _indices("wait_indices", wait_indices, process._waits._indices.upper, 1)
    if process.ruin_is_certain():
        return _checks.shaped(np.ones(u.shape)), _checks.shaped(np.ones(u.shape))
    constants = [
        _constant(beta, alpha) for beta in betas for alpha in np.linspace(alphas[0], alphas[1], 101)
    ]
    x = np.clip(u, _LEAST_CAPITAL, 1e300)
    size = np.maximum(_size(process, x, x), 5e-324)
    return _held(min(constants) * size, u), _held(max(constants) * size, u)


def _indices(name: str, given: ArrayLike | None, own: float, most: float) -> Floats:
    pair = np.array([own, own]) if given is None else _checks.array(name, given)
    if pair.shape != (2,) or not 0 < pair[0] <= pair[1] <= most:
        source = "the law's own" if given is None else "the given"
        raise ValueError(
            f"{name} must be a lower and an upper index in (0, {most:g}], got {source} "
            f"{_checks.shown(pair.tolist())}"
        )
    return pair


def _constant(beta: float, alpha: float) -> float:
    if beta <= alpha:
        return math.inf
    return math.exp(math.lgamma(beta - alpha) - math.lgamma(beta) - math.lgamma(2 - alpha))


def _size(process: RiskProcess, x: Floats, reach: Floats) -> Floats:
    """sf(x) reach / m(reach), where m is the limited mean of the premium between two claims."""
    gains = process.premium * process._waits
    limited = np.reshape([gains.layer(0, limit).mean() for limit in reach.flat], reach.shape)
    return np.asarray(process.claims.sf(x) * (reach / limited))


def _held(values: Floats, u: Floats) -> Shaped:
    return _checks.shaped(np.where(u < 0, 1, np.where(u < math.inf, np.minimum(values, 1), 0.0)))
