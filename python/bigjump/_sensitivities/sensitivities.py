"""The public call."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._dependent.allocated import NamedMeasure, parsed_measure
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._names import first_few, printable
from .._result import percent
from .._treaties.programme import Programme
from .._warnings import Diagnosed
from ..measures import ES, Distorted, VaR
from . import fits
from .dispatch import TARGET, Derivatives, derivatives
from .parameters import Inventory, Parameter
from .result import Sensitivities, grouped

_MOST_NAMES = 1_000_000
_MOST_TOLD = 5  # Reasons in one warning.
_STEPS = (
    "A discrete total's VaR moves in steps. A derivative is that between two of them, "
    "or their trend if they are very fine."
)


def sensitivities(
    model: Any, measure: Any, *, only: str | Iterable[str] | None = None
) -> Sensitivities:
    """Return the derivative of a risk measure in every real parameter of a model.

    The parameters are those of its counts, severities, weights, layers, treaties and copulas.
    Whole numbers, infinite limits and listed data are held fixed. A derivative that does not exist,
    as at a jump of the VaR, is NaN. That warns, and so does one that may be off by more than 1e-5.

    Parameters
    ----------
    model : Distribution or frozen scipy law
        Any whose total is exact, such as a `Compound`, a `Portfolio` or the net of a programme.
    measure : one of `bigjump.measures`, or a distortion
        Such as ``measures.VaR(0.995)``.
    only : str or list of str, optional
        The names of the parameters that are wanted, or the starts of their paths, such as "fire"
        or "copula". Without it, a model that needs very many differences is refused.

    Returns
    -------
    Sensitivities
        The figure, and for each parameter its name, value, derivative and elasticity. For a model
        with fitted parts it has the figure's standard error too.

    Examples
    --------
    >>> year = bj.Compound(bj.Poisson(100), bj.LogNormal(1, 2))
    >>> found = sensitivities(year, bj.measures.VaR(0.999))
    >>> dict(zip(found.names, found.derivatives.round(1).tolist()))
    {'count.mean': 82.7, 'severity.mu': 15910.3, 'severity.sigma': 62893.4}
    """
    law, parsed = _exact_law(model), parsed_measure(measure)
    measure = measure if isinstance(measure, NamedMeasure) else Distorted(measure)
    inventory = Inventory(law)
    parameters = inventory.parameters if only is None else _chosen(inventory.parameters, only)
    value, count = measure(law), len(parameters)
    if math.isfinite(value):
        found = derivatives(law, measure, value, parameters, is_patient=only is not None)
    else:
        notes = ["no derivative, since the figure is infinite"] * count
        found = Derivatives(np.full(count, np.nan), np.full(count, np.inf), notes, [])

    names = tuple(each.name for each in parameters)
    remarks = list(inventory.remarks)
    if inventory.fixed:
        remarks.append(f"Held fixed: {', '.join(inventory.fixed)}.")
    if parsed.is_var and law._model.discrete:
        remarks.append(_STEPS)
    stderr, fitted = fits.standard_error(
        inventory.parameters, dict(zip(names, found.values.tolist(), strict=True))
    )
    if stderr is not None:
        remarks.append(f"The standard error counts the estimates of {first_few(fitted)}.")
    values = np.array([each.value for each in parameters])
    figures = values, found.values + 0.0, found.errors, tuple(found.notes)
    result = Sensitivities(_title(measure), value, names, *figures, stderr, tuple(remarks))
    return Diagnosed(result, _diagnostics(result, found.missed)).warned()


def _exact_law(model: Any) -> Distribution:
    if isinstance(model, Programme):
        raise TypeError("model must be a distribution, got a programme; pass its net or its ceded")
    law = model if isinstance(model, Distribution) else as_distribution("model", model)
    if reason := law._model.inexact_reason:
        raise TypeError(
            f"model must have an exact total to be differentiated, got one that has none, "
            f"since {reason}"
        )
    return law


def _chosen(parameters: Sequence[Parameter], only: Any) -> list[Parameter]:
    starts = [only] if isinstance(only, str) else _checks.listed("only", only, "names", _MOST_NAMES)
    places: dict[str, list[int]] = {}
    for k, each in enumerate(parameters):
        ends = [end for end, letter in enumerate(each.name + ".") if letter in ".["]
        for end in ends:
            places.setdefault(each.name[:end], []).append(k)
    for start in starts:
        if not isinstance(start, str):
            raise TypeError(f"only must hold names of parameters, got {_checks.shown(start)}")
        if start not in places:
            known = printable(first_few([each.name for each in parameters])) or "none"
            raise ValueError(
                "only must hold names of parameters or the starts of their paths, "
                f"got {_checks.shown(start)}; the model has {known}"
            )
    return [parameters[k] for k in sorted({k for start in starts for k in places[start]})]


def _title(measure: NamedMeasure) -> str:
    if isinstance(measure, VaR | ES):
        return f"{percent(measure.level)} {type(measure).__name__}"
    if isinstance(measure, Distorted):
        return f"Distorted({getattr(measure.g, '__name__', None) or repr(measure.g)})"
    return repr(measure)


def _diagnostics(result: Sensitivities, missed: list[int]) -> list[str]:
    lacking = np.isnan(result.derivatives)
    reasons = grouped(result.names, np.where(lacking, result.notes, "").tolist())
    more = [f"and {len(reasons) - _MOST_TOLD:,} more in the notes"] * (len(reasons) > _MOST_TOLD)
    messages = ["; ".join(reasons[:_MOST_TOLD] + more)] if reasons else []
    if rough := [k for k in missed if not lacking[k]]:
        told = [
            f"{result.names[k]} ({result.derivatives[k]:.6g} +/- {result.errors[k]:.2g})"
            for k in rough
        ]
        messages.append(
            f"the figure is too rough for derivatives within {TARGET:g} in {first_few(told)}"
        )
    return [printable(message) for message in messages]
