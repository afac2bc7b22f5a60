"""Checks of arguments. Each error names the argument, its value and what is allowed."""

import itertools
import math
import numbers
import os
import reprlib
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

# A float for a scalar argument, and otherwise an array of the argument's shape.
Shaped: TypeAlias = Any


_MOST_NUMBERS = 10**10  # In one array, which then takes 80 GB.
_MOST_AXES = 31  # The oldest numpy allows 32, and a draw may add one.
_MOST_SEED_WORDS = 1024  # The whole state of a Mersenne twister has 624.
_MOST_SEED_BITS = 1024
_LONGEST_SHOWN = 200
_LOG_LARGEST = math.log(np.finfo(float).max)


def assert_never(case: NoReturn) -> NoReturn:
    """Ends a `match`, so that mypy names any case that it lacks. `typing` has this from 3.11."""
    raise AssertionError(f"unhandled case {case!r}")


class _Brief(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        if x.bit_length() > 2000:  # Python refuses to write out the longest integers.
            return f"about {'-' * (x < 0)}1e{math.log10(abs(x)):.0f}"
        return super().repr_int(x, level)


def shown(value: object) -> str:
    """A short form of a value, for a message."""
    text = _Brief().repr(value.item() if isinstance(value, np.generic) else value)
    return " ".join(text[:_LONGEST_SHOWN].split("\n")) + "..." * (len(text) > _LONGEST_SHOWN)


def is_number(value: object) -> bool:
    if type(value) in (float, int):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    if isinstance(value, bool | np.timedelta64):  # Both pass for integers.
        return False
    return isinstance(value, numbers.Real | Decimal)


def is_law(value: object) -> bool:
    """Whether it is a distribution, of ours or of scipy's, and not data with a label "cdf"."""
    return hasattr(value, "cdf") and not hasattr(value, "__len__")


def real(name: str, value: Any) -> float:
    """Any number but NaN."""
    if type(value) is float and not math.isnan(value):
        return value
    if not is_number(value):
        raise TypeError(f"{name} must be a number, got {shown(value)}")
    try:
        number = float(value)
        if math.isinf(number) and number != value:  # A Decimal or a long double.
            raise OverflowError
    except (OverflowError, ValueError):
        raise ValueError(f"{name} must fit in a float, got {shown(value)}") from None
    if math.isnan(number):
        raise ValueError(f"{name} must be a number, got nan")
    return number


def finite(name: str, value: Any) -> float:
    number = real(name, value)
    if math.isinf(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def positive(name: str, value: Any, most: float = math.inf) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {shown(value)}")
    if number > most:
        raise ValueError(f"{name} must be at most {most:g}, got {shown(value)}")
    return number


def within(name: str, value: Any, low: float, high: float) -> float:
    number = real(name, value)
    if not low <= number <= high:
        raise ValueError(f"{name} must lie in [{low:g}, {high:g}], got {shown(value)}")
    return number


def figure_rtol(value: Any) -> float | None:
    """The relative error owed on an exact figure. None stands for the default targets."""
    return None if value is None else positive("rtol", value, most=1)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """A whole number, which may be written as a float: 1e6."""
    if type(value) is int and least <= value <= most:
        return value
    if not (least <= finite(name, value) <= most and value == int(value)):
        raise ValueError(
            f"{name} must be a whole number from {least} to {most:,}, got {shown(value)}"
        )
    return int(value)


def array(name: str, values: Any) -> Floats:
    """Numbers in any shape, none of them NaN or masked.

    They come in C order and aligned, so that neither the core nor the rounding of a sum depends
    on how they were stored.
    """
    if isinstance(values, float) and not math.isnan(values):
        return np.array(values)
    not_vast(name, values)
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO" or values is None:
            raise TypeError
        result = _as_doubles(given)
    except (OverflowError, FloatingPointError):
        raise ValueError(f"{name} must fit in a float, got {shown(values)}") from None
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a number or an array of numbers, got {shown(values)}"
        ) from None
    if np.count_nonzero(np.isnan(result)):  # For a short array, quicker than `any`.
        raise ValueError(f"{name} must hold numbers only, got nan")
    if type(values).__name__ == "MaskedArray" and np.any(values.mask):
        raise ValueError(f"{name} must have no masked entries; pass {name}.compressed()")
    return result


def _as_doubles(given: NDArray[Any]) -> Floats:
    # A longdouble of 64 bits equals a float64, but np.linalg refuses it.
    is_double = given.dtype.char == "d" and given.dtype.isnative
    if is_double and given.flags.c_contiguous and given.flags.aligned:
        return given
    with np.errstate(over="raise"):
        return given.astype(np.float64, order="C")


def shape(name: str, values: Any) -> tuple[int, ...]:
    """The shape that `array` would give, to refuse what is too large before it is copied."""
    return _stated_shape(name, values) or array(name, values).shape


def _stated_shape(name: str, values: Any) -> tuple[int, ...]:
    not_vast(name, values)
    stated = (len(values),) if isinstance(values, range) else getattr(values, "shape", ())
    return stated if isinstance(stated, tuple) else ()


def not_vast(name: str, values: Any) -> None:
    """A broadcast array or a range takes no memory until it is copied."""
    if isinstance(values, np.ndarray):
        _check_room(name, values.size)
    elif isinstance(values, range):
        _check_room(name, (values.stop - values.start) // values.step)


def _check_room(name: str, count: int) -> None:
    if count > _MOST_NUMBERS:
        raise ValueError(
            f"{name} must come to at most {_MOST_NUMBERS:,} numbers, got {shown(count)}; "
            "work in batches"
        )


def listed(name: str, values: Any, what: str, most: int) -> list[Any]:
    """The entries of a list of `what`. Nothing is read beyond the first that is too many."""
    is_flat = getattr(values, "ndim", 1) == 1  # A data frame would give its labels.
    if not isinstance(values, Iterable) or isinstance(values, str | bytes) or not is_flat:
        raise TypeError(f"{name} must be a list of {what}, got {shown(values)}")
    entries = list(itertools.islice(values, most + 1))
    if len(entries) > most:
        raise ValueError(f"{name} may hold {most:,} {what}, got more")
    return entries


def vector(name: str, values: Any) -> Floats:
    """A read-only copy of one or more finite numbers in a row."""
    result = array(name, values).copy()
    if result.ndim != 1 or result.size == 0:
        raise ValueError(f"{name} must be a non-empty list of numbers, got shape {result.shape}")
    if np.count_nonzero(np.isinf(result)):
        raise ValueError(f"{name} must be finite, got {result[np.isinf(result)][0]}")
    result.setflags(write=False)
    return result


def weights(name: str, values: Any, size: int | None, add_to_one: bool) -> Floats:
    if size is not None and (count := math.prod(_stated_shape(name, values))) > size:
        raise ValueError(f"{name} must have {size} entries, got {count}")
    result = vector(name, values)
    if size is not None and result.size != size:
        raise ValueError(f"{name} must have {size} entries, got {result.size}")
    least, most = result[result.argmin()], result[result.argmax()]
    if least < 0:
        raise ValueError(f"{name} must not be negative, got {least}")
    if most == 0:
        raise ValueError(f"{name} must have a positive entry, got only zeros")
    if add_to_one and (most > 2 or abs(result.sum() - 1) > 1e-8):
        total = sum(result.tolist())
        raise ValueError(f"{name} must add up to 1, got {total:.12g}; divide by the sum")
    return result


def probabilities(name: str, values: Any, ends_allowed: bool) -> Floats:
    result = array(name, values)
    valid = (result >= 0) & (result <= 1) if ends_allowed else (result > 0) & (result < 1)
    if not valid.all():
        bad = float(result[~valid][0])
        hint = f"; for {bad:.12g}% pass {bad / 100:.12g}" if 1 < bad < 100 else ""
        interval = "[0, 1]" if ends_allowed else "(0, 1)"
        raise ValueError(f"{name} must lie in {interval}, got {bad:.12g}{hint}")
    return result


def broadcast(names: str, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    try:
        a, b = np.broadcast_arrays(a, b)
    except ValueError:
        raise ValueError(
            f"{names} must have shapes that broadcast, got {np.shape(a)} and {np.shape(b)}"
        ) from None
    _check_room(names, a.size)
    return a, b


def shape_of_draws(size: Any, width: int = 1) -> list[int]:
    """`width` is how many numbers make one draw."""
    if size is None:
        return []
    is_list = isinstance(size, Sequence) or getattr(size, "ndim", 0) == 1
    lengths = listed("size", size, "lengths", _MOST_AXES) if is_list else [size]
    lengths = [whole("size", length, 0, _MOST_NUMBERS) for length in lengths]
    _check_room("size", width * math.prod(length or 1 for length in lengths))
    return lengths


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        names = [repr(each) for each in allowed]
        words = " or ".join(names) if len(names) == 2 else f"one of {', '.join(names)}"
        raise ValueError(f"{name} must be {words}, got {shown(value)}")
    return value


def seed(value: Any, rng: Any = None, random_state: Any = None, default: int | None = None) -> int:
    """The core's key for a seed under any of its names. Passed as a seed, a key gives itself.

    A number below 2**64 is its own key. Whatever else numpy takes is hashed or drawn from.
    """
    named = {"seed": None if value is default else value, "rng": rng, "random_state": random_state}
    given = [(name, each) for name, each in named.items() if each is not None]
    if len(given) > 1:
        raise TypeError(f"pass {given[0][0]} or {given[1][0]}, not both")
    name, value = given[0] if given else ("seed", value)
    if value is None:
        return _key(os.urandom(8))
    if _is_integer(value) and 0 <= int(value) < 2**64:
        return int(value)
    if isinstance(value, np.random.BitGenerator):
        value = np.random.Generator(value)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return _key(value.bytes(8))
    if not isinstance(value, np.random.SeedSequence):
        value = np.random.SeedSequence(_entropy(name, value))
    elif _is_integer(value.entropy) and not value.spawn_key:
        return seed(value.entropy)  # In numpy too, a number and its sequence are one seed.
    return _key(value.generate_state(2).astype("<u4").tobytes())


def _key(bits: bytes) -> int:
    return int.from_bytes(bits, "little") >> 11  # Exact in JSON's doubles too.


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and is_number(value)


def _entropy(name: str, value: Any) -> list[int]:
    is_list = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    words = listed(name, value, "integers", _MOST_SEED_WORDS) if is_list else [value]
    if not words or not all(map(_is_integer, words)):
        raise TypeError(
            f"{name} must be an integer, a list of them, a numpy generator or SeedSequence, or "
            f"None, got {shown(value)}"
        )
    if not all(0 <= int(word) < 2**_MOST_SEED_BITS for word in words):
        raise ValueError(
            f"{name} must be a whole number from 0 to 2**{_MOST_SEED_BITS} - 1, got {shown(value)}"
        )
    return [int(word) for word in words]


def exp_or_inf(x: float) -> float:
    """`math.exp` raises where it overflows."""
    return math.inf if x > _LOG_LARGEST else math.exp(x)


def shaped(values: Floats) -> Shaped:
    return float(values) if values.ndim == 0 else values
