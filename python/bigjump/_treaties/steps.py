"""The steps of a programme, checked, and each treaty as two maps."""

import math
from typing import Any, TypeAlias

from .. import _checks
from .._names import Names, called, distinct, joined, keys_of, listing, parts_of, split
from .polyline import IDENTITY, ZERO, Polyline, added, layer, less
from .terms import ExcessOfLoss, Proportional, StopLoss, Treaty

_MOST_TREATIES = 100

Tower: TypeAlias = tuple[Treaty, ...]
Steps: TypeAlias = tuple[Tower, ...]
Given: TypeAlias = Any  # The steps with their names: a dict in place of either kind of tuple.


def checked_steps(steps: Any) -> Given:
    """Each step as a tower, which may have one treaty. A named step of one is just its treaty."""
    if isinstance(steps, Treaty):
        return ((steps,),)
    names, given = _listed("steps", steps)
    towers = [_checked_tower(f"steps[{called(names, k)}]", step) for k, step in enumerate(given)]
    if (number := sum(map(len, towers))) > _MOST_TREATIES:
        raise ValueError(f"steps may hold {_MOST_TREATIES} treaties, got {number}")
    return joined(names, map(_bare, towers) if names else towers) or ()


def _bare(tower: Any) -> Any:
    return tower[0] if isinstance(tower, tuple) and len(tower) == 1 else tower


def towers_of(steps: Given) -> Steps:
    return tuple((s,) if isinstance(s, Treaty) else parts_of(s) for s in parts_of(steps))


def treaty_names(steps: Given) -> Names | None:
    """Where only some have names, any other goes by its place in its tower or the programme."""
    if not any(isinstance(each, dict) for each in (steps, *parts_of(steps))):
        return None
    paths: list[Any] = []
    for key, step in zip(keys_of(steps), parts_of(steps), strict=True):
        if isinstance(step, Treaty):
            paths.append(key)
        elif isinstance(steps, dict):
            paths += [(key, own) for own in keys_of(step)]
        else:
            paths += step if isinstance(step, dict) else range(len(paths), len(paths) + len(step))
    return distinct("the treaties of steps", paths, "; name the steps too, or rename the treaties")


def steps_text(steps: Given) -> str:
    """As a user would write them."""
    bare = map(_bare, parts_of(steps))
    shown = [list(step) if isinstance(step, tuple) else step for step in bare]
    return repr(dict(zip(steps, shown, strict=True)) if isinstance(steps, dict) else shown)


def _listed(name: str, values: Any) -> tuple[Names | None, list[Any]]:
    if isinstance(values, set | frozenset) or not hasattr(values, "__iter__"):
        raise TypeError(
            f"{name} must be a treaty from bigjump.treaties, or a list or mapping of them, "
            f"got {_checks.shown(values)}"
        )
    return split(name, values, "treaties", _MOST_TREATIES)


def _checked_tower(name: str, step: Any) -> Tower | dict[str, Treaty]:
    if isinstance(step, Treaty):
        return (step,)
    names, entries = _listed(name, step)
    tower = tuple(entries)
    for k, treaty in enumerate(tower):
        if not isinstance(treaty, Treaty):
            raise TypeError(
                f"{name}[{called(names, k)}] must be an ExcessOfLoss, a Proportional or a "
                f"StopLoss from bigjump.treaties, got {_checks.shown(treaty)}"
            )
    if not tower:
        raise ValueError(f"{name} must hold at least one treaty, got none")
    name = f"{name}, with {listing(names)}," if names else name
    if has_kind(tower, ExcessOfLoss) and has_kind(tower, StopLoss):
        raise ValueError(
            f"{name} is a tower on one loss, so it cannot hold both an ExcessOfLoss and a "
            "StopLoss; make the stop loss a step of its own, as in [[layers], stop_loss]"
        )
    _check_within_loss(name, tower)
    return joined(names, tower)


def has_kind(tower: Tower, kind: type) -> bool:
    return any(isinstance(treaty, kind) for treaty in tower)


def covered(treaty: Treaty) -> Polyline:
    """What it takes of each claim into its year's total, at 100%."""
    if isinstance(treaty, ExcessOfLoss):
        return layer(treaty.attachment, treaty.limit)
    return IDENTITY


def annual_band(treaty: Treaty) -> tuple[float, float]:
    """The layer of that total which it pays, at 100%: its start and its width."""
    match treaty:
        case ExcessOfLoss():
            return treaty.annual_deductible, treaty.annual_limit
        case StopLoss():
            return treaty.attachment, treaty.limit
        case Proportional():
            return 0.0, math.inf


def paid(treaty: Treaty) -> Polyline:
    """Its recoveries, from that total."""
    return layer(*annual_band(treaty)).times(treaty.share)


def reinstated(treaty: Treaty) -> Polyline:
    """Its reinstatement premiums for an up-front premium of 1, from its recoveries."""
    if not (isinstance(treaty, ExcessOfLoss) and treaty.reinstatements and treaty.share):
        return ZERO
    width = treaty.share * treaty.limit
    rates = enumerate(treaty.reinstatements)
    return added(layer(k * width, width).times(rate / width) for k, rate in rates)


def most_ceded(tower: Tower) -> Polyline:
    """The most that it may pay of one loss, which for stop losses is the year's total.

    Treaties on one layer share its total, so their shares add up only where their bands meet.
    """
    if not has_kind(tower, ExcessOfLoss):
        return added(map(paid, tower))
    by_layer: list[tuple[Polyline, list[Polyline]]] = []
    for treaty in tower:
        own = covered(treaty)
        if alike := next((maps for line, maps in by_layer if line.is_close(own)), None):
            alike.append(paid(treaty))
        else:
            by_layer.append((own, [paid(treaty)]))
    most = []
    for line, maps in by_layer:
        together = added(maps)
        most.append(layer(0, together.last_value).after(line.times(max(together.slopes))))
    return added(most)


def _check_within_loss(name: str, tower: Tower) -> None:
    if len(tower) == 1 or _is_stacked(tower):
        return
    ceded = most_ceded(tower)
    for start, end, first, last, slope in less(IDENTITY, [ceded]).pieces():
        if last < 0:
            loss = end if end < math.inf else 2 * (start - first / slope) or 1.0
            raise ValueError(
                f"{name} must not cede more than the loss, got a tower that may pay "
                f"{ceded.at(loss)[0]:.12g} of a loss of {loss:.12g}; lower the shares where its "
                "treaties overlap, or make them separate steps, each on what the last leaves"
            )


def _is_stacked(tower: Tower) -> bool:
    """Whether each layer starts where the last one ends or above: the usual case, and quick."""
    end = 0.0
    for treaty in tower:
        if isinstance(treaty, Proportional) or treaty.attachment < end:
            return False
        end = treaty.attachment + treaty.limit
    return True
