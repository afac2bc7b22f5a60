"""How many threads the process's surroundings allow it."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

MOST_THREADS = 1024


def allowed_threads() -> int:
    """``BIGJUMP_THREADS``, or else the least of the limits that a scheduler may have set."""
    if wanted := os.environ.get("BIGJUMP_THREADS", "").strip():
        if not 1 <= _count(wanted) <= MOST_THREADS:
            raise ValueError(
                f"BIGJUMP_THREADS must be a whole number from 1 to {MOST_THREADS:,}, got {wanted!r}"
            )
        return _count(wanted)
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # joblib, Dask and batch systems give each worker its share so. A list is for nested levels.
    share = _count(os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip())
    return min(visible or 1, share or MOST_THREADS, cpu_quota(), MOST_THREADS)


def _count(text: str) -> int:
    """0 if it is no count."""
    return int(text) if text.isdecimal() and len(text) < 10 else 0


@functools.cache
def cpu_quota(root: str = "/") -> int:
    """The least quota of the process's control groups, in processors and rounded up."""
    least = MOST_THREADS
    for group, files in _control_groups(Path(root)):
        with contextlib.suppress(OSError, ValueError):  # No such file, or "max" for no limit.
            quota, period = map(int, " ".join((group / f).read_text() for f in files).split())
            if quota > 0 and period > 0:
                least = min(least, math.ceil(quota / period))
    return least


def _control_groups(root: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each group that may limit the process, and its files of the quota and the period.

    The groups above its own count too. A container may see its own group at the top.
    """
    try:
        lines = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2.
            mount, files = "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in own, *own.parents:
            yield root / mount / group, files
