"""Tabulating a continuous scipy law.

Its density is read if it has one: many of scipy's survival functions are ``1 - cdf`` and end at
1e-16. But a density can hide a spike or resume after a gap. So the table must hold all the mass and
agree with the law's own tails, and otherwise it is made again with panels that meet where the mass
was missed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Floats
from .._warnings import muted, warn_accuracy
from .doubts import TABLE_TARGET
from .formulas import Formulas
from .tabulated import Axis, Panels, Tabulated
from .tail_tabulation import NO_JOINTS, least_double, tabulate_tails

_NEGLIGIBLE_MASS = 1e-11
_ROUNDED_MASS = 1e-9  # A standard law's constant may be off by so much.
_WRONG_MASS = 1e-3
_LOG_OVERFLOWS = -200.0  # Farther out, a density that drops to 0 has overflowed.
_SCAN_REACH, _SCAN_SIZES, _MOST_MISSES = 40.0, (2**11, 2**16, 2**20), 1000


def tabulate(law: Formulas) -> Tabulated:
    with np.errstate(all="ignore"), muted():  # scipy warns of the far points that are tried.
        if law.log_pdf:
            table = _tabulate_density(law)
        elif law.has_tails:
            table = tabulate_tails(law)
        else:
            raise ValueError(f"scipy's {law.name} must define a density, a cdf or an sf, got none")
    check_table(table, law.title)
    return table


def check_table(table: Tabulated, title: str) -> None:
    if (error := max(table._relative_error, 1e3 * table.missing)) > TABLE_TARGET:
        warn_accuracy(f"{title} could be tabulated only to {error:.1g}")
    for index in set(table._indices):
        if index <= 2 and not table._has_sure_index(index):
            warn_accuracy(
                f"the tail of {title} is still steepening where its table ends, and is "
                f"taken for a power of {index:.2g}, so a moment that is given as infinite may be "
                "finite; a _logpdf, or an sf that is not 1 - cdf, can be followed farther"
            )


def _tabulate_density(law: Formulas) -> Tabulated:
    table = _attempt(law, Axis(law.low, law.high, law.centre, law.scale), NO_JOINTS)
    is_checked = law.has_tails and not law.is_standard
    if table and _is_whole(law, table) and (not is_checked or _agrees_with_tails(law, table)):
        return table
    if is_checked:
        by_tails = tabulate_tails(law)
        table = _attempt(law, by_tails.axis, by_tails.edges)
        if not table or _NEGLIGIBLE_MASS < _lack(table) < _WRONG_MASS:
            return table if table and _is_whole(law, table) else by_tails
    else:
        for found in _searches(law):
            table = min(filter(None, (found, table)), key=_lack, default=None)
            if table and _is_whole(law, table):
                return table
    if not table:
        raise law.refusal(f"the density of scipy's {law.name} is too rough to tabulate")
    if not _lack(table) < _WRONG_MASS:
        raise law.refusal(
            f"the density of scipy's {law.name} must integrate to 1, got {table._mass:.6g}"
        )
    if (missing := 1 - table._mass) > _NEGLIGIBLE_MASS:
        return Tabulated(law.name, table.axis, *table._panels, False, missing)
    return table


def _attempt(law: Formulas, axis: Axis, joints: Floats) -> Tabulated | None:
    """A law whose density stops short of its stated support gets the support that it has."""
    assert law.log_pdf
    if (found := _core.tabulate_density(axis, law.log_pdf, joints, law.reaches_far)) is None:
        return None
    panels = Panels(*found)
    if not law.is_standard:
        low, high = (_end_of_density(law, axis, panels, upper) for upper in (False, True))
        if low < high and (low, high) != axis[:2]:
            inner = axis.values(joints)
            inside = low < axis.centre < high
            scale = min(axis.centre - low, high - axis.centre) if inside else axis.scale
            axis = Axis(low, high, axis.centre, scale)
            joints = axis.positions(inner[(inner > low) & (inner < high)])
            return _attempt(replace(law, is_standard=True), axis, joints)
    return Tabulated(law.name, axis, *panels)


def _end_of_density(law: Formulas, axis: Axis, panels: Panels, upper: bool) -> float:
    log_pdf = law.log_pdf
    assert log_pdf
    sign, stated = (1, axis.high) if upper else (-1, axis.low)
    filled = np.flatnonzero(panels.log_density.max(axis=1) > 5 * _LOG_OVERFLOWS)
    if not filled.size or panels.log_density[last := filled[-upper]].max() < _LOG_OVERFLOWS:
        return stated
    inner, edge = panels.edges[last : last + 2][::sign]
    if edge == axis.reach(upper):
        return stated
    x = axis.values(np.array([inner, edge + sign * 0.01]))
    inside, outside = log_pdf(x)
    if not (inside > 3 * _LOG_OVERFLOWS and outside == -math.inf):
        return stated
    return sign * least_double(lambda y: ~(log_pdf(sign * y) > -math.inf), *(sign * x))


def _lack(table: Tabulated) -> float:
    return abs(table._mass - 1) if math.isfinite(table._mass) else math.inf


def _is_whole(law: Formulas, table: Tabulated) -> bool:
    noise = table._noise if table.noises.any() else 0
    return _lack(table) <= max(_ROUNDED_MASS if law.is_standard else _NEGLIGIBLE_MASS, noise)


def _agrees_with_tails(law: Formulas, table: Tabulated) -> bool:
    """Whether neither tail holds more than the table says, by a mass too small to be missed."""
    x = table.axis.values(table.edges)
    for upper, ours in (False, table._law.cdf(x, 1)), (True, table._law.sf(x, 1)):
        given = law.tail(upper, x)
        # Its rounding shows in the least value that it takes before 0, or in its being 1 - cdf.
        rounding = given[given > 0].min(initial=1) if (given <= 0).any() else 1e-200
        slack = np.maximum(1e6 * rounding, np.where(given == 1 - (1 - given), 1e-14, 0))
        if ((given > 1.01 * ours + slack) & (given < _WRONG_MASS)).any():
            return False
    return True


def _searches(law: Formulas) -> Iterator[Tabulated | None]:
    """Tables about the highest peak of the density, and then about whatever a scan finds missed."""
    assert law.log_pdf
    axis, joints = _around_peak(law)
    yield (table := _attempt(law, axis, joints))
    for size in _SCAN_SIZES[: 1 if law.is_standard else None]:
        if law.failures and not (table and table._mass > 0):
            return  # The formula fails everywhere.
        ends = np.clip([axis.reach(False), axis.reach(True)], -_SCAN_REACH, _SCAN_REACH)
        z = np.linspace(ends[0], ends[1], size)
        x, log_slopes = _core.axis_values(axis, z)
        given = np.exp(law.log_pdf(x))
        is_missed = given * np.exp(log_slopes) > _NEGLIGIBLE_MASS**2
        if table and table._mass > 0:
            ours = table._mass * table._law.pdf(x[is_missed], 1)
            is_missed[is_missed] = given[is_missed] > 1.01 * ours
        changes = np.flatnonzero(np.diff(np.r_[False, is_missed[1:-1], False]))
        if 0 < changes.size <= 2 * _MOST_MISSES:
            joints = np.unique(np.r_[joints, z[changes], z[changes + 1]])
            yield (table := _attempt(law, axis, joints))


def _around_peak(law: Formulas) -> tuple[Axis, Floats]:
    """An axis through the peak, and joints at multiples of its width."""
    log_pdf = law.log_pdf
    assert log_pdf
    axis = Axis(law.low, law.high)

    def heights(z: Floats) -> Floats:
        x, log_slopes = _core.axis_values(axis, z)
        logs = log_pdf(x) + log_slopes
        return np.where(np.isfinite(logs), logs, -math.inf)

    ends = np.arcsinh([axis.reach(False), axis.reach(True)])
    z = np.sinh(np.linspace(ends[0], ends[1], 513))
    if law.ppf and np.isfinite(median := axis.positions(law.ppf(np.array([0.5])))).all():
        z = np.unique(np.r_[z, median])
    for _ in range(14):  # Each is 16 times finer.
        top = int(np.argmax(logs := heights(z)))
        peak, near = z[top], slice(max(top - 1, 0), top + 2)
        if not logs[top] - logs[near].min() > 1:
            break
        z = np.unique(np.r_[peak, np.linspace(z[near][0], z[near][-1], 33)])
    if logs[top] == -math.inf:
        return axis, NO_JOINTS
    offsets = 2.0 ** np.arange(-50, 2)
    around = np.r_[peak - offsets[::-1], peak + offsets]
    around = np.clip(around, axis.reach(False), axis.reach(True))
    falls, x = logs[top] - heights(around), axis.values(around)
    centre = float(axis.values(np.array(peak)))
    scale = min(centre - law.low, law.high - centre)
    if math.isinf(scale):
        scale = float(np.abs(x - centre)[falls < 1].max(initial=0)) or 1.0
    axis = Axis(law.low, law.high, centre, scale)
    return axis, np.unique(axis.positions(np.r_[centre, x[(falls > 0.01) & (falls < 30)]]))
