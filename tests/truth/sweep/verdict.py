"""Holds the engine's answers on one model against the true values."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..arithmetic import Unreachable
from ..tails import true_tail
from . import trial
from .models import Case

_STANDARD_ERRORS = 5
_LOOSEST_ESTIMATE = 0.05  # Relative. A looser one checks nothing.
_SAMPLES = 20_000
_SLOW = 1.0  # Seconds.
_NEGLIGIBLE_ERROR = 1e-10
_MOST_OVERSTATED = 1000


class Fault(NamedTuple):
    label: str
    detail: str


@dataclass
class Verdict:
    case: Case
    errors: list[float] = field(default_factory=list)  # Relative, at the points with a true value.
    scores: list[float] = field(default_factory=list)  # In standard errors, at the sampled ones.
    unchecked: int = 0
    slowest: float = 0.0
    faults: list[Fault] = field(default_factory=list)


def judge(
    case: Case,
    tails: tuple[float, ...] = trial.TAILS,
    cache: Path | None = None,
    call: Callable[..., Any] = trial.apart,
) -> Verdict:
    verdict = Verdict(case)
    key = hashlib.sha256(repr(case.model).encode()).hexdigest()[:24]
    path = cache and cache / f"{key}.json"
    references = json.loads(path.read_text()) if path and path.exists() else {}
    places = {tail: references.get(repr(tail), {}).get("x") for tail in tails}
    found, failure = call(trial.answers, case.model, places)
    for answer in found:
        if repr(answer.tail) not in references:
            references[repr(answer.tail)] = _reference(case.model, answer, call)
        reference = references[repr(answer.tail)]
        verdict.slowest = max(verdict.slowest, answer.seconds)
        labels, known = _compare(verdict, reference, answer)
        labels += ["warned"] * answer.warned + ["slow"] * (answer.seconds > _SLOW)
        detail = (
            f"sf({answer.x!r}) = {answer.sf:.13g} in {answer.seconds:.2g} s, "
            f"error(x) {answer.error:.1e}; {known}"
        )
        verdict.faults += [Fault(label, detail) for label in labels]
    if failure or not found:
        label = "stopped" if failure.startswith("stopped") else "failed"
        verdict.faults.append(Fault(label, f"{failure or 'no points'}; {len(found)} points done"))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(references))
    return verdict


def _compare(verdict: Verdict, reference: dict, answer: trial.Answer) -> tuple[list[str], str]:
    target, labels = verdict.case.target, []
    if "true" in reference:
        true, doubt = reference["true"], reference["doubt"]
        error = abs(answer.sf / true - 1)
        verdict.errors.append(error)
        if not error - doubt <= target and not answer.warned:
            labels.append("silent miss")
        if not error - doubt <= answer.error:
            labels.append("understated")
        if answer.error > max(_NEGLIGIBLE_ERROR, _MOST_OVERSTATED * (error + doubt)):
            labels.append("overstated")
        return labels, f"true {true:.13g}, off by {error:.1e} (target {target:g})"
    if "estimate" in reference:
        estimate, stderr = reference["estimate"], reference["stderr"]
        score = abs(answer.sf - estimate) / (stderr + target * estimate)
        verdict.scores.append(score)
        if not score <= _STANDARD_ERRORS:
            labels.append("disagrees")
        return labels, f"sampled {estimate:.9g} +- {stderr:.1e}"
    verdict.unchecked += 1
    return labels, f"unchecked ({reference['reason']})"


def _reference(model: tuple, answer: trial.Answer, call: Callable[..., Any]) -> dict:
    x = answer.x
    try:
        value, doubt = true_tail(model, x, answer.sf if 0 < answer.sf <= 1 else answer.tail)
        return {"x": x, "true": float(value), "doubt": float(doubt / value) + 1e-15}
    except Unreachable as reason:
        estimates, failure = call(trial.sampled, model, x, _SAMPLES)
        for estimate, stderr in estimates:
            if stderr < _LOOSEST_ESTIMATE * estimate:
                return {"x": x, "estimate": estimate, "stderr": stderr}
        return {"x": x, "reason": f"{reason}; sampling {failure or 'is unsure'}"}
