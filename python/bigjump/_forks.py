"""A fork waits for the imports that our calls start on other threads.

Our modules and scipy are imported on first use, and import more of themselves later still. A child
that was forked meanwhile would inherit a module's lock without its owner, and wait on it for ever.
"""

import importlib
import os
import threading
import time
from collections.abc import Callable
from typing import Any

# None of these waits for a thread of the caller's while it is imported.
_PACKAGES = {"numpy", "scipy", "openpyxl", "chardet", "matplotlib", "tqdm", "encodings"}
_PACKAGES |= {"bigjump", "concurrent", "multiprocessing", "statistics", "subprocess"}
_MOST_SECONDS = 30


def _is_importing_elsewhere() -> bool:
    # Python has no public way to ask.
    locks: dict[str, Any] = getattr(vars(importlib)["_bootstrap"], "_module_locks", {})
    return any(
        getattr(lock(), "owner", None) not in (None, threading.get_ident())
        for name, lock in locks.copy().items()
        if name.partition(".")[0] in _PACKAGES
    )


def _finish_imports() -> None:
    deadline = time.monotonic() + _MOST_SECONDS
    while _is_importing_elsewhere() and time.monotonic() < deadline:
        time.sleep(0.01)


def at_fork(**hooks: Callable[[], object]) -> None:
    """`os.register_at_fork`, where there are forks."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


def guard_forks() -> None:
    at_fork(before=_finish_imports)
