"""True values of tails, VaR and ES, good to 11 digits or more.

They come from Laplace inversion in multiple precision, closed forms, and Panjer's recursion in
extended precision. A model is a nested list, [class, arguments...].
"""

import json
import re
from pathlib import Path

import bigjump as bj

DATA = Path(__file__).parents[1] / "data"
TAILS = {case["name"]: case for case in json.loads((DATA / "tails.json").read_text())}
RISK = json.loads((DATA / "risk.json").read_text())

OPERATIONS = {
    "Add": lambda *parts: sum(parts),
    "Scale": lambda scale, part: scale * part,
    "Product": lambda factor, part: factor * part,
    "Layer": lambda part, attachment, limit: part.layer(attachment, limit),
}


def build(spec):
    if not isinstance(spec, list):
        return spec
    if not isinstance(spec[0], str):
        return [build(item) for item in spec]
    head, *arguments = spec
    return (OPERATIONS.get(head) or getattr(bj, head))(*map(build, arguments))


def assert_within_errors(estimate, truth, errors=4.5):
    """The 1e-11 is the error of the true value itself."""
    assert estimate.converged
    assert abs(estimate.value - truth) <= errors * estimate.stderr + 1e-11 * abs(truth), estimate


def label(parameter):
    """A test's id without addresses, so that parallel workers agree on it."""
    return re.sub(r" at 0x\w+", "", repr(parameter))
