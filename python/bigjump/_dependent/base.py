"""What every total of dependent lines shares."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Shaped
from .._convolution.depth import Depths
from .._copulas.base import Copula, as_copula
from .._distributions.base import Distribution, TailIndices
from .._distributions.margins import DEPTHS, margin_of
from .._distributions.operators import Addition, heaviest
from .._immutable import Immutable
from .._runtime import get_threads
from .._sampling.diagnostics import SecondJump, Term
from .regimes import WHOLE, Regimes, Window, pieces_of, rarest_choice

MOST_LINES = 5_000

_LOG_RAREST = math.log(1e-270)
_LOG_RAREST_GAIN = math.log(1e-13)
_FEW_LINES = 20  # Among more, help can come from several losses of middling size.
_SHALLOW = 90.0  # An event this deep or less needs only the middle tier of tables.


class Extent(NamedTuple):
    """What the estimators need to know of a total."""

    low: float
    high: float
    terms: float


class JointTotal:
    """A total that the sampler of dependent lines can draw. It may be an inner step of a call."""

    _law = None
    _rejections = ()
    _relative_error = 1e-9
    _indices: TailIndices
    _extent: Extent
    _exact: Distribution | None = None  # The same total, if its lines are independent.

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_joints"}

    def _build(self, depth: float) -> Regimes:
        raise NotImplementedError

    def _rarest_choice(self) -> float:
        """The chance of the rarest way for lines to move together that no proposal steers."""
        return 1.0

    def _doubt_at(self, total: float) -> str | None:
        """Why the sampler cannot be trusted at this total, if so."""
        return None

    def _has_fixed_weights(self) -> bool:
        return True

    def _least_log_tail(self) -> float:
        """Below it the paths may miss or misplace the event."""
        return _LOG_RAREST

    def _depth_for(self, threshold: float) -> float:
        return DEPTHS[-1]

    def _second_jump(self) -> SecondJump:
        return SecondJump([])

    def _joint(self, threshold: float = -math.inf) -> Regimes:
        known: dict[float, Regimes] = vars(self).setdefault("_joints", {})
        if (depth := self._depth_for(threshold)) not in known:
            known[depth] = self._build(depth)
        return known[depth]

    def _tuned(self, threshold: float) -> Regimes | _core.Tuned:
        """What a simulation starts from."""
        return self._joint(threshold)

    def _draws(self, size: int, seed: int, threads: int, lines: bool = False) -> _checks.Floats:
        """A row for each: its weight, its total, and its lines if they are wanted."""
        sampler = _core.JointSampler(self._joint(), math.nan, False, 0, 0, threads)
        return sampler.outcomes(size, lines, seed, threads)


class DependentModel(JointTotal, Immutable):
    """A total of lines that may depend on each other. It is immutable and can be pickled.

    Pass it to `estimate_tail`, `estimate_var`, `estimate_es` or `allocate`. If nothing in it is
    dependent, it also serves wherever a distribution does, and convolution answers exactly.
    """

    _plural = "models"

    @property
    def margins(self) -> tuple[Distribution, ...]:
        """The law of each line alone."""
        raise NotImplementedError

    def _lines(self, depth: float, running: bool) -> Regimes:
        raise NotImplementedError

    def _build(self, depth: float) -> Regimes:
        return self._lines(depth, running=False)

    def _copulas(self) -> list[Copula | None]:
        return [self._arguments["copula"]]

    def _rarest_choice(self) -> float:
        return min(map(rarest_choice, self._copulas()))

    def _pushed_terms(self) -> list[Term]:
        """The losses that the sampler pushes one at a time, in their order."""
        return [Term(X, np.ones(1), np.ones(1)) for X in self.margins]

    def _second_jump(self) -> SecondJump:
        return SecondJump([] if self._is_well_helped() else self._pushed_terms())

    def _is_well_helped(self) -> bool:
        """Whether pushing a loss together with its help leaves nothing to chance."""
        pieces = pieces_of(self._arguments["copula"])
        return (
            len(self._line_ranges()) <= _FEW_LINES
            and self._has_fixed_weights()
            and all(_core.has_common_factor(piece.copula._native) for piece in pieces)
        )

    def _line_ranges(self) -> list[tuple[float, float]]:
        return [(X._model.low, X._model.high) for X in self.margins]

    def _line_indices(self) -> list[TailIndices]:
        return [X._indices for X in self.margins]

    def _line_means(self) -> list[float]:
        return [X.mean() for X in self.margins]

    def _term_count(self) -> float:
        raise NotImplementedError

    def _is_independent(self) -> bool:
        raise NotImplementedError

    @cached_property
    def _indices(self) -> TailIndices:  # type: ignore[override]
        return heaviest(self._line_indices())

    @cached_property
    def _extent(self) -> Extent:  # type: ignore[override]
        lows, highs = zip(*self._line_ranges(), strict=True)
        return Extent(sum(lows), sum(highs), self._term_count())

    @cached_property
    def _exact(self) -> Distribution | None:  # type: ignore[override]
        if not self._is_independent():
            return None
        return self.margins[0] if len(self.margins) == 1 else Addition(self.margins)

    def _least_log_tail(self) -> float:
        """Only elliptical copulas follow a gain that comes with a great loss past 1e-16."""
        pieces = pieces_of(self._arguments["copula"])
        if self._extent.low > -math.inf or all(
            _core.has_own_vector(piece.copula._native) for piece in pieces
        ):
            return _LOG_RAREST
        return _LOG_RAREST_GAIN

    def _distribution(self, name: str) -> Distribution:
        if self._exact is None:
            raise TypeError(
                f"{name} must have independent parts to be worked out exactly, got {self!r}; "
                "use estimate_tail, estimate_var or estimate_es"
            )
        return self._exact

    def mean(self) -> float:
        """Return the mean of the total: inf if a line has none."""
        return math.inf if self._indices.upper <= 1 else sum(self._line_means())

    def sf(self, x: ArrayLike) -> Shaped:
        """Return P(total > x) by convolution, if nothing in the model is dependent."""
        return self._distribution("the model").sf(x)

    def rvs(
        self, size: int | Sequence[int] | None = None, seed: Any = None, *, lines: bool = False
    ) -> Shaped:
        """Return draws of the total. With ``lines=True``, a last axis holds the lines instead."""
        lines = _checks.flag("lines", lines)
        shape = _checks.shape_of_draws(size, len(self._line_ranges()) if lines else 1)
        draws = self._draws(math.prod(shape), _checks.seed(seed), get_threads(), lines)
        if lines:
            return draws[:, 2:].reshape(*shape, draws.shape[1] - 2).copy()
        return _checks.shaped(draws[:, 1].reshape(shape).copy())


class RunningMaximum(JointTotal):
    """The greatest partial sum of a model's terms."""

    def __init__(self, model: DependentModel, from_zero: bool) -> None:
        self._model, self._indices = model, model._indices
        lows, highs = np.cumsum(model._line_ranges(), axis=0).T
        high = math.inf if from_zero else float(highs.max())
        self._extent = Extent(0 if from_zero else float(lows.max()), high, model._term_count())

    def _build(self, depth: float) -> Regimes:
        return self._model._lines(depth, running=True)

    def _rarest_choice(self) -> float:
        return self._model._rarest_choice()

    def _least_log_tail(self) -> float:
        return self._model._least_log_tail()

    def _second_jump(self) -> SecondJump:
        return SecondJump(self._model._pushed_terms(), running=True)


