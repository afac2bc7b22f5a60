"""Where a user's survival function can be trusted, how it is rounded, and where it jumps.

It is read at every scale. The stretch over which it falls the most is the law. Formulas overflow,
cancel or fail beyond that, which is forgiven only where next to no probability is left.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats
from .formulas import Formulas
from .tail_tabulation import least_double

EPSILON = float(np.finfo(np.float64).eps)
FARTHEST = 1e300
_DISTANCES = np.exp2(np.arange(-996.3, 996, 0.5))  # None is round, as a formula's 0 / 0 would be.
_GREATEST_NOISE = 1e-6  # A greater rise, or excess over [0, 1], is a mistake in the function.
_RELATIVE_NOISE = 1e-9
_BODY = 1e-4  # Only in a smaller tail is noise taken for the end of the digits.
_NEGLIGIBLE = 1e-12  # A tail may fail, or stick, below this.
_DEEPEST_ATOM = 1e-100  # A drop to 0 from less is an underflow within the formula.

MOST_JUMPS = 10_000
_LEAST_JUMP = 1e-7  # In the log-odds. The table follows a smaller one.
# They are uneven, for even points could fall one on each step of a staircase.
_SHARES = np.array([0, 0.1193, 0.2571, 0.3697, 0.5, 0.6317, 0.7439, 0.8807, 1])
_DIFFERENCE = np.linalg.inv(np.vander(_SHARES))[0]
_DIFFERENCE /= np.abs(_DIFFERENCE[[0, -1]]).min()  # A jump then shows at its own size or more.
_MAGNIFIED = 512  # The most that this difference makes of the rounding of its terms.
_NARROWEST = 4096  # In doubles.


class Scan:
    """`x` and `values` are the readings within the trusted stretch.

    `roundings` are the absolute errors of the lower and the upper tail. `is_continued` if the
    upper tail goes on past the stretch, and otherwise what is left there is an atom.
    """

    def __init__(self, law: Formulas, raw: Callable[[Any], Any]) -> None:
        self._law, self._raw = law, raw
        self.roundings, self.is_continued = [EPSILON, 0.0], law.high == math.inf
        x = _grid(law.low, law.high)
        values = law.tail(True, x)
        first, last = _greatest_fall(values)
        self.x, self.values = x[first : last + 1], values[first : last + 1].clip(0, 1)
        if not self.values[0] - self.values[-1] > _GREATEST_NOISE:
            self._check_constant(x[1:], values[1:])
        self._note_noise(self.x[None], values[None, first : last + 1])
        if last + 1 < x.size:
            self._meet_trouble(x[last : last + 2], values[last : last + 2])
        if first > 0:
            self._check_start(x[first - 1 : first + 1], values[first - 1 : first + 1])
        if law.low == -math.inf:
            self._check_limit(False)
        if self.values[-1] == 0:
            self._find_end()
        elif law.high == math.inf:
            self._check_limit(True)

    def sf(self, x: Floats) -> Floats:
        """Constant outside the stretch."""
        return self._law.tail(True, x.clip(self.x[0], self.x[-1]))

    def _check_constant(self, x: Floats, values: Floats) -> None:
        """If it falls nowhere, nothing is forgiven."""
        known = values[np.abs(values - 0.5) <= 0.5]
        if known.size and known[-1] - known[0] > _BODY:
            raise ValueError(
                f"sf must give P(X > x), got a function that rises from {known[0]:.3g} to "
                f"{known[-1]:.3g}; for a cdf pass lambda x: 1 - cdf(x)"
            )
        usual = np.argsort(np.abs(np.log(np.abs(x))))  # The message should be of an ordinary point.
        self._note_noise(x[usual, None], values[usual, None])

    def _out_of_range(self, x: float, value: float) -> ValueError:
        return self._law.refusal(
            f"sf must give a probability at every x between low and high, got sf({x:.6g}) = "
            f"{value:.6g} with low={self._law.low:g} and high={self._law.high:g}"
        )

    def _note_noise(self, x: Floats, values: Floats) -> None:
        """A slight rise along a row, or excess over [0, 1], shows the rounding of that tail."""
        if (bad := ~(np.abs(values - 0.5) <= 0.5 + _GREATEST_NOISE)).any():
            raise self._out_of_range(x[bad][0], values[bad][0])
        before, after = values[:, :-1], values[:, 1:]
        if (bad := after - before > _GREATEST_NOISE).any():
            raise ValueError(
                f"sf must never rise, got sf({x[:, :-1][bad][0]:.12g}) = {before[bad][0]:.9g} and "
                f"sf({x[:, 1:][bad][0]:.12g}) = {after[bad][0]:.9g}"
            )
        rises = np.maximum(after - before, np.maximum(before - 1, -after))
        for upper, counted in enumerate(
            [before > 0.5, (before <= 0.5) & (rises > _RELATIVE_NOISE * before)]
        ):
            self.roundings[upper] = float(rises[counted].max(initial=self.roundings[upper]))

    def _check_start(self, x: Floats, values: Floats) -> None:
        """The stretch starts at the second of these points. A formula may fail at `low` itself."""
        if np.isfinite(values[0]):
            self._note_noise(x[None], values[None])
        elif x[0] > self._law.low and 1 - values[1] > _NEGLIGIBLE:
            raise self._out_of_range(x[0], values[0])

    def _meet_trouble(self, x: Floats, values: Floats) -> None:
        """The stretch ends between these two points."""
        if np.isfinite(values[1]):
            self._note_noise(x[None], values[None])
        elif values[0] > 0:
            failure = least_double(lambda y: ~np.isfinite(self._law.tail(True, y)), *x)
            end = np.nextafter([failure], -math.inf)
            last = self._law.tail(True, end)
            if last[0] > _NEGLIGIBLE and not self._overflows(failure):
                raise self._out_of_range(x[1], values[1])
            self._note_noise(np.r_[x[0], end][None], np.r_[values[0], last][None])
            self.x, self.values = np.r_[self.x, end], np.r_[self.values, last.clip(0)]
        self.is_continued = True

    def _check_limit(self, upper: bool) -> None:
        """Toward an infinite end, a tail that has stopped falling must be mere rounding."""
        tails = self.values[::-1] if upper else 1 - self.values
        if tails[0] < tails[min(8, tails.size - 1)] and (upper or tails[0] < 0.25):
            return
        if tails[0] > max(_NEGLIGIBLE, 10 * self.roundings[upper]):
            wanted = "0 where high is inf" if upper else "1 where low is -inf"
            raise ValueError(
                f"sf must tend to {wanted}, "
                f"got sf({self.x[-upper]:.3g}) = {self.values[-upper]:.12g}"
            )
        self.roundings[upper] = max(self.roundings[upper], float(tails[0]))

    def _crossing(self, level: float) -> tuple[Floats, Floats]:
        """The two doubles between which it falls to this level, and its values there."""
        after = int(np.argmax(self.values <= level))
        x = least_double(lambda y: ~(self.sf(y) > level), *self.x[after - 1 : after + 1])
        pair = np.array([math.nextafter(x, -math.inf), x])
        return pair, self.sf(pair)

    def _find_end(self) -> None:
        """It comes to 0 by rounding, by an overflow, or at a true end, which may be an atom.

        Rounding shows as a multiple of the spacing below 1, or as like steps farther in.
        """
        if self.values[0] == 0:
            self.x, self.values, self.is_continued = self.x[:1], self.values[:1], False
            return
        (_, zero), (last, _) = self._crossing(0)
        is_rounded = False
        if last < min(_GREATEST_NOISE, self.values[0] / 1e3):
            step = -float(np.diff(self._crossing(1e3 * last)[1])[0])
            is_rounded = last / 100 < step < 100 * last or 1 - (1 - last) == last < _NEGLIGIBLE
        if is_rounded:
            self.roundings[1] = max(self.roundings[1], float(last))
        is_noise = last < max(_DEEPEST_ATOM, 1e3 * self.roundings[1])
        self.is_continued = bool(is_noise) or self._overflows(zero)
        end = math.nextafter(zero, -math.inf)
        kept = self.x < end
        self.x, self.values = np.r_[self.x[kept], end], np.r_[self.values[kept], last]

    def _overflows(self, x: float) -> bool:
        for argument in np.float64(x), np.array([x]):
            try:
                with np.errstate(over="raise"):
                    self._raw(argument)
            except Exception as failure:
                if isinstance(failure, OverflowError | FloatingPointError):
                    return True
        return False

    def breaks(self) -> tuple[Floats, Floats]:
        """The last double before each jump, in order; and the kinks.

        An interval is halved while the eighth difference of the log-odds across it shows anything
        but a smooth curve. That ends late at a kink, and never at a jump.
        """
        falls = self.values[:-1] > self.values[1:]
        spans = np.array([self.x[:-1][falls], self.x[1:][falls]])
        narrow, bent = [np.zeros((2, 0))], [np.zeros((2, 0))]
        while spans.size:
            x = spans[0, :, None] + np.outer(spans[1] - spans[0], _SHARES)
            x[:, -1] = spans[1]
            self._note_noise(x, values := self.sf(x))
            odds = self._odds(values)
            doubles = (spans[1] - spans[0]) / np.spacing(np.abs(spans).max(axis=0))
            blur = _MAGNIFIED * (odds[:, 0] - odds[:, -1]) / doubles
            is_rough = (np.abs(odds @ _DIFFERENCE) > _LEAST_JUMP + blur) | (doubles <= _NARROWEST)
            if len(narrow) > 1:  # The spans are halves, and both may have come out smooth.
                left, right = np.hsplit(spans, 2)
                bent.append(np.array([left[0], right[1]])[:, ~is_rough.reshape(2, -1).any(axis=0)])
            narrow.append(spans[:, doubles <= _NARROWEST])
            x, values = (each[is_rough & (doubles > _NARROWEST)] for each in (x, values))
            if len(x) > MOST_JUMPS:
                self._take_for_noise(x, values)
                return self.breaks()
            spans = np.hstack([x[:, [0, 4]].T, x[:, [4, 8]].T])
        return np.unique(self._jumps(*np.hstack(narrow))), self._kinks(*np.hstack(bent))

    def _take_for_noise(self, x: Floats, values: Floats) -> None:
        """Of too many rough intervals. Most must lie far out in one tail, and hardly fall."""
        upper = bool(np.median(values) < 0.5)
        is_far = (values[:, 0] if upper else 1 - values[:, -1]) < 10 * _BODY
        fall = float((values[:, 0] - values[:, -1])[is_far].max(initial=0))
        if is_far.mean() < 0.9 or not 2 * self.roundings[upper] < fall < _GREATEST_NOISE:
            raise ValueError(
                f"sf may have {MOST_JUMPS:,} jumps or kinks, got more, or noise, near "
                f"x={np.median(x):.6g}; for a list of values use Empirical"
            )
        self.roundings[upper] = fall

    def _odds(self, values: Floats) -> Floats:
        """Each tail is padded, so that its rounding does not pass for a jump."""
        lower, upper = (_MAGNIFIED / _LEAST_JUMP * (each + 1e-310) for each in self.roundings)
        values = values.clip(0, 1)
        return np.asarray(np.log(values + upper) - np.log(1 - values + lower))

    def _jumps(self, starts: Floats, ends: Floats) -> Floats:
        """The greatest step in each narrow interval, if it dwarfs the fall on either side."""
        first, last = self._odds(self.sf(np.array([starts, ends])))
        for _ in range(_NARROWEST.bit_length() + 1):
            middles = starts + (ends - starts) / 2
            odds = self._odds(self.sf(middles))
            is_left = first - odds > odds - last
            starts, first = np.where(is_left, [starts, first], [middles, odds])
            ends, last = np.where(is_left, [middles, odds], [ends, last])
        around = self._odds(self.sf(starts + np.outer([-1, 1], _NARROWEST * (ends - starts))))
        return starts.compress(
            first - last > np.maximum(0.9 * (around[0] - around[1]), _LEAST_JUMP)
        )

    def _kinks(self, starts: Floats, ends: Floats) -> Floats:
        """Curved sides miss the kink, so the lines are drawn again from ever nearer."""
        kinks, widths = self._corners(starts, ends - starts), ends - starts
        kinks, widths = kinks[~np.isnan(kinks)], widths[~np.isnan(kinks)]
        for share in 1e-2, 1e-4, 1e-6:
            nearer = self._corners(kinks - share * widths / 2, share * widths)
            kinks = np.where(np.isnan(nearer), kinks, nearer)
        return kinks

    def _corners(self, starts: Floats, widths: Floats) -> Floats:
        """Where the lines from the two sides of each interval meet, or nan if it is no corner."""
        values = self.sf(starts + np.outer([-0.02, -0.01, 0, 1, 1.01, 1.02], widths))
        first, before, within, after, last = np.diff(values, axis=0)
        shares = (within / 100 - after) / (before - after)
        is_sharp = np.abs(first - before) + np.abs(after - last) < 1e-3 * np.abs(before - after)
        return np.where(is_sharp & (np.abs(shares - 0.5) < 0.501), starts + shares * widths, np.nan)


def _grid(low: float, high: float) -> Floats:
    """From `low` to the last double before `high`, ever closer toward each of them and 0."""
    origins = np.array([end for end in (low, 0.0, high) if math.isfinite(end)])
    x = (origins[:, None] + np.r_[-_DISTANCES, 0, _DISTANCES]).ravel()
    return np.unique(x.clip(max(low, -FARTHEST), min(math.nextafter(high, low), FARTHEST)))


def _greatest_fall(values: Floats) -> tuple[int, int]:
    """The first and last places of a run of probabilities that never rise."""
    is_valid = (values >= -_NEGLIGIBLE) & (values <= 1 + _RELATIVE_NOISE)
    is_body = np.minimum(values, 1 - values)[:-1] > _BODY
    slack = np.where(is_body, _GREATEST_NOISE, _RELATIVE_NOISE * np.abs(values[:-1]))
    is_joined = is_valid[:-1] & is_valid[1:] & (np.diff(values) <= slack)
    firsts = np.flatnonzero(np.r_[True, ~is_joined])
    lasts = np.r_[firsts[1:] - 1, values.size - 1]
    best = np.argmax(np.where(is_valid[firsts], values[firsts] - values[lasts], -1))
    return int(firsts[best]), int(lasts[best])
