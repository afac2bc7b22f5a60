"""The keywords that every sampling call takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypedDict

import numpy as np

from .. import _checks, _core
from .._runtime import resolve_threads
from .workers import Workers

if TYPE_CHECKING:
    from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

    _Entropy: TypeAlias = int | np.integer[Any] | Sequence[int] | SeedSequence
    _Seed: TypeAlias = _Entropy | BitGenerator | Generator | RandomState | None

_MOST_PATHS = 10**15

Method: TypeAlias = _core.Method
METHOD_NAMES = {method: method.name.lower().replace("_", "-") for method in Method}  # In public.
_BY_NAME = {name: method for method, name in METHOD_NAMES.items()}


class Options(TypedDict, total=False):
    """The keywords of `estimate_tail`, for the calls that take them as ``**options``."""

    rtol: float
    samples: int | None
    max_samples: int | None
    method: str
    seed: _Seed
    rng: _Seed
    threads: int | None
    executor: Any
    progress: bool | None


class Settings(NamedTuple):
    """The checked keywords of one public call. All its simulations share the workers."""

    rtol: float
    samples: int | None
    max_samples: int | None
    method: Method
    seed: int
    threads: int
    workers: Workers | None
    progress: bool | None


def checked_settings(
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    rng: Any = None,
) -> Settings:
    rtol = _checks.positive("rtol", rtol, most=1)
    if samples is not None:
        samples = _checks.whole("samples", samples, 2, _MOST_PATHS)
    if max_samples is not None:
        max_samples = _checks.whole("max_samples", max_samples, samples or 2, _MOST_PATHS)
    _checks.choice("method", method, _BY_NAME)
    seed, own = _checks.seed(seed, rng), resolve_threads(threads)
    each = 1 if threads is None else own  # The executor fills the other cores.
    workers = None if executor is None else Workers(executor, each)
    if progress is not None and not isinstance(progress, bool):
        raise TypeError(f"progress must be True, False or None, got {_checks.shown(progress)}")
    return Settings(rtol, samples, max_samples, _BY_NAME[method], seed, own, workers, progress)


def settings_of(call: str, options: Mapping[str, Any]) -> Settings:
    """From the ``**options`` that the user passed to the public call of this name."""
    for name in options:
        if name not in Options.__annotations__:
            raise TypeError(
                f"{call}() got an unexpected keyword argument {name!r}; the sampling keywords "
                f"must be among {', '.join(Options.__annotations__)}"
            )
    return checked_settings(**options)