def quantiles(
    laws: Iterable[Distribution], depth: float, window: Window = WHOLE
) -> list[_core.Quantiles]:
    """Of each law, given that its level lies in the window."""

    @cache
    def of(X: Distribution) -> _core.Quantiles:
        margin = margin_of(X, Depths(DEPTHS[0], depth))
        return margin.quantiles if window == WHOLE else _core.Quantiles(margin.core.within(*window))

    return [of(X) for X in laws]


def depth_of_lines(lines: Iterable[Distribution], threshold: float) -> float:
    """How deep the tables of plain lines must go: the total is about as likely as its likeliest."""
    distinct = set(lines)
    if all(X._law is not None for X in distinct):
        return DEPTHS[-1]
    return DEPTHS[1] if any(X.logsf(threshold) > -_SHALLOW for X in distinct) else DEPTHS[-1]


def checked_copula(name: str, copula: Any, dimension: int) -> Copula | None:
    if copula is not None:
        as_copula(name, copula)._check_dimension("the model", max(dimension, 2))
    return copula  # type: ignore[no-any-return]


def is_independence(copula: Copula | None, dimension: int = 2) -> bool:
    return copula is None or dimension == 1 or copula._native is _core.independence()


def checked_size(name: str, size: int) -> int:
    return _checks.whole(f"the length of {name}", size, 1, MOST_LINES)
