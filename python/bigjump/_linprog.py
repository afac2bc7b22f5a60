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

from ._forks import at_fork

_SECONDS_HERE = 1.5  # About twice what a child takes to start.
_MOST_ENTRIES_HERE = 10**6  # Loading the matrix does not count toward the time limit.
_OUT_OF_TIME = 1  # A status of linprog.
_POLL_SECONDS = 0.05

# It leaves as soon as its parent's end of the connection closes.
_CHILD = """
import sys
sys.path[:] = sys.argv[3:]
import os, threading
from multiprocessing import connection
from scipy.optimize import linprog
parent = getattr(connection, sys.argv[1])(int(sys.argv[2]))
program = parent.recv()
threading.Thread(target=lambda: (parent.poll(None), os._exit(1)), daemon=True).start()
parent.send(linprog(**program))
"""

_solving: set[int] = set()  # The threads that are in HiGHS.
_exiting_thread: int | None = None
at_fork(after_in_child=_solving.clear)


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
    connection = type(theirs).__name__, str(theirs.fileno())
    with ours, theirs:
        try:
            child = subprocess.Popen(
                [sys.executable, "-c", _CHILD, *connection, *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                **_detached_with(theirs.fileno()),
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


def _detached_with(handle: int) -> dict[str, Any]:
    """Options for a child that inherits `handle`, and that the terminal's Ctrl-C does not reach."""
    if sys.platform != "win32":
        return {"pass_fds": [handle], "start_new_session": True}
    import subprocess

    os.set_handle_inheritable(handle, True)
    startup = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
    return {"startupinfo": startup, "creationflags": subprocess.CREATE_NO_WINDOW}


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
