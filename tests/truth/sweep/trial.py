"""Asks bigjump about one model, in a process of its own, so that a crash or a hang is a finding."""

import contextlib
import functools
import math
import multiprocessing
import operator
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import bigjump as bj

TAILS = (0.95, 0.3, 1e-3, 1e-8, 1e-20, 1e-80, 1e-300)

_PATIENCE = 10  # Seconds of processor time for all the points of one model.


class Answer(NamedTuple):
    tail: float  # The probability that was aimed at.
    x: float
    sf: float
    error: float
    warned: bool
    seconds: float  # Of processor time, without that of error(x).


def build(model: tuple) -> bj.Distribution:
    name, *arguments = model
    if name == "Mixture":
        return bj.Mixture([build(part) for part in arguments[0]], arguments[1])
    arguments = [
        build(each) if isinstance(each, tuple) and isinstance(each[0], str) else each
        for each in arguments
    ]
    operations = {
        "Add": lambda *parts: functools.reduce(operator.add, parts),
        "Scale": operator.mul,
        "Product": operator.mul,
        "Shift": operator.add,
        "Layer": bj.Distribution.layer,
        "Truncate": bj.Distribution.truncate,
    }
    return (operations.get(name) or getattr(bj, name))(*arguments)


def answers(model: tuple, places: dict[float, float | None]) -> Iterator[Answer]:
    """`places` gives the point for each rough tail probability, or None to have one chosen."""
    loss, seen = build(model), set()
    for tail, x in places.items():
        start = time.process_time()
        x = _point(loss, tail) if x is None else x
        if x in seen or not 1e-200 < abs(x) < 1e300:
            continue
        seen.add(x)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", bj.AccuracyWarning)
            sf = loss.sf(x)
            seconds, warned = time.process_time() - start, bool(caught)
            yield Answer(tail, x, sf, loss.error(x), warned, seconds)


def _point(loss: bj.Distribution, tail: float) -> float:
    """Near the quantile, but off any atom."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        low, high, quantile = loss.isf([0.8, 0.2, tail]).tolist()
    step = min(high - low or math.inf, abs(high) or math.inf, abs(quantile))
    return float(f"{quantile - 0.0013 * step:.9g}")


def sampled(model: tuple, x: float, samples: int) -> Iterator[tuple[float, float]]:
    """The sampling engine's estimate and its standard error, unless it doubts them itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate = bj.estimate_tail(build(model), x, samples=samples, seed=1)
    if not caught:
        yield estimate.value, estimate.stderr


def apart(function: Callable[..., Iterator], *arguments: Any) -> tuple[list, str]:
    """What `function` yields in a forked process on one thread, and why it stopped short."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        bj.set_threads(1)
        signal.setitimer(signal.ITIMER_PROF, _PATIENCE)
        try:
            for item in function(*arguments):
                sender.send(item)
        except Exception as error:
            sender.send(f"raised {error!r}")

    process, items = context.Process(target=work), []
    process.start()
    sender.close()
    with receiver, contextlib.suppress(EOFError):
        while receiver.poll(50 * _PATIENCE):
            items.append(receiver.recv())
        process.terminate()
    process.join()
    if process.exitcode in (-signal.SIGPROF, -signal.SIGTERM):
        return items, f"stopped after {_PATIENCE} s"
    if process.exitcode:
        return items, f"crashed with status {process.exitcode}"
    return (items[:-1], items[-1]) if items and isinstance(items[-1], str) else (items, "")
