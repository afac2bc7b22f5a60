"""Sending the paths of a simulation to the workers of an executor.

A tuned sampler cannot be pickled, but tuning is repeatable. So a task carries the recipe, and each
worker tunes once and keeps the result. A few paths, drawn on both sides, show that they agree.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
import math
import pickle
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from .. import _checks, _core
from .._checks import Floats
from .._version import __version__
from .._warnings import warn

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

# Work is counted in units of about a millisecond of one core.
_LEAST_WORK = 16
_BYTES_PER_UNIT = 10_000  # At 100 MB/s, sending a task then takes a tenth of running it.
_MOST_TASKS = 8192


class Recipe(Protocol):
    """All that it takes to make a sampler again, in a form that pickles."""

    def build(self, threads: int) -> Any: ...

    def first_draws(self, sampler: Any) -> Floats: ...


class Workers:
    """An executor, for the length of one call."""

    def __init__(self, executor: Any, threads: int) -> None:
        if hasattr(executor, "get_executor"):  # A Dask client.
            executor = executor.get_executor(pure=False)
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a concurrent.futures executor, a Dask client or None, "
                f"got {_checks.shown(executor)}"
            )
        self.executor: Executor | None = executor  # None once it has failed.
        self.threads = threads

    def give_up(self, reason: str) -> None:
        if self.executor is not None:
            self.executor = None
            warn(f"{reason}; this process draws the remaining paths itself", RuntimeWarning)


class SharedSampler:
    """A sampler of this process, and its copies on the workers."""

    def __init__(self, workers: Workers, recipe: Recipe, sampler: Any) -> None:
        self._workers, self._recipe = workers, pickle.dumps(recipe)
        self._fingerprint = _fingerprint(recipe, sampler)

    def spread(
        self,
        draw: Callable[[Any, int, int, int], Floats],
        pieces: int,
        work: float,
        locally: Callable[[int, int], Floats],
        report: Callable[[int], None] = lambda pieces: None,
    ) -> list[Floats]:
        """``draw(sampler, first, last, threads)`` over ranges that cover the pieces, in order."""
        from concurrent.futures import BrokenExecutor, as_completed

        count = min(task_count(work, len(self._recipe)), pieces)
        ranges = list(itertools.pairwise(pieces * k // count for k in range(count + 1)))
        found: dict[tuple[int, int], Floats] = {}
        pending: dict[Future[Floats | None], tuple[int, int]] = {}
        workers, done = self._workers, 0
        try:
            for ends in ranges:
                if workers.executor is not None:
                    task = (self._recipe, self._fingerprint, draw, *ends, workers.threads)
                    pending[workers.executor.submit(_run, *task)] = ends
            for future in as_completed(pending):
                if (result := future.result()) is None:
                    workers.give_up(
                        "a worker does not draw the same paths as this process, which has bigjump "
                        f"{__version__} and BIGJUMP_ISA={_core.instruction_set()}"
                    )
                    break
                first, last = pending[future]
                found[first, last] = result
                report(done := done + last - first)
        except BrokenExecutor as error:
            pending.clear()  # The executor fails them itself.
            workers.give_up(f"the executor broke ({error})")
        finally:
            for future in pending:
                future.cancel()
        return [found[ends] if ends in found else locally(*ends) for ends in ranges]


def task_count(work: float, recipe_bytes: int) -> int:
    """A scheduler spends about a unit on a task, so the square root balances it with a worker."""
    least = _LEAST_WORK + recipe_bytes / _BYTES_PER_UNIT
    return max(int(min(math.sqrt(work), work / least, _MOST_TASKS)), 1)


def _fingerprint(recipe: Recipe, sampler: Any) -> bytes:
    setting = f"{__version__} {_core.instruction_set()}".encode()
    return hashlib.sha256(setting + recipe.first_draws(sampler).tobytes()).digest()


@functools.lru_cache(maxsize=4)
def _rebuilt(pickled: bytes, threads: int) -> tuple[Any, bytes]:
    recipe = pickle.loads(pickled)
    sampler = recipe.build(threads)
    return sampler, _fingerprint(recipe, sampler)


def _run(
    recipe: bytes,
    fingerprint: bytes,
    draw: Callable[[Any, int, int, int], Floats],
    first: int,
    last: int,
    threads: int,
) -> Floats | None:
    sampler, own = _rebuilt(recipe, threads)
    return draw(sampler, first, last, threads) if own == fingerprint else None
