"""A file that is not a model gets a ValueError that says where the fault lies."""

import copy
import json
import random
import re
import sys
import warnings

import pytest

import bigjump as bj
from tests.saving.models import VERSION_1

LOMAX = '{"type": "Lomax", "alpha": 2}'
HEADER = '"format": "bigjump", "version": 1'


@pytest.fixture
def refusal(tmp_path):
    def message(content):
        path = tmp_path / "model.json"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(ValueError, match=f"^{re.escape(str(path))}: ") as caught:
            bj.load(path)
        return str(caught.value).removeprefix(f"{path}: ")

    return message


def file_of(model, shared="{}"):
    return f'{{{HEADER}, "model": {model}, "shared": {shared}}}'


def lomax(alpha):
    return f'{{"type": "Sum", "n": 2, "X": {{"type": "Lomax", "alpha": {alpha}}}}}'


def named(name):
    return f'{{"name": "{name}", "type": "Levy"}}'


BAD_MODELS = {
    lomax(-1): "at model.X: in this Lomax, alpha must be positive, got -1",
    lomax("true"): "at model.X.alpha: expected a number, got true",
    lomax('"2"'): "at model.X.alpha: expected a number, got the text '2'",
    lomax("null"): "at model.X.alpha: expected a number, got null",
    lomax("[2]"): "at model.X.alpha: expected a number, got a list",
    lomax("NaN"): "at model.X.alpha: expected a number, got NaN",
    lomax("Infinity"): "at model.X.alpha: the number does not fit in a float",
    lomax("1e999"): "at model.X.alpha: the number does not fit in a float",
    lomax("9" * 100_000): "at model.X.alpha: the number does not fit in a float",
    lomax('"inf"'): "at model.X: in this Lomax, alpha must be finite",
    lomax('2, "alpha": 3'): "at model.X: the key 'alpha' comes more than once",
    lomax('2, "Scale": 3'): "at model.X: unknown key 'Scale'; did you mean 'scale'?",
    lomax('2, "_law": 3'): "at model.X: unknown key '_law'; the keys here are alpha, scale",
    lomax('2, "name": "a"'): "at model.X: expected a distribution, got an object with the name",
    '{"type": "Lomax"}': "at model: the key 'alpha' is missing",
    '{"alpha": 2}': 'at model: expected an object with a "type", got an object with no type',
    '{"type": 1}': "at model.type: expected text, got 1",
    '{"type": "lognormal"}': "at model: unknown type 'lognormal'; did you mean 'LogNormal'?",
    '{"type": "Gumbel"}': "at model: unknown type 'Gumbel'; did you mean 'copulas.Gumbel'?",
    '{"type": "Binomial", "n": 2.5, "p": 1}': "at model.n: expected a whole number, got 2.5",
    '{"type": "Poisson", "mean": 1e12}': "at model: in this Poisson, mean must lie in [0, 1e+09]",
    '{"type": "Empirical", "values": [1, false]}': "at model.values[1]: expected a number",
    '{"type": "copulas.Gaussian", "correlation": [[1, 0], [0]]}': "at model.correlation[1]: ",
    '{"type": "layer", "X": {"type": "copulas.Comonotone"}}': (
        "at model.X: expected a distribution, got an object of type copulas.Comonotone"
    ),
    f'{{"type": "Compound", "N": {LOMAX}, "X": {LOMAX}}}': "at model: in this Compound, N must be",
    f'{{"type": "Portfolio", "lines": [{named("a")}, {named("a")}]}}': (
        "at model.lines[1]: the name 'a' is taken"
    ),
    f'{{"type": "Portfolio", "lines": [{named("a")}, {LOMAX}]}}': "at model.lines[1]: it needs a",
    '{"type": "Portfolio", "lines": [{"name": "motor", "type": "Levy", "scale": 0}]}': (
        "at model.lines[0] ('motor'): in this Levy, scale must be positive"
    ),
    f'{{"type": "Portfolio", "lines": [{", ".join(["{}"] * 5001)}]}}': (
        "at model.lines: it may have 5,000 entries, got 5,001"
    ),
    f'{{"type": "Cells", "cells": [{{"severity": {LOMAX}}}]}}': (
        "at model.cells[0]: the key 'count' is missing"
    ),
    f'{{"type": "ceded", "treaty": 1, "programme": {{"type": "cede", "model": {LOMAX}, "steps": '
    '[{"type": "treaties.Proportional", "share": 1}]}}': "at model: in this ceded, treaty must be",
    '{"ref": "a"}': "at model: \"shared\" has no part 'a'",
}


