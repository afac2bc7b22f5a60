"""The progress bar of a long simulation."""

import functools
import sys
import time
from typing import Any

from .._forks import at_fork

_QUIET_SECONDS = 1.0


class Progress:
    """Counts paths. Unless `shown` decides, a bar appears after a second at a terminal."""

    def __init__(self, shown: bool | None) -> None:
        self._shown = shown
        self._started = time.monotonic()
        self._finished = 0
        self._planned = 0
        self._bar: Any = None

    def plan(self, paths: int) -> None:
        """Begin a round of this many paths; the one before is then complete."""
        self._finished = self._planned
        self._planned += paths
        self.update(0)

    def update(self, paths: int) -> None:
        """Report how many paths of this round are done."""
        if self._shown is None and time.monotonic() - self._started > _QUIET_SECONDS:
            self._shown = sys.stderr is not None and sys.stderr.isatty()
        if not self._shown:
            return
        if self._bar is None:
            self._bar = _bar_type()(
                total=self._planned,
                initial=self._finished + paths,
                unit=" paths",
                unit_scale=True,
                leave=False,
            )
        self._bar.total = self._planned
        self._bar.update(self._finished + paths - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@functools.cache
def _bar_type() -> Any:
    """tqdm's bar, without its lasting thread and its lock between processes.

    Making that lock would settle the start method of `multiprocessing` for the whole program.
    """
    from tqdm import std

    lock = std.TqdmDefaultWriteLock.th_lock  # What the program's own bars take too.
    at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return type("Bar", (std.tqdm,), {"monitor_interval": 0, "_lock": lock})
