"""P(X > x) from the Laplace transform, by two contours. Each checks its own convergence."""

import math
from functools import cache

from .arithmetic import TOLERANCE, Figure, Line, Number, Unreachable, mp, trapezoid
from .transforms import Transform

_DAMPING = 36  # The images of x, one period on, weigh exp(-_DAMPING) or less.
_MOST_DIGITS = 58
_MOST_FREQUENCIES = 700
_MOST_ON_A_CIRCLE = 2500
_MANY_COPIES = 30
_MOST_PROBES = 800
_PLAUSIBLE = 1e-6


class Bromwich:
    """The trapezoidal rule on a vertical line (Abate and Whitt, 1992), with a smooth window.

    The origin is moved up to where the law begins to have weight, and for a light tail the line is
    moved left to the saddle point. Chernoff's bound covers what either move leaves out.
    """

    def __init__(self, transform: Transform, is_whole: bool):
        self._transform, self._is_whole = transform, is_whole

    def tail(self, x: Number, guess: float) -> Figure:
        """`guess` is the rough size of the answer. It only sets the precision."""
        x = mp.floor(x) if self._is_whole else x
        tilt, bound = self._saddle(x) if guess < 1e-6 else (0, mp.one)
        lost = float(mp.log10(bound / guess)) + math.log10(self._transform.copies)
        digits = max(lost, 0) + 16 + _DAMPING / 2 / math.log(10)
        if digits > _MOST_DIGITS:
            raise Unreachable("too deep for the line")
        origin = self._origin(x, digits)
        span = x - origin
        line = Line(_DAMPING / (2 * span) - tilt, mp.pi / span * mp.j, 0, digits)
        total, gap = self._series(line, origin, span)
        height = mp.exp(line.start * span) / span
        aliased = bound * mp.exp(-_DAMPING)
        rounded = bound * self._transform.copies * mp.exp(_DAMPING / 2) * 10**-digits
        value = height * total
        return Figure(value, height * gap + (aliased if tilt else aliased * abs(value)) + rounded)

    def _series(self, line, origin, span):
        if self._is_whole and span <= _MOST_ON_A_CIRCLE:
            terms = self._terms(line, origin, 0, int(span) + 1)
            return (mp.fsum(terms) - terms[-1] / 2).real, 0
        if self._is_whole and self._transform.copies < 1000:
            raise Unreachable("the window would smooth the steps away")
        terms, size = [], int(4.5 * line.digits)
        while True:
            terms += self._terms(line, origin, len(terms), size)
            total, *shorter = (
                mp.fdot(terms, _window(int(share * size), int(line.digits))).real
                for share in (1, 0.87, 0.75)
            )
            gap = max(abs(total - each) for each in shorter)
            if gap < _PLAUSIBLE * abs(total):
                gap += self._revival(line, origin, size)
            if gap < TOLERANCE * abs(total) or 2 * size > _MOST_FREQUENCIES:
                return total, gap
            size *= 2

    def _revival(self, line, origin, size):
        """What the terms beyond the window may add, if they die out and then come back.

        They do where a sum is nearly a multiple of its largest atom, as it is in the far tail.
        """
        if self._is_whole or not self._transform.atom:
            return 0
        stride = max(size // 24, 1)
        turn = 2 * mp.pi / self._transform.atom / line.step.imag
        if 2.5 * turn > size + stride * _MOST_PROBES:
            raise Unreachable("too many atoms in a sum")
        turns = 12 if line.start < 0 else 2.5  # A tilt leaves few atoms, and they come into step.
        count = min(max(int((turns * turn - size) / stride), 1), _MOST_PROBES)
        first = size // 4
        count += (size - first) // stride
        probes = Line(line.start + first * line.step, stride * line.step, count, line.digits)
        values = zip(probes.points(), self._transform.along(probes), strict=True)
        sizes = [abs(value * mp.exp(s * origin) / s) for s, value in values]
        lull = min(range(16), key=lambda k: max(sizes[k : k + 3]))
        floor = 10 * max(sizes[lull : lull + 3])
        return 2 * stride * mp.fsum(each for each in sizes[lull:] if each > floor)

    def _terms(self, line, origin, first, end):
        line = line._replace(start=line.start + first * line.step, size=end - first)
        terms = []
        for k, s, value in zip(
            range(first, end), line.points(), self._transform.along(line), strict=True
        ):
            term = (1 - value * mp.exp(s * origin)) / (1 - mp.exp(-s) if self._is_whole else s)
            terms.append(term * (-1 if k % 2 else 1 if k else 0.5))
        return terms

    @cache  # noqa: B019
    def _cumulant(self, s):
        digits = 12 + math.log10(self._transform.copies)
        try:
            value = self._transform.along(Line(mp.mpf(s), 0, 1, digits))[0].real
        except Unreachable:
            return mp.inf
        return mp.log(value) if value > 0 else mp.inf

    def _origin(self, x, digits):
        """A point below x, under which the probability is too small to matter."""
        best = self._transform.low
        if best == -mp.inf or self._transform.copies > _MANY_COPIES:
            depth = 2.31 * digits + _DAMPING
            start = math.floor(math.log2(depth / max(abs(x), 1e-30)))

            def reach(power):
                return -(depth + self._cumulant(2.0**power)) / 2.0**power

            while self._cumulant(2.0**start) == mp.inf and start > -120:
                start -= 1
            for direction in (1, -1):
                for _ in range(14):
                    if not reach(start + direction) > reach(start):
                        break
                    start += direction
            best = max(best, reach(start))
        if not -mp.inf < best <= x:
            raise Unreachable("no lower end")
        return mp.floor(best) - 1 if self._is_whole else best

    def _saddle(self, x):
        """A tilt, and the bound on P(X > x) that it gives."""
        if not self._transform.is_light:
            return 0, mp.one

        def exponent(log_tilt):
            return self._cumulant(-math.exp(log_tilt)) - x * math.exp(log_tilt)

        best, step = math.floor(-math.log(max(abs(x), 1e-30))), 1.0
        while exponent(best) == mp.inf and best > -100:
            best -= 2
        for _ in range(80):
            better = min((best, best + step, best - step), key=exponent)
            if better == best:
                if min(exponent(best + step), exponent(best - step)) < exponent(best) + 0.5:
                    break
                step /= 2
            best = better
        return (mp.mpf(math.exp(best)), mp.exp(exponent(best))) if exponent(best) < 0 else (0, 1)


@cache
def _window(size: int, digits: int) -> list[Number]:
    steepness = mp.sqrt(min(2.31 * digits, 0.7 * size))
    with mp.workdps(digits + 5):
        return [mp.erfc(steepness * (mp.mpf(2 * k) / size - 1)) / 2 for k in range(size)]


def along_ray(transform: Transform, x: Number, guess: float, on_cut: bool) -> Figure:
    """Bromwich's line, folded to the left about 0.

    On the negative axis only the jump across the cut is left. Nothing cancels then, so 1e-300
    takes no more digits than 1e-20. The ray ends where the whole integrand has died out.
    """
    if x <= 0:
        raise Unreachable("the ray needs a positive point")
    direction = -mp.one if on_cut else mp.expjpi(0.65)
    doubts_by_node = []

    def integrand(v):
        s = direction * mp.exp(v - mp.exp(-v)) / x
        doubts = []
        value, wave = transform.at(s, doubts), mp.exp(s * x) * (1 + mp.exp(-v)) / mp.pi
        term = ((1 - value) * wave).imag
        doubts_by_node.append(abs(term) * transform.copies * mp.fsum(doubts))
        return term

    end = (36 - mp.log(guess)) / -direction.real
    for _ in range(12):
        left_out = abs(transform.at(direction * end / x, [])) * mp.exp(direction.real * end)
        if left_out < TOLERANCE / 100 * mp.mpf(guess):
            value, doubt = trapezoid(integrand, -6, float(mp.log(end)), 0.25)
            return Figure(value, doubt + left_out + 4 * max(doubts_by_node))
        end *= 1.25
    raise Unreachable("the integrand does not die out on the ray")
