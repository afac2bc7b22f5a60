"""Holds bigjump's figures for a realistic model against the true ones."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bigjump as bj

from ..realistic.figures import Truth
from ..realistic.models import build
from . import trial
from .verdict import Fault

DEFAULT_TARGET = 1e-6
RTOLS = (None, 1e-4, 1e-2)

_SLOW = 0.3  # Seconds.
_HEAVY_ATOM = 0.1  # As a share of the tail beyond the level.
_LIGHT_ATOM = 1e-5  # A lighter one, among very many, is owed only to the tolerance.
_SAME_ATOM = 1e-12  # Relative: the rounding of a sum of amounts.

# For each figure, calls that give it and the error stated for it. X is the model.
_CALLS = {
    "var": ("bj.value_at_risk(X, {at}{rtol})", "bj.risk_table(X, {at}{rtol})"),
    "es": ("bj.expected_shortfall(X, {at}{rtol})", "bj.risk_table(X, {at}{rtol})"),
    "stop_loss": ("bj.stop_loss(X, {at}{rtol})",),
    "limited_mean": ("bj.limited_expected_value(X, {at}{rtol})",),
    "layer_mean": ("X.layer({at} / 2, {at} / 2).mean()",),
    "sf": ("X.sf({at})",),
}
FIGURES = tuple(_CALLS)


class Answer(NamedTuple):
    call: str
    truth: Truth
    target: float
    value: float
    stated: float | None  # Relative.
    warned: bool
    seconds: float


@dataclass
class Verdict:
    name: str
    model: str
    shares: list[float] = field(default_factory=list)  # Each error beyond doubt, over its target.
    atoms: int = 0
    loose: int = 0  # True values whose doubt is above the target.
    slowest: float = 0.0
    faults: list[Fault] = field(default_factory=list)


def answers(model: str, truths: Iterable[Truth], rtols: Iterable[float | None]) -> Iterator[Answer]:
    code, results = compile(model, "model", "eval"), {}
    for truth in sorted(truths, key=lambda each: FIGURES.index(each.figure)):
        for form in _CALLS[truth.figure]:
            for rtol in rtols if "{rtol}" in form else [None]:
                call = form.format(at=truth.at, rtol=f", rtol={rtol}" if rtol else "")
                if call not in results:
                    results[call] = _timed(call, code)
                result, *rest = results[call]
                stated = None
                if "risk_table" in call:
                    stated = float(getattr(result, f"{truth.figure}_error"))
                    result = getattr(result, truth.figure)
                yield Answer(call, truth, rtol or DEFAULT_TARGET, float(result), stated, *rest)


def _timed(call: str, code: Any) -> tuple[Any, bool, float]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", bj.AccuracyWarning)
        start = time.process_time()
        result = eval(call, {"bj": bj, "X": build(code, bj)})
        return result, bool(caught), time.process_time() - start


def _atom_label(answer: Answer) -> str | None:
    """The name for missing the true VaR's atom, or None if a loose `rtol` allows a neighbour."""
    mass = answer.truth.atom
    if answer.target > DEFAULT_TARGET and mass <= _HEAVY_ATOM * (1 - answer.truth.at):
        return None
    return "off the atom" if mass >= _LIGHT_ATOM else "off a light atom"


def judge(
    name: str,
    model: str,
    truths: list[Truth],
    rtols: tuple[float | None, ...] = RTOLS,
    call: Callable[..., Any] = trial.apart,
) -> Verdict:
    verdict = Verdict(name, model)
    found, failure = call(answers, model, truths, rtols)
    for answer in found:
        truth, size = answer.truth, abs(answer.truth.value)
        error = 0.0 if answer.value == truth.value else abs(answer.value - truth.value)
        # A true 0 or inf must be met exactly.
        per_size = 1 / size if 0 < size < math.inf else 1e300
        beyond = max(error - truth.doubt, 0) * per_size
        tests = {
            "silent miss": not beyond <= answer.target and not answer.warned,
            "understated": answer.stated is not None and not beyond <= answer.stated + _SAME_ATOM,
            _atom_label(answer): truth.atom > 0 and not beyond <= _SAME_ATOM,
            "warned": answer.warned,
            "slow": answer.seconds > _SLOW,
        }
        stated = "" if answer.stated is None else f", stated {answer.stated:.1e}"
        atom = f", an atom of {truth.atom:.0e}" if truth.atom else ""
        detail = (
            f"{answer.call}: {truth.figure} {answer.value:.12g} in {answer.seconds:.2g} s{stated}; "
            f"true {truth.value:.12g} +- {truth.doubt:.0e}{atom}, off by {error * per_size:.1e}"
        )
        verdict.faults += [Fault(label, detail) for label in tests if label and tests[label]]
        verdict.shares.append(beyond / answer.target)
        verdict.atoms += truth.atom > 0
        verdict.loose += truth.doubt > answer.target * size
        verdict.slowest = max(verdict.slowest, answer.seconds)
    if failure:
        label = "stopped" if failure.startswith("stopped") else "failed"
        verdict.faults.append(Fault(label, f"{failure}; {len(found)} figures done"))
    return verdict
