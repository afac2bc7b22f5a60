"""The real parameters of a model: their names, and the model with one of them moved."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import Floats
from .._copulas.base import Copula
from .._copulas.one_factor import loadings_of
from .._dependent.cells import Cell
from .._dependent.weights import ScenarioWeights
from .._distributions.base import Distribution
from .._distributions.composites import Compound, Spliced
from .._distributions.counts import Counts
from .._distributions.empirical import Empirical
from .._distributions.histogram import Histogram
from .._distributions.listed import CutOff
from .._distributions.operators import Addition, Affine, Truncation
from .._distributions.tabulated import Tabulated
from .._events.event_table import EventLoss, EventTable
from .._fitting.annual_loss import AnnualLoss
from .._fitting.base import Fitted
from .._fitting.tail import FittedGPD
from .._immutable import Immutable
from .._names import keys_of, parts_of
from .._treaties.terms import ExcessOfLoss
from .scales import scale_of

# From a replacement for something to whatever holds it, rebuilt.
Put: TypeAlias = Callable[[Any], Any]

_WORDS = {"N": "count", "X": "severity"}
_UNSPOKEN = "base", "model", "margins"  # A short name leaves these arguments out.
_WEIGHTS = "weight", "margins", "factors", "frequency_factor", "severity_factor"
_AMOUNTS = "scale", "shift", "attachment", "limit", "low", "high", "threshold"
_STARTS = "loc", "minimum", "shift", "low", "thresholds"
_DATA: dict[type, str] = {
    Empirical: "listed values",
    Counts: "tables of counts",
    EventTable: "the rows of event tables",
    EventLoss: "the rows of event tables",
    ScenarioWeights: "scenarios of weights",
    Histogram: "histograms",
    Tabulated: "the shapes of tabulated laws",
    CutOff: "the shapes of tabulated laws",
}
_DATA_KINDS = tuple(_DATA)


class Parameter(NamedTuple):
    name: str
    value: float
    # From the whole model down to the innermost distribution that holds it.
    parts: tuple[Distribution, ...]
    # Each rebuilds that part from a new next one, and the last from a new value.
    puts: tuple[Put, ...]
    owner: Immutable  # The law, copula or treaty whose argument it is, or is an entry of.
    key: str  # The name of that argument.
    # Where each part holds the next: the argument or the field of a cell, and the flat position.
    slots: tuple[tuple[str, int], ...]

    @property
    def scale(self) -> float:
        """A change in it over which the law changes by order one."""
        return scale_of(self.owner, self.key, self.value, self.parts[-1])

    def moved(self, value: float, depth: int = 0) -> Distribution:
        """``parts[depth]`` with this value. It raises ValueError outside the parameter's range."""
        made: Any = value
        for put in reversed(self.puts[depth:]):
            made = put(made)
        return made  # type: ignore[no-any-return]


class _Place(NamedTuple):
    """Where something stands in the model."""

    parts: tuple[Distribution, ...]
    puts: tuple[Put, ...]  # One fewer than the parts.
    owner: Any
    key: str
    slots: tuple[tuple[str, int], ...]  # As many as the puts.
    is_count: bool = False  # Whether it is within a count, whose values must stay whole.
    position: int = 0


