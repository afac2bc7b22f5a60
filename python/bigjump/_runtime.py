"""Settings of the whole process: threads and the instruction set."""

import os

from . import _checks, _core
from ._forks import guard_forks
from ._processors import MOST_THREADS, allowed_threads

_threads: int | None = None


def set_threads(threads: int | None) -> None:
    """Set how many threads calls use by default. Results do not depend on it.

    Parameters
    ----------
    threads : int or None
        From 1 to 1024. None restores the default, which `get_threads` describes.

    Examples
    --------
    >>> set_threads(1)
    >>> get_threads()
    1
    >>> set_threads(None)
    """
    global _threads
    _threads = None if threads is None else resolve_threads(threads)


def get_threads() -> int:
    """Return how many threads calls use by default.

    Returns
    -------
    int
        What `set_threads` set, or else the environment variable ``BIGJUMP_THREADS``. Without
        either, it is the number of processors that the process may run on, but no more than its
        container's CPU quota or ``OMP_NUM_THREADS``.

    Examples
    --------
    >>> get_threads() >= 1
    True
    """
    return allowed_threads() if _threads is None else _threads


def resolve_threads(threads: int | None) -> int:
    return get_threads() if threads is None else _checks.whole("threads", threads, 1, MOST_THREADS)


def instruction_set() -> str:
    """Return the instruction set that the kernels use.

    It is the widest that the processor has, unless the environment variable ``BIGJUMP_ISA`` names
    another when the package is imported.

    Returns
    -------
    str
        "baseline", "avx2" or "avx512".

    Examples
    --------
    >>> instruction_set() in ("baseline", "avx2", "avx512")
    True
    """
    return _core.instruction_set()


def _honour_environment() -> None:
    wanted = os.environ.get("BIGJUMP_ISA", "")
    if not wanted:
        return
    available = _core.available_instruction_sets()
    name = wanted.lower().replace("-", "")
    if name not in available:
        raise ImportError(
            f"BIGJUMP_ISA must be one of {', '.join(available)} on this processor, got {wanted!r}"
        )
    _core.select_instruction_set(name)


_honour_environment()
guard_forks()
