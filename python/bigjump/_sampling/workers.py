"""Sending the paths of a simulation to the workers of an executor.

A tuned sampler cannot be pickled, but tuning is repeatable. So a task carries the recipe, and each
worker tunes once and keeps the result. A few paths, drawn on both sides, show that they agree.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
import math
import pickle
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from .. import _checks, _core
from .._checks import Floats
from .._version import __version__
from .._warnings import warn

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future
    from queue import SimpleQueue

    _Future: TypeAlias = Future[Floats | None]

_Range: TypeAlias = tuple[int, int]

# Work is counted in units of about a millisecond of one core.
_LEAST_WORK = 16
_BYTES_PER_UNIT = 10_000  # At 100 MB/s, sending a task then takes a tenth of running it.
_MOST_TASKS = 8192  # At one time.
_MOST_WORK_IN_A_POOL = 250  # After Ctrl-C, leaving a pool waits for the tasks that have begun.
_PATIENCE_SECONDS = 1.0  # With an executor that runs none of our tasks.


class Recipe(Protocol):
    """All that it takes to make a sampler again, in a form that pickles."""

    def build(self, threads: int) -> Any: ...

    def first_draws(self, sampler: Any) -> Floats: ...


class Workers:
    """An executor, for the length of one call."""

    def __init__(self, executor: Any, threads: int) -> None:
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

        if hasattr(executor, "get_executor"):  # A Dask client.
            executor = executor.get_executor(pure=False)
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a concurrent.futures executor, a Dask client or None, "
                f"got {_checks.shown(executor)}"
            )
        self._executor: Executor | None = executor  # None once it has failed.
        self._is_stalled = False
        self.threads = threads
        is_pool = isinstance(executor, ProcessPoolExecutor | ThreadPoolExecutor)
        self.most_work = _MOST_WORK_IN_A_POOL if is_pool else math.inf

    def results(
        self, task: Callable[[int, int], Floats | None], ranges: Iterator[_Range]
    ) -> Generator[tuple[_Range, Floats | None], None, None]:
        """Each range, in any order, with ``task(*range)`` or with None if the caller must do it."""
        from concurrent.futures import BrokenExecutor
        from queue import SimpleQueue

        pending: dict[_Future, _Range] = {}
        finished: SimpleQueue[_Future] = SimpleQueue()
        unsent = next(ranges, None)
        try:
            while self._executor is not None and (unsent or pending):
                if unsent and len(pending) < _MOST_TASKS:
                    future = self._executor.submit(task, *unsent)
                    pending[future], unsent = unsent, next(ranges, None)
                    future.add_done_callback(finished.put)  # `as_completed` misses a cancellation.
                elif (ended := self._next_ended(pending, finished)) is not None:
                    yield pending.pop(ended[0]), ended[1]
        except BrokenExecutor as error:
            left, pending = pending, {}  # The executor fails them itself.
            self._give_up(f"the executor broke ({error})")
        else:
            left = pending
        finally:
            for future in pending:
                future.cancel()
        for ends in itertools.chain(left.values(), [unsent] if unsent else [], ranges):
            yield ends, None

    def _next_ended(
        self, pending: dict[_Future, _Range], finished: SimpleQueue[_Future]
    ) -> tuple[_Future, Floats | None] | None:
        """A task that has ended or has been taken back, if there is one within a short wait."""
        from concurrent.futures import CancelledError
        from queue import Empty

        try:
            future = finished.get(timeout=0 if self._is_stalled else _PATIENCE_SECONDS)
        except Empty:
            # Its workers may all be waiting in calls like this one.
            last = next(reversed(pending))
            self._is_stalled = not any(each.running() or each.done() for each in pending)
            return (last, None) if self._is_stalled and last.cancel() else None
        if future not in pending:  # It was taken back.
            return None
        if future.cancelled():
            raise CancelledError("the executor cancelled a part of the simulation")
        self._is_stalled = False
        if (result := future.result()) is None:
            self._give_up(
                "a worker does not draw the same paths as this process, which has bigjump "
                f"{__version__} and BIGJUMP_ISA={_core.instruction_set()}"
            )
        return future, result

    def _give_up(self, reason: str) -> None:
        self._executor = None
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
        count = min(task_count(work, len(self._recipe), self._workers.most_work), pieces)
        ranges = itertools.pairwise(pieces * k // count for k in range(count + 1))
        task = functools.partial(_run, self._recipe, self._fingerprint, draw, self._workers.threads)
        found, done = {}, 0
        with contextlib.closing(self._workers.results(task, ranges)) as results:
            for (first, last), result in results:
                found[first] = locally(first, last) if result is None else result
                report(done := done + last - first)
        return [found[first] for first in sorted(found)]


def task_count(work: float, recipe_bytes: int, most_work: float = math.inf) -> int:
    """A scheduler spends about a unit on a task, so the square root balances it with a worker."""
    wanted = max(min(math.sqrt(work), _MOST_TASKS), work / most_work)
    return max(int(min(wanted, work / (_LEAST_WORK + recipe_bytes / _BYTES_PER_UNIT))), 1)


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
    threads: int,
    first: int,
    last: int,
) -> Floats | None:
    sampler, own = _rebuilt(recipe, threads)
    return draw(sampler, first, last, threads) if own == fingerprint else None
