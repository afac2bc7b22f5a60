"""scipy's `linprog`, in a form that Ctrl-C stops and that the interpreter may exit from.

HiGHS looks for no signals, and scipy gives no way to stop or to resume it. So a long program is
solved by a child process, which can be killed. The solver is the same, and so are the bits.
"""

import atexit
import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_SECONDS_HERE = 1.5  # About twice what a child takes to start.
_MOST_ENTRIES_HERE = 10**6  # Loading the matrix does not count toward the time limit.
_OUT_OF_TIME = 1  # A status of linprog.
_POLL_SECONDS = 0.05

# It leaves as soon as its parent's end of the connection closes.
_CHILD = """
import sys
sys.path[:] = sys.argv[2:]
import os, threading
from multiprocessing.connection import Connection
from scipy.optimize import linprog
parent = Connection(int(sys.argv[1]))
program = parent.recv()
threading.Thread(target=lambda: (parent.poll(None), os._exit(1)), daemon=True).start()
parent.send(linprog(**program))
"""

_solving: set[int] = set()  # The threads that are in HiGHS.
_exiting_thread: int | None = None
os.register_at_fork(after_in_child=_solving.clear)


def linprog(costs: Any, options: dict[str, Any], **constraints: Any) -> Any:
    """The constraints are those of scipy's, by name."""
    program = {"c": costs, "options": options, **constraints}
    if sum(getattr(each, "size", 0) for each in program.values()) <= _MOST_ENTRIES_HERE:
        result = _solved_here({**program, "options": {**options, "time_limit": _SECONDS_HERE}})
        if result.status != _OUT_OF_TIME:
            return result
    # In an application that embeds Python, the executable is the application.
    is_python = "python" in os.path.basename(sys.executable or "") and not hasattr(sys, "frozen")
    if is_python and (result := _solved_by_child(program)) is not None:
        return result
    return _solved_here(program)


def _solved_here(program: dict[str, Any]) -> Any:
    from scipy import optimize

    with _exit_held_back():
        return optimize.linprog(**program)  # noqa: TID251


def _solved_by_child(program: dict[str, Any]) -> Any:
    """None if no child can run."""
    import subprocess
    from multiprocessing.connection import Pipe

    ours, theirs = Pipe()
    with ours, theirs:
        try:
            child = subprocess.Popen(
                [sys.executable, "-c", _CHILD, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # What Ctrl-C means is for this process to say.
            )
        except (BlockingIOError, FileNotFoundError, PermissionError):
            return None
        try:
            theirs.close()
            ours.send(program)
            while not ours.poll(_POLL_SECONDS):
                pass
            return ours.recv()
        except (ConnectionError, EOFError):
            if child.wait() >= 0:
                return None
            raise RuntimeError(  # Such as for want of memory, which would be no better here.
                f"the linear program's process was killed by signal {-child.returncode}"
            ) from None
        finally:
            child.kill()
            child.wait()


@contextlib.contextmanager
def _exit_held_back() -> Iterator[None]:
    """scipy aborts the process if a daemon thread leaves HiGHS while the interpreter exits."""
    thread = threading.get_ident()
    try:
        _solving.add(thread)
        if _exiting_thread not in (None, thread):
            raise SystemExit  # It ends a thread in silence.
        yield
    finally:
        _solving.discard(thread)


@atexit.register
def _wait_for_solvers() -> None:
    global _exiting_thread
    _exiting_thread, deadline = threading.get_ident(), time.monotonic() + 4 * _SECONDS_HERE
    while _solving and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
