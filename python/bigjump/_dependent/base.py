"""What every total of dependent lines shares."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._copulas.base import Copula, as_copula
from .._distributions.base import Distribution, TailIndices
from .._distributions.margins import DEPTHS
from .._distributions.operators import Addition, heaviest
from .._immutable import Immutable
from .._names import Names, names_in, names_of, parts_of
from .._runtime import get_threads
from .._sampling.distribution_target import as_target
from .._sampling.estimate import Flag
from .._sampling.target import Regimes, SampledModel, Target
from .ends import ends_of
from .law import TotalOfLines
from .regimes import pieces_of

MOST_LINES = 5_000

_LOG_RAREST_GAIN = math.log(1e-13)


class DependentModel(TotalOfLines, SampledModel):
    """A total of lines that may depend on each other. It is a `Distribution`.

    So it has tails, quantiles, risk measures, layers and arithmetic, and can be a line of another
    model. These are exact under a one-factor copula, and for two lines under any. Where they are
    not, the call raises a TypeError that says why, and `estimate_tail`, `estimate_var` and
    `estimate_es` answer.

    Attributes
    ----------
    names : tuple of str, or None
        Of the lines or cells, if they were given as a mapping or a series.

    Examples
    --------
    >>> book = bj.Portfolio([bj.Lomax(2), bj.Lomax(3)], bj.copulas.Clayton(1))
    >>> isinstance(book, DependentModel), book.mean(), book.rvs(5, seed=1, lines=True).shape
    (True, 1.5, (5, 2))
    """

    _plural = "models"
    names: Names | None

    @property
    @abstractmethod
    def margins(self) -> tuple[Distribution, ...]:
        """The law of each line alone."""

    @abstractmethod
    def _lines(self, depth: float, running: bool) -> Regimes:
        """The core's models of the total, or with `running` of its greatest partial sum."""

    @abstractmethod
    def _copulas(self) -> list[Copula | None]:
        """All that it holds. The first is that of the losses."""

    @abstractmethod
    def _is_independent(self) -> bool: ...

    @abstractmethod
    def _has_fixed_weights(self) -> bool: ...

    def _depth_for(self, threshold: float) -> float:
        """How deep the tables of quantiles must go."""
        return DEPTHS[-1]

    @cached_property
    def _known_regimes(self) -> dict[Hashable, Regimes]:
        """Their tables stay with the model, for later calls."""
        return {}

    def _regimes(self, threshold: float, running: bool) -> Regimes:
        """What `_lines` gives, for the event that this threshold is exceeded."""
        key = (DEPTHS[-1] if running else self._depth_for(threshold)), running
        if key not in self._known_regimes:
            self._known_regimes[key] = self._lines(*key)
        return self._known_regimes[key]

    def _terms_at(self, threshold: float) -> float:
        """The mean number of draws in a path that passes it."""
        return self._term_count

    def _threshold_flag(self, threshold: float) -> Flag | None:
        return None

    def _target(self) -> Target:
        """Independent lines go to the sampler of sums, unless random weights would slow it."""
        plain = self._exact if self._has_fixed_weights() else None
        if plain and not (plain._holds_dependent and plain._model.inexact_reason):
            return as_target(plain)
        return self._sampled_as(Total)

    @cached_property
    def _is_tree(self) -> bool:
        """Whether some law in it is a dependent total, holds one, or can only be simulated."""
        laws = _laws_in(self._arguments)
        return any(X._holds_dependent or X._model.inexact_reason for X in laws)

    def _target_around(self, law: Distribution) -> Target | None:
        from .estimates import steered_model

        model = steered_model(law)
        return model._sampled_as(Total) if model else None

    def _sampled_as(self, kind: type[LinesTarget]) -> LinesTarget:
        if not self._is_tree:
            return kind(self)
        from .tree_target import TreeTarget  # It builds models of every class.

        return TreeTarget(self, kind)

    def _line_laws(self) -> tuple[Distribution, ...]:
        """Laws with the range, tail indices and mean of each line."""
        return self.margins

    def _line_ranges(self) -> list[tuple[float, float]]:
        return [(X._model.low, X._model.high) for X in self._line_laws()]

    def _line_indices(self) -> list[TailIndices]:
        return [X._indices for X in self._line_laws()]

    def _line_means(self) -> list[float]:
        return [X.mean() for X in self._line_laws()]

    @cached_property
    def _indices(self) -> TailIndices:
        return heaviest(self._line_indices())

    @cached_property
    def _range(self) -> tuple[float, float]:
        lows, highs = zip(*self._line_ranges(), strict=True)
        return sum(lows), sum(highs)

    @cached_property
    def _exact(self) -> Distribution | None:
        if not self._is_independent():
            return None
        return self.margins[0] if len(self.margins) == 1 else Addition(self.margins)

    @cached_property
    def _drawn_model(self) -> _core.Model:
        regimes = self._sampled_as(Total).sampler(-math.inf)
        return _core.law_model(_core.drawn_total(regimes, *self._range))

    def _finite_mean(self) -> float:
        return sum(self._line_means())

    def _support(self) -> tuple[float, float]:
        return self._exact._support() if self._exact else ends_of(self)

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        seed: Any = None,
        *,
        rng: Any = None,
        random_state: Any = None,
        lines: bool = False,
    ) -> Shaped:
        """Return draws of the total, or of its lines.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws. By default there is one.
        seed, rng, random_state : int, SeedSequence or numpy generator, optional
            Three names for the seed. By default, a fresh one.
        lines : bool
            Whether to return the lines in place of their total.

        Returns
        -------
        float or ndarray
            Of the shape `size`. With ``lines=True``, a last axis holds the lines.
        """
        lines = _checks.flag("lines", lines)
        shape = _checks.shape_of_draws(size, len(self._line_ranges()) if lines else 1)
        draws = self._sampled_as(Total).outcomes(
            math.prod(shape), _checks.seed(seed, rng, random_state), get_threads(), lines
        )
        if lines:
            return draws[:, 2:].reshape(*shape, draws.shape[1] - 2).copy()
        return _checks.shaped(draws[:, 1].reshape(shape).copy())