class Inventory:
    """The parameters of a model, depth first, and what else a reader of their derivatives needs."""

    def __init__(self, model: Distribution, in_full: bool = False) -> None:
        self.parameters: list[Parameter] = []
        self.fixed: dict[str, None] = {}  # What is held fixed, in order.
        self.remarks: dict[str, None] = {}
        self._in_full = in_full
        self._object(model, "", _Place((), (), None, "", ()), None)
        if not in_full and len({each.name for each in self.parameters}) < len(self.parameters):
            self._spell_out(Inventory(model, in_full=True).parameters)

    def _spell_out(self, full: list[Parameter]) -> None:
        """A short name that could mean another parameter gives way to its whole path."""
        pairs = list(zip(self.parameters, full, strict=True))
        uses = Counter(name for short, long in pairs for name in {short.name, long.name})
        self.parameters = [short if uses[short.name] == 1 else long for short, long in pairs]

    def _add(self, name: str, value: float, place: _Place, put: Put) -> None:
        parts, puts, owner, key, slots, _, _ = place
        self.parameters.append(Parameter(name, value, parts, (*puts, put), owner, key, slots))

    def _object(self, owner: Any, name: str, place: _Place, put: Put | None) -> None:
        if isinstance(owner, _DATA_KINDS):
            self.fixed[next(text for kind, text in _DATA.items() if isinstance(owner, kind))] = None
            return
        parts, puts, slots = place.parts, place.puts, place.slots
        if isinstance(owner, Distribution):
            slots = (*slots, (place.key, place.position)) if parts else ()
            parts, puts, put = (*parts, owner), (*puts, put) if put else puts, None
        make, arguments = _recipe(owner)
        first = len(self.parameters)
        for key, value in arguments.items():
            if (
                value is None
                or _is_absent(owner, key, value)
                or (place.is_count and key in _AMOUNTS)
            ):
                continue
            rebuild: Put = partial(_called, make, arguments, key)
            if put:
                rebuild = partial(_composed, put, rebuild)
            here = _Place(parts, puts, owner, key, slots, place.is_count or key == "N")
            if key == "threshold":
                self._threshold(name, value, here, rebuild, first)
            elif key == "steps":
                self._treaties(name, value, here, rebuild)
            elif type(value) is dict and not self._in_full:
                self._value(value, name, here, rebuild)
            else:
                self._value(value, self._path(name, owner, key), here, rebuild)

    def _path(self, name: str, owner: Any, key: str) -> str:
        is_wrapped = key == "copula" and isinstance(owner, Copula)
        if (key in _UNSPOKEN or is_wrapped) and not self._in_full:
            return name
        if key == "parts" and type(owner) is Addition:
            return _joined(name, "terms")
        if key == "scale" and type(owner) is Affine:
            return _joined(name, "factor")
        return _joined(name, _WORDS.get(key, key))

    def _entry(self, name: str, key: int | str) -> str:
        return f"{name}[{key!r}]" if self._in_full or isinstance(key, int) else _joined(name, key)

    def _value(self, value: Any, name: str, place: _Place, put: Put) -> None:
        if isinstance(value, float):
            if math.isfinite(value):
                self._add(name, value, place, put)
        elif isinstance(value, Immutable):
            if place.key in _WEIGHTS and isinstance(value, Empirical) and value.values.size == 1:
                number = float(value.values[0])
                if (place.key, number) != ("weight", 1):  # A cell that was given no weight.
                    self._add(name, number, place, put)
            else:
                self._object(value, name, place, put)
        elif isinstance(value, Cell):
            for key, part in value._asdict().items():
                inner = partial(_composed, put, partial(_called, Cell, value._asdict(), key))
                here = place._replace(key=key, is_count=place.is_count or key == "count")
                self._value(part, _joined(name, key), here, inner)
        elif isinstance(value, tuple | dict):
            entries = value.items() if isinstance(value, dict) else enumerate(value)
            for k, (index, entry) in enumerate(entries, place.position * len(value)):
                inner = partial(_composed, put, partial(_replaced, value, index))
                self._value(entry, self._entry(name, index), _Place(*place[:-1], k), inner)
        elif isinstance(value, np.ndarray):
            self._array(value, name, place, put)

    def _array(self, values: Floats, name: str, place: _Place, put: Put) -> None:
        if place.key == "widths":
            self.fixed["the breaks of copulas"] = None
            return
        moved = _with_entry
        if place.key == "weights":
            if values.size == 1:
                return
            moved = _with_share
            self.remarks["As one weight of a mixture moves, the others keep their ratios."] = None
        lines = None if self._in_full else getattr(place.parts[-1], "names", None)
        if not (lines and place.key in ("correlation", "loadings")):
            lines = [str(k) for k in range(len(values))]
        for index in np.ndindex(values.shape):
            if values.ndim == 1 or index[0] < index[1]:
                inner = partial(_composed, put, partial(moved, values, index))
                entry = ", ".join(lines[k] for k in index)
                self._add(f"{name}[{entry}]", float(values[index]), place, inner)

    def _threshold(self, name: str, value: float, place: _Place, put: Put, first: int) -> None:
        """A tail that starts at a splice's threshold moves with it. Either alone makes a kink."""
        owner, name = place.owner, _joined(name, "threshold")
        tail = owner.tail if isinstance(owner, Spliced) else owner
        if isinstance(tail, FittedGPD) and tail.threshold == value:
            self.fixed["the thresholds of fitted tails"] = None
            return
        depth = len(place.parts)
        for start in self.parameters[first:] if tail._model.low == value else ():
            is_in_tail = len(start.parts) > depth and start.parts[depth] is tail
            if is_in_tail and start.key in _STARTS and start.value == value:
                self.parameters = [each for each in self.parameters if each is not start]
                self.remarks["A tail that starts at a splice's threshold moves with it."] = None
                put = partial(_with_threshold, owner, partial(start.moved, depth=depth))
                break
        self._add(name, value, place, put)

    def _treaties(self, name: str, steps: Any, place: _Place, put: Put) -> None:
        """Those without a name are numbered through the programme, as in its `treaties`."""
        number = 0
        for key, step in zip(keys_of(steps), parts_of(steps), strict=True):
            inner = partial(_composed, put, partial(_replaced, steps, key))
            stem = _joined(name, "steps") if self._in_full else name
            if isinstance(key, str) or self._in_full:
                self._value(step, self._entry(stem, key), place, inner)
            elif isinstance(step, dict):
                self._value(step, name, place, inner)
            else:
                for k, treaty in enumerate(step):
                    own = partial(_composed, inner, partial(_replaced, step, k))
                    self._object(treaty, _joined(name, f"treaties[{number + k}]"), place, own)
            number += len(step) if isinstance(step, tuple | dict) else 1


