"""True tail probabilities, by formula or quadrature where there is one, or else by inversion."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from .arithmetic import Figure, Number, Unreachable, mp, trapezoid
from .families import FAMILIES, Family, family
from .inversion import Bromwich, along_ray
from .transforms import COUNTS, transform

_SHARP = 1e-12  # No other method is tried after one that is this sure.
_USABLE = 1e-8
_DEEP = 1e-25  # Below this the cut is tried before the line.


def true_tail(model: tuple, x: float, guess: float) -> Figure:
    """P(model > x), or `Unreachable`. `guess` is its rough size, and only sets the precision."""
    return _tail(simplified(model), mp.mpf(x), guess)


def simplified(model):
    """Replace the sums and products that are again of a known family."""
    if not isinstance(model, tuple) or not isinstance(model[0], str | tuple):
        return model
    model = tuple(map(simplified, model))
    match model:
        case ("Sum", ("Gamma", shape, scale), n):
            return "Gamma", mp.mpf(shape) * n, scale
        case ("Sum", ("Levy", scale), n):
            return "Levy", mp.mpf(scale) * n * n
        case ("Sum", ("StudentT", 1), n):
            return "Scale", n, ("StudentT", 1)
        case ("Product", ("LogNormal", mu, sigma), ("LogNormal", nu, tau)):
            return "LogNormal", mp.mpf(mu) + nu, mp.hypot(sigma, tau)
    return model


def _tail(model, x, guess):
    match model:
        case (name, *_) if name in FAMILIES:
            return Figure(_formula(model)(x), 0)
        case ("Scale", factor, part) if factor > 0:
            return _tail(part, x / factor, guess)
        case ("Shift", shift, part):
            return _tail(part, x - shift, guess)
        case ("Layer", part, attachment, limit) if 0 <= x < limit:
            return _tail(part, x + attachment, guess)
        case ("Truncate", part, low, math.inf) if x >= low:
            whole = _tail(part, mp.mpf(low), 1e-5)
            value, doubt = _tail(part, x, guess * whole.value)
            return Figure(
                value / whole.value, (doubt + value * whole.doubt / whole.value) / whole.value
            )
        case ("Product", (name, *_) as weight, part) if name in FAMILIES and _formula(part):
            sf = _formula(part)
            return _expectation(family(weight), lambda w: sf(x / w))
        case ("Add", part, ("Scale", -1, (name, *_) as gain)) if name in FAMILIES and _formula(
            part
        ):
            sf = _formula(part)
            with suppress(Unreachable):
                return _expectation(family(gain), lambda y: sf(x + y))
    return _inverted(model, x, guess)


def _formula(model) -> Callable[[Number], Number] | None:
    match model:
        case (name, *_) if name in FAMILIES:
            law = family(model)
            return lambda x: law.tail(x - law.shift)
        case ("Scale", factor, part) if factor > 0 and (sf := _formula(part)):
            return lambda x: sf(x / factor)
        case ("Compound", ("Geometric", p), ("Exponential", scale)):
            return lambda x: (1 - mp.mpf(p)) * mp.exp(-p * x / scale) if x >= 0 else mp.one
    return None


def _expectation(law: Family, f: Callable[[Number], Number]) -> Figure:
    def integrand(v):
        if law.high < mp.inf:
            odds = mp.exp(mp.pi * mp.sinh(v))
            offset = (law.high - law.low) * odds / (1 + odds)
            slope = offset / (1 + odds) * mp.pi * mp.cosh(v)
        else:
            offset = law.scale * mp.exp(v - mp.exp(-v))
            slope = offset * (1 + mp.exp(-v))
        weight = slope * law.pdf(law.low + offset)
        return weight * f(law.low + law.shift + offset) if weight > mp.mpf("1e-340") else mp.zero

    if law.high < mp.inf:
        return trapezoid(integrand, -4, 4, 0.125)
    end = 8
    while end < 900 and integrand(end) > 1e-20 * max(integrand(k) for k in range(0, end, end // 8)):
        end *= 2
    while end < 900 and not integrand(end / 2) and law.tail(law.scale * mp.exp(end)) > 1e-320:
        end *= 2
    return trapezoid(integrand, -6, end, 0.5)


def is_whole(model) -> bool:
    match model:
        case ("Empirical", values, _):
            return all(value == int(value) for value in values)
        case ("Compound", _, part) | ("Sum", part, _) | ("Scale", -1, part):
            return is_whole(part)
        case ("Add", *parts):
            return all(map(is_whole, parts))
    return model[0] in COUNTS


@lru_cache(maxsize=1)
def _contours(model):
    whole = transform(model)
    return whole, Bromwich(whole, is_whole(model))


def _inverted(model, x, guess):
    whole, line = _contours(model)
    methods = [lambda: line.tail(x, guess)]
    if not whole.is_light:
        methods.insert(guess > _DEEP, lambda: along_ray(whole, x, guess, on_cut=True))
        if whole.low == -mp.inf and guess > 1e-25:
            methods.append(lambda: along_ray(whole, x, guess, on_cut=False))
    best, reasons = None, []
    for method in methods:
        try:
            figure = method()
        except Unreachable as reason:
            reasons.append(str(reason))
            continue
        if figure.doubt < _SHARP * figure.value:
            return figure
        if figure.doubt < _USABLE * figure.value:
            best = figure
        reasons.append(f"doubt of {mp.nstr(figure.doubt / figure.value, 1)}")
    if best is None:
        raise Unreachable("; ".join(reasons))
    return best