@pytest.mark.parametrize("model", BAD_MODELS, ids=range(len(BAD_MODELS)))
def test_a_bad_model(model, refusal):
    assert refusal(file_of(model)).startswith(BAD_MODELS[model])


BAD_FILES = {
    "": "at line 1, column 1: the file is empty",
    "[1]": "at the top level: this is not a saved model",
    LOMAX: "at the top level: this is not a saved model",
    '{\n  "format": "bigjump",\n  version: 1}': "at line 3, column 3: this is not JSON",
    file_of(LOMAX) + "}": "at line 1, column 90: this is not JSON",
    f"{{{HEADER}}}": "at the top level: the key 'model' is missing",
    f'{{"format": "bigjump", "model": {LOMAX}}}': "at the top level: the key 'version' is missing",
    f'{{{HEADER}, "version": 1}}': "at the top level: the key 'version' comes more than once",
    '{"format": "bigjump", "version": true}': "at version: expected a number, got true",
    '{"format": "bigjump", "version": 2, "new": 1}': "got version 2; upgrade bigjump",
    file_of(LOMAX, f'{{"a": {LOMAX}}}'): "at shared: the model never refers to 'a'",
    file_of('{"ref": "a"}', '{"a": 1}'): 'at shared.a: expected an object with a "type", got 1',
    file_of('{"ref": "a"}', '{"a": {"type": "layer", "X": {"ref": "a"}}}'): (
        "at shared.a.X: 'a' is a part of itself"
    ),
    '{"a": "[\\"[",\n"b": ' + "[" * 10**6: "at line 2, column 255: objects may nest 250 deep",
    file_of('{"type": "layer", "X": ' * 101 + LOMAX + "}" * 101): "may nest 100 deep, got 101",
    file_of('{"type": "layer", "X": ' * 300 + LOMAX + "}" * 300): "objects may nest 250 deep",
    b'{"format": "bigjump",\n"comment": "Z\xfcrich"}': "at line 2: this is not utf-8 text",
}


@pytest.mark.parametrize("content", BAD_FILES, ids=range(len(BAD_FILES)))
def test_a_bad_file(content, refusal):
    assert BAD_FILES[content] in refusal(content)


