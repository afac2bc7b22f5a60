"""The heavy-tailed walk in several lines of Hägele and Lehtomaa (2021)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._distributions import tail_form as _tail_form
from .._distributions.base import Distribution
from .._distributions.operators import as_size
from .._immutable import Immutable
from .._labels import check_order, columns
from .._names import Names, aligned, checked_names, matched, names_of, split
from .directions import Gauge, Kind
from .statistic import Statistic, WalkFigure, mean_step

MOST_LINES = 100
MOST_DIRECTIONS = 20_000
_WORST_CONDITION = 1e6
_LEAST_ANGLE = 1e-3


class EllipticalWalk(Immutable):
    """A sum S_n of independent steps ``radius * shape @ direction``, with a mean of 0.

    Parameters
    ----------
    radius : distribution
        Not negative.
    shape : array
        An invertible matrix with a row for each line, or its diagonal, which may be a mapping.
    directions : array, optional
        Equally likely directions, one in each row, which are scaled to length 1. By default the
        direction is uniform. If they do not average to 0, `drift` is taken off every step, as a
        net premium would be.
    names : list, optional
        Of the lines. By default they are the keys or labels of `shape`. Whatever has an entry for
        each line may then be a mapping.

    Examples
    --------
    >>> walk = EllipticalWalk(bj.Weibull(0.5), [1, 2, 3])
    >>> walk.rate([0, 8, 0]), walk.ball_rate(12)
    (2.0, 2.0)
    >>> f"{bj.estimate_tail(walk.norm(100), 10_000, seed=1).value:.1e}"
    '4.1e-25'
    """

    _plural = "walks"
    radius: Distribution
    shape: Floats
    directions: Floats | None
    drift: Floats
    names: Names | None

    def __init__(
        self,
        radius: Any,
        shape: ArrayLike | Mapping[Any, float],
        directions: ArrayLike | None = None,
        names: Iterable[Any] | None = None,
    ) -> None:
        own = names_of(shape)
        if isinstance(shape, Mapping):
            own, shape = split("shape", shape, "numbers", MOST_LINES)
            directions = aligned("directions", directions, own, -1)
        else:
            vars(self).update(_labels=check_order(shape=shape, directions=columns(directions)))
        law, matrix = as_size("radius", radius), _checked_shape(shape)
        own = own if names is None else checked_names(names, len(matrix))
        units = None if directions is None else _checked_directions(directions, len(matrix))
        drift = mean_step(law, matrix, units)
        for array in (matrix, drift) if units is None else (matrix, drift, units):
            array.flags.writeable = False
        arguments = {"radius": law, "shape": matrix, "directions": units}
        self._keep(arguments | ({"names": own} if own else {}), drift=drift, names=own)

    def norm(self, n: int) -> WalkFigure:
        """Return the model of the length of S_n. It passes ``n * a`` when S_n / n leaves a ball.

        Parameters
        ----------
        n : int
            The number of steps, from 1 to 10,000,000.

        Returns
        -------
        model
            For `estimate_tail`, `estimate_var` and `estimate_es`. It has ``rvs(size, seed)`` too.
        """
        return self._figure(n, Gauge(Kind.LENGTH))

    def projection(self, n: int, normal: ArrayLike) -> WalkFigure:
        """Return the model of ``normal @ S_n``, whose tail is the probability of a half-space.

        Parameters
        ----------
        n : int
            The number of steps, from 1 to 10,000,000.
        normal : array
            An entry for each line. It is not scaled to length 1.

        Returns
        -------
        model
            For `estimate_tail`, `estimate_var` and `estimate_es`. It has ``rvs(size, seed)`` too.
        """
        return self._figure(n, self._half_space(normal))

    def cone(self, n: int, axis: ArrayLike, angle: float) -> WalkFigure:
        """Return the model of the length of S_n, counted as 0 unless within `angle` of `axis`.

        Parameters
        ----------
        n : int
            The number of steps, from 1 to 10,000,000.
        axis : array
            An entry for each line. Only its direction counts.
        angle : float
            From the axis to the edge of the cone, in radians, from 0.001 to a right angle.

        Returns
        -------
        model
            For `estimate_tail`, `estimate_var` and `estimate_es`. It has ``rvs(size, seed)`` too.
        """
        return self._figure(n, self._cone(axis, angle))

    def rate(self, x: ArrayLike) -> Shaped:
        """Return the rate function I(x) of the walk's large deviations.

        As n grows, ``log P(S_n / n in B) / radius.logsf(n)`` tends to the least I in B. For a
        radius of Weibull type with a shape below 1, I is the length of ``inv(shape) @ x`` to that
        power. Away from 0 it is 1 for a lognormal type, and ``1 - 1 / index`` for a power tail. It
        takes every direction to be possible, even if the walk has a sample of them.

        Parameters
        ----------
        x : array
            Finite points, with the lines along the last axis.

        Returns
        -------
        float or ndarray
            In the shape of `x`, less its last axis.
        """
        points = _checks.array("x", matched("x", x, walk=self))
        if points.shape[-1:] != self.shape.shape[:1] or np.isinf(points).any():
            raise ValueError(
                f"x must have {len(self.shape)} finite numbers along its last axis, "
                f"got {_checks.shown(x)}"
            )
        images = np.abs(points @ np.linalg.inv(self.shape).T)
        return self._rate(np.hypot.reduce(images, axis=-1))

    def ball_rate(self, a: ArrayLike) -> Shaped:
        """Return the least rate of the points that are longer than `a`.

        Parameters
        ----------
        a : float or array
            The radius of the ball, for S_n / n.

        Returns
        -------
        float or ndarray
            In the shape of `a`.
        """
        return self._least_rate(Gauge(Kind.LENGTH), a)

    def half_space_rate(self, a: ArrayLike, normal: ArrayLike) -> Shaped:
        """Return the least rate of the points with ``normal @ x > a``.

        Parameters
        ----------
        a : float or array
            The threshold, for S_n / n.
        normal : array
            An entry for each line. It is not scaled to length 1.

        Returns
        -------
        float or ndarray
            In the shape of `a`.
        """
        return self._least_rate(self._half_space(normal), a)

    def cone_rate(self, a: ArrayLike, axis: ArrayLike, angle: float) -> Shaped:
        """Return the least rate of the points longer than `a` and within `angle` of `axis`.

        Parameters
        ----------
        a : float or array
            The least length, for S_n / n.
        axis : array
            An entry for each line. Only its direction counts.
        angle : float
            From the axis to the edge of the cone, in radians, from 0.001 to a right angle.

        Returns
        -------
        float or ndarray
            In the shape of `a`.
        """
        return self._least_rate(self._cone(axis, angle), a)

    def rvs(self, size: Any = None, seed: Any = None, *, rng: Any = None) -> Floats:
        """Return draws of one step.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws. By default there is one.
        seed, rng : int, SeedSequence or numpy generator, optional
            Two names for the seed. By default, a fresh one.

        Returns
        -------
        ndarray
            Of the shape `size`, with a last axis for the lines.
        """
        shape = _checks.shape_of_draws(size, len(self.shape))
        random = np.random.default_rng(_checks.seed(seed, rng))
        if self.directions is None:
            units = random.standard_normal((*shape, len(self.shape)))
            units /= np.linalg.norm(units, axis=-1, keepdims=True)
        else:
            units = self.directions[random.integers(len(self.directions), size=shape)]
        radii = np.reshape(self.radius.rvs(shape, seed=random), (*shape, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            steps: Floats = radii * (units @ self.shape.T) - self.drift
        if np.isnan(steps).any():
            raise OverflowError("the walk's steps overflow the range of floating point")
        return steps

    def _figure(self, n: int, gauge: Gauge) -> WalkFigure:
        return WalkFigure(Statistic(self.radius, self.shape, self.directions, n, gauge))

    def _least_rate(self, gauge: Gauge, a: ArrayLike) -> Shaped:
        return self._rate(np.maximum(_checks.array("a", a), 0) / gauge.greatest(self.shape))

    def _rate(self, radii: Floats) -> Shaped:
        form, kinds = _tail_form.tail_form(self.radius), _tail_form.Kind
        if form.kind is kinds.WEIBULL and form.shape < 1:
            return _checks.shaped(np.asarray(radii**form.shape))
        if form.kind is kinds.LOGNORMAL or (form.kind is kinds.POWER and form.shape > 1):
            level = 1 - 1 / form.shape if form.kind is kinds.POWER else 1.0
            return _checks.shaped(np.where(radii > 0, level, 0.0))
        raise ValueError(
            "the rate needs a radius with a mean, and a tail of lognormal type, a power, or of "
            f"Weibull type with a shape below 1, got {self.radius!r}"
        )

    def _vector(self, name: str, values: ArrayLike) -> Floats:
        vector = _checks.vector(name, matched(name, values, walk=self))
        if vector.size != len(self.shape) or not 1e-50 < np.abs(vector).max() < 1e50:
            raise ValueError(
                f"{name} must have {len(self.shape)} entries, the largest between 1e-50 and 1e50 "
                f"in size, got {_checks.shown(values)}"
            )
        return vector

    def _half_space(self, normal: ArrayLike) -> Gauge:
        return Gauge(Kind.PROJECTION, self._vector("normal", normal))

    def _cone(self, axis: ArrayLike, angle: float) -> Gauge:
        vector = self._vector("axis", axis)
        angle = _checks.within("angle", angle, _LEAST_ANGLE, math.pi / 2)
        return Gauge(Kind.CONE, vector / np.linalg.norm(vector), angle)


def _checked_shape(shape: ArrayLike) -> Floats:
    sizes = _checks.shape("shape", shape)
    if len(sizes) not in (1, 2) or len(set(sizes)) > 1 or not 1 <= sizes[0] <= MOST_LINES:
        raise ValueError(
            f"shape must be a square matrix or its diagonal, for 1 to {MOST_LINES} lines, "
            f"got the shape {sizes}"
        )
    given = _checks.array("shape", shape)
    matrix = np.diag(given) if given.ndim == 1 else given.copy()
    if not 1e-50 < np.abs(matrix).max() < 1e50 or not np.linalg.cond(matrix) <= _WORST_CONDITION:
        raise ValueError(
            f"shape must be invertible, with a condition number up to {_WORST_CONDITION:g} and "
            f"a size between 1e-50 and 1e50, got {_checks.shown(matrix.tolist())}"
        )
    return matrix


def _checked_directions(directions: ArrayLike, lines: int) -> Floats:
    sizes = _checks.shape("directions", directions)
    if sizes[1:] != (lines,) or not 1 <= sizes[0] <= MOST_DIRECTIONS:
        raise ValueError(
            f"directions must have 1 to {MOST_DIRECTIONS:,} rows of {lines} numbers, "
            f"got the shape {sizes}"
        )
    rows = _checks.array("directions", directions)
    lengths = row_lengths("directions", rows)[:, None]
    # Rows of length 1 keep their bits, so that a copy of a walk equals it.
    return np.asarray(rows / np.where(np.abs(lengths - 1) < 1e-14, 1, lengths))


def row_lengths(name: str, rows: Floats) -> Floats:
    lengths: Floats = np.hypot.reduce(np.abs(rows), axis=1)
    for k in np.flatnonzero((lengths == 0) | np.isinf(lengths))[:1]:
        raise ValueError(
            f"{name} must have finite rows other than 0, got {_checks.shown(rows[k].tolist())} "
            f"in row {k}"
        )
    return lengths


def as_walk(value: Any) -> EllipticalWalk:
    if not isinstance(value, EllipticalWalk):
        raise TypeError(f"walk must be an EllipticalWalk, got {_checks.shown(value)}")
    return value
