"""Holds the engine's answers on one model against the true values."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from . import trial
from .arithmetic import Unreachable
from .models import Case
from .truth import true_tail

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
    try:
        references = _cached_references(case.model, tails, cache, call)
        found = call(trial.answers, case.model, [each["x"] for each in references])
    except trial.Failure as failure:
        verdict.faults.append(Fault("failed", str(failure)))
        return verdict
    if not references:
        verdict.faults.append(Fault("failed", "no quantile has a tail between 0 and 1"))
    for reference, answer in zip(references, found, strict=True):
        verdict.slowest = max(verdict.slowest, answer.seconds)
        labels, known = _compare(verdict, reference, answer)
        labels += ["warned"] * bool(answer.warning) + ["slow"] * (answer.seconds > _SLOW)
        detail = (
            f"sf({reference['x']!r}) = {answer.sf:.13g} in {answer.seconds:.2g} s, "
            f"error(x) {answer.error:.1e}; {known}"
        )
        verdict.faults += [Fault(label, detail) for label in labels]
    return verdict


def _compare(verdict: Verdict, reference: dict, answer: trial.Answer) -> tuple[list[str], str]:
    target, labels = verdict.case.target, []
    if "true" in reference:
        true, doubt = reference["true"], reference["doubt"]
        error = abs(answer.sf / true - 1)
        verdict.errors.append(error)
        if not error - doubt <= target and not answer.warning:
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


def _cached_references(model, tails, cache, call) -> list[dict]:
    key = hashlib.sha256(repr((model, tails)).encode()).hexdigest()[:24]
    path = cache and cache / f"{key}.json"
    if path and path.exists():
        return json.loads(path.read_text())
    references = [_reference(model, *point, call) for point in call(trial.points, model, tails)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(references))
    return references


def _reference(model, x, guess, call) -> dict:
    try:
        value, doubt = true_tail(model, x, guess)
        return {"x": x, "true": float(value), "doubt": float(doubt / value) + 1e-15}
    except Unreachable as reason:
        reference = {"x": x, "reason": str(reason)}
    try:
        estimate = call(trial.sampled, model, x, _SAMPLES)
    except trial.Failure as failure:
        return reference | {"reason": f"{reference['reason']}; sampling {failure}"}
    if estimate and estimate[1] < _LOOSEST_ESTIMATE * estimate[0]:
        reference |= {"estimate": estimate[0], "stderr": estimate[1]}
    return reference