def test_a_truncated_file(refusal):
    content = (VERSION_1 / "portfolio.json").read_bytes().rstrip()
    for length in range(0, len(content), 3):
        assert refusal(content[:length]).startswith("at line ")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_as_windows_saves_it(encoding, tmp_path):
    text = (VERSION_1 / "portfolio.json").read_text(encoding="utf-8")
    (tmp_path / "model.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert bj.load(tmp_path / "model.json").names == ("motor", "Zürich", "fire")


@pytest.mark.parametrize("name", ["this", "this.s", "load", "_core.severity", "Lomax.__init__"])
def test_a_type_is_never_imported_or_looked_up(name, refusal):
    assert "unknown type" in refusal(file_of(f'{{"type": "{name}"}}'))
    assert "this" not in sys.modules


def test_a_short_file_of_a_vast_model(refusal):
    shared = {"0": json.loads(LOMAX)}
    for k in range(60):
        lines, copula = [{"ref": str(k)}] * 2, {"type": "copulas.Comonotone"}
        shared[str(k + 1)] = {"type": "Portfolio", "lines": lines, "copula": copula}
    message = refusal(file_of('{"ref": "60"}', json.dumps(shared)))
    assert message.startswith(
        "at shared['20']: in this Portfolio, a saved model may have 2,000,000"
    )


def test_a_huge_file(refusal, monkeypatch):
    monkeypatch.setattr("bigjump._saving.parsing.MOST_BYTES", 50)
    assert refusal(file_of(LOMAX)).startswith("a file may have")


def part_of(name, *keys):
    part = json.loads((VERSION_1 / f"{name}.json").read_bytes())["model"]
    for key in keys:
        part = part[key]
    return part


DENSITY, HISTOGRAM = part_of("tables", "parts", 0, "X"), part_of("tables", "parts", 2)
CUT, FIT = part_of("cut_table"), part_of("ranking", "fits", 0)


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        (DENSITY, {"edges": DENSITY["edges"][::-1]}, "edges must increase"),
        (DENSITY, {"edges": DENSITY["edges"][1:]}, "log_density must have the shape"),
        (DENSITY, {"edges": [0, 1e9]}, "edges[1] must lie in"),
        (DENSITY, {"log_density": [r[1:] for r in DENSITY["log_density"]]}, "must have the shape"),
        (DENSITY, {"log_density": [[0] * 12] * len(DENSITY["errors"])}, "must integrate to 1"),
        (DENSITY, {"errors": []}, "errors must have the shape"),
        (DENSITY, {"decays": [3, 0]}, "decays[1] must lie in"),
        (DENSITY, {"scale": 0}, "scale must be positive"),
        (DENSITY, {"low": 2, "high": 1}, "high - low must be positive"),
        (HISTOGRAM, {"masses": [1]}, "masses must have 2 entries"),
        (HISTOGRAM, {"edges": [0, 1, 1]}, "edges must increase"),
        (CUT, {"masses": [0.5, 0.25, 0.25]}, "must add up to 1"),
        (CUT, {"values": [1, 2, 4]}, "tails[0].cut must be 4"),
        (FIT, {"covariance_factor": [[1, 2, 3]]}, "must have a row and a column for each of"),
        (FIT, {"law": {"type": "Normal"}}, "law must be one of Pareto"),
        (part_of("annual_loss"), {"body": [15]}, "body must lie from 0 to the threshold"),
    ],
    ids=range(16),
)
def test_an_edited_table_or_fit(part, change, words, refusal):
    assert words in refusal(file_of(json.dumps(part | change)))


def test_a_table_that_is_a_little_off_warns(tmp_path):
    raised = [[value + 1e-4 for value in row] for row in DENSITY["log_density"]]
    (tmp_path / "model.json").write_text(file_of(json.dumps(DENSITY | {"log_density": raised})))
    with pytest.warns(bj.AccuracyWarning, match="tabulated only to 0.0001"):
        bj.load(tmp_path / "model.json")


def places(value):
    """Each container with each of its keys, but only the first few of a long list."""
    if isinstance(value, dict | list):
        for key in (
            value
            if isinstance(value, dict)
            else range(len(value))[: 30 if value and isinstance(value[0], dict) else 2]
        ):
            yield value, key
            yield from places(value[key])


ODD = [None, True, "a", [], {}, [[]], [0], 0, -1, 0.5, 1e308, -1e308, 5e-324, "inf", "-inf"]


@pytest.mark.parametrize("source", sorted(VERSION_1.glob("*.json")), ids=lambda path: path.stem)
def test_any_edit_gives_a_model_or_says_where(source, tmp_path):
    original, path, chance = (
        json.loads(source.read_bytes()),
        tmp_path / "model.json",
        random.Random(1),
    )
    for _ in range(25):
        document = copy.deepcopy(original)
        found = list(places(document))
        (holder, key), (other, its_key) = chance.choices(found, k=2)
        holder[key] = chance.choice([*ODD, *[copy.deepcopy(other[its_key])] * 5])
        path.write_text(json.dumps(document))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bj.AccuracyWarning)
            try:
                model = bj.load(path)
            except ValueError as error:
                assert re.match(
                    r"at (model|shared|version|comment|the top)", str(error)[len(f"{path}: ") :]
                )
            else:
                bj.save(model, path)
                assert repr(bj.load(path)) == repr(model)