def parameters_of(model: Distribution) -> list[Parameter]:
    """Depth first, in the order of the constructors' arguments."""
    return Inventory(model).parameters


def _recipe(owner: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    """What builds its like, and the arguments that give it."""
    arguments = owner._arguments
    if isinstance(owner, Fitted):
        return owner._family, arguments
    if isinstance(owner, AnnualLoss):
        return Compound, {"N": owner._count, "X": owner._severity}
    if isinstance(owner, ExcessOfLoss) and owner.reinstatements is not None:
        return ExcessOfLoss, {**arguments, "annual_limit": math.inf}  # The reinstatements set it.
    if isinstance(owner, Copula):
        return _copula_recipe(owner)
    return type(owner), arguments


def _copula_recipe(copula: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    arguments = dict(copula._arguments)
    # Among more than three lines, one entry cannot move alone and leave a one-factor matrix.
    if np.size(matrix := arguments.get("correlation", 0)) > 9:
        loadings = loadings_of(matrix)
        if loadings is not None and np.count_nonzero(loadings) > 2:
            del arguments["correlation"]
            return type(copula).from_loadings, {"loadings": loadings, **arguments}
    make, given = copula.__reduce__()[:2]
    return partial(make, *given[: len(given) - len(arguments)]), arguments


def _is_absent(owner: Any, key: str, value: Any) -> bool:
    """Whether it only says that there is no such term, or which values of a list are kept."""
    if type(owner) is Affine:
        return key != "base" and bool(value == (1 if key == "scale" else 0))
    if type(owner) is Truncation and key != "base":
        base = owner.base._model
        return base.discrete or bool(value == getattr(base, key) and not base.has_atoms)
    return key == "annual_deductible" and bool(value == 0 and owner.annual_limit == math.inf)


def _joined(name: str, word: str) -> str:
    return f"{name}.{word}" if name else word


def _composed(outer: Put, inner: Put, value: Any) -> Any:
    return outer(inner(value))


def _called(make: Callable[..., Any], arguments: dict[str, Any], key: str, value: Any) -> Any:
    return make(*{**arguments, key: value}.values())


def _replaced(entries: Any, index: Any, value: Any) -> Any:
    if isinstance(entries, dict):
        return {**entries, index: value}
    return (*entries[:index], value, *entries[index + 1 :])


def _with_entry(values: Floats, index: tuple[int, ...], value: float) -> Floats:
    """A matrix stays symmetric."""
    moved = values.copy()
    moved[index] = moved[index[::-1]] = value
    return moved


def _with_share(values: Floats, index: tuple[int, ...], value: float) -> Floats:
    """The others share the rest in their old ratios, or equally if they had nothing."""
    others = _with_entry(values, index, 0)
    if not others.any():
        others = _with_entry(np.ones(values.size), index, 0)
    return _with_entry(others * ((1 - value) / others.sum()), index, value)


def _with_threshold(splice: Spliced, tail_from: Put, value: float) -> Spliced:
    return Spliced(splice.body, tail_from(value), value, splice.tail_weight)
