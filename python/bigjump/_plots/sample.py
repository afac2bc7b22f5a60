"""Observed losses and thresholds, made ready to draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._dependent.base import DependentModel
from .._treaties.outcome import Outcome
from .axes import LARGEST, LONGEST_NAME, literal

CONFIDENCE_ENDS = 0.025, 0.975
NORMAL_95 = 1.959963984540054

_WHOLE_TAIL = 2000
_BODY_STEPS = 500


def is_sample(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def checked_losses(name: str, losses: Any) -> Floats:
    values = _checks.vector(name, losses)
    if np.abs(values).max() > LARGEST:
        raise ValueError(
            f"{name} must be at most {LARGEST:g} in size to be drawn, got {np.abs(values).max():g}"
        )
    return values


def log_points(name: str, values: Any) -> Floats:
    """Points for a logarithmic axis, in rising order."""
    points = np.unique(_checks.vector(name, np.ravel(_checks.array(name, values))))
    if points[0] <= 0 or points[-1] > LARGEST:
        bad = points[0] if points[0] <= 0 else points[-1]
        raise ValueError(f"{name} must lie in (0, {LARGEST:g}] for a logarithmic axis, got {bad:g}")
    return points


def legend_name(source: Any, label: Any) -> str:
    """The label, or else the column of `Losses`, or the name of a series or a model."""
    names = [label]
    if is_sample(source):
        names += [getattr(source, "column", None), getattr(source, "name", None), "Observed"]
    else:
        text = repr(source).removesuffix("()")
        names.append(own_name(source))
        names.append(text if len(text) <= LONGEST_NAME else type(source).__name__.lstrip("_"))
    return next(literal(name) for name in names if name is not None and str(name).strip())


def own_name(model: Any) -> str | None:
    """That of a treaty, or those of a total's lines."""
    if isinstance(model, DependentModel) and model.names:
        return " + ".join(model.names)
    return model._treaty_name if isinstance(model, Outcome) else None


def thinned(size: int) -> NDArray[np.intp]:
    """The places to draw among so many rising values: all of the top, and enough of the rest.

    Those are spread evenly, and geometrically from each end, so no scale of axis shows a gap.
    """
    body = size - _WHOLE_TAIL
    if body <= 3 * _BODY_STEPS:
        return np.arange(size)
    places = [
        np.geomspace(1, body, _BODY_STEPS) - 1,
        np.linspace(0, body, _BODY_STEPS),
        size - np.geomspace(_WHOLE_TAIL, size, _BODY_STEPS),
        np.arange(body, size),
    ]
    return np.unique(np.concatenate(places).round().astype(np.intp))