class LinesTarget(Target):
    """A function of a model's lines, which the core samples regime by regime."""

    def __init__(self, model: DependentModel) -> None:
        self.model, self.tail_index = model, model._indices.upper
        (self.low, self.high), self.terms = model._range, model._term_count

    @abstractmethod
    def sampler(self, threshold: float) -> Regimes: ...

    def outcomes(self, size: int, seed: int, threads: int, lines: bool = False) -> Floats:
        """A row for each plain draw: its weight, its value, and its lines if they are wanted."""
        sampler = _core.JointSampler(self.sampler(-math.inf), math.nan, False, 0, 0, threads)
        return sampler.outcomes(size, lines, seed, threads)

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        return self.outcomes(size, seed, threads)[:, 1]

    def terms_at(self, threshold: float) -> float:
        return self.model._terms_at(threshold)

    def threshold_flag(self, x: float) -> Flag | None:
        return self.model._threshold_flag(x)

    def rarest_choice(self) -> float:
        return min(p.copula._rarest_choice for c in self.model._copulas() for p in pieces_of(c))

    def least_log_tail(self) -> float:
        """Only elliptical copulas follow a gain that comes with a great loss past 1e-16."""
        pieces = pieces_of(self.model._copulas()[0])
        if self.model._range[0] > -math.inf or all(
            _core.has_own_vector(piece.copula._native) for piece in pieces
        ):
            return super().least_log_tail()
        return _LOG_RAREST_GAIN


class Total(LinesTarget):
    def sampler(self, threshold: float) -> Regimes:
        return self.model._regimes(threshold, running=False)


def _laws_in(arguments: dict[str, Any] | tuple[Any, ...]) -> Iterator[Distribution]:
    for each in parts_of(arguments):
        if isinstance(each, Distribution):
            yield each
        elif isinstance(each, dict | tuple):
            yield from _laws_in(each)
        else:  # Weights keep theirs here.
            yield from getattr(each, "_drawn", ())


def checked_copula(
    name: str, copula: Copula | None, dimension: int, names: Names | None
) -> Copula | None:
    """With its labels, if it has any, in the order of the names."""
    if copula is not None:
        copula = as_copula(name, copula)
        copula = copula._aligned(name, names) if names else copula
        copula._check_dimension("the model", max(dimension, 2))
    return copula


def names_for(lines: Any, copula: Any, axis: int = 0) -> Names | None:
    """A mapping's keys, or else pandas labels that leave the pairing by position as it is."""
    if isinstance(lines, Mapping):
        return names_in(lines)
    names = None if isinstance(lines, Immutable) else names_of(lines, axis)
    if not names or len(set(names)) < len(names):
        return None
    return names if not isinstance(copula, Copula) or copula._follows(names) else None


def is_independence(copula: Copula | None, dimension: int = 2) -> bool:
    return copula is None or dimension == 1 or copula._native is _core.independence()


def checked_size(name: str, size: int) -> int:
    return _checks.whole(f"the length of {name}", size, 1, MOST_LINES)
