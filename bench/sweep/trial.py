"""Asks bigjump about one model, in a process of its own, so that a crash or a hang is a finding."""

import functools
import math
import multiprocessing
import operator
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import bigjump as bj

TAILS = (0.95, 0.3, 1e-3, 1e-8, 1e-20, 1e-80, 1e-300)

_PATIENCE = 60  # Seconds.


class Answer(NamedTuple):
    sf: float
    error: float
    warning: str
    seconds: float  # Of processor time, for sf alone.


class Failure(Exception):
    """The engine raised, crashed or hung."""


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


def points(model: tuple, tails: tuple[float, ...]) -> list[tuple[float, float]]:
    """A point near each of these quantiles, but off any atom, and about how likely its tail is."""
    loss, found = build(model), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        width = min(loss.isf(0.2) - loss.isf(0.8), abs(loss.isf(0.2)))
        for tail in tails:
            quantile = loss.isf(tail)
            x = float(f"{quantile - 0.0013 * min(width or math.inf, abs(quantile)):.9g}")
            if 1e-200 < abs(x) < 1e300 and 1e-305 < loss.sf(x) < 1:
                found[x] = loss.sf(x)
    return list(found.items())


def answers(model: tuple, places: list[float]) -> list[Answer]:
    loss, found = build(model), []
    for x in places:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start = time.process_time()
            sf = loss.sf(x)
            seconds = time.process_time() - start
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bj.AccuracyWarning)
            error = loss.error(x)
        for each in caught:
            if not issubclass(each.category, bj.AccuracyWarning):
                raise each.message
        found.append(Answer(sf, error, str(caught[0].message) if caught else "", seconds))
    return found


def sampled(model: tuple, x: float, samples: int) -> tuple[float, float] | None:
    """The sampling engine's estimate and its standard error, unless it doubts them itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate = bj.estimate_tail(build(model), x, samples=samples, seed=1)
    return None if caught else (estimate.value, estimate.stderr)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call `function` in a forked process, on one thread."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        bj.set_threads(1)
        try:
            sender.send(function(*arguments))
        except Exception as error:
            sender.send(Failure(f"raised {error!r}"))

    process = context.Process(target=work)
    process.start()
    sender.close()
    try:
        result = receiver.recv() if receiver.poll(_PATIENCE) else Failure("hung")
    except EOFError:
        process.join()
        result = Failure(f"crashed with status {process.exitcode}")
    finally:
        process.kill()
        process.join()
        receiver.close()
    if isinstance(result, Failure):
        raise result
    return result
