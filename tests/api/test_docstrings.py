"""Each public call says, in numpy style, what it takes and what it gives."""

import dataclasses
import inspect
import re

import pytest
from docstring_parser import numpydoc

import bigjump as bj
from bigjump._result import Result

STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
SAMPLING_KEYWORDS = set(bj.estimate_tail.__kwdefaults__)


def public_calls(module):
    """Functions, classes and methods. An inherited method comes once, under its own class."""
    for item in (getattr(module, name) for name in module.__all__):
        if inspect.ismodule(item):
            yield from public_calls(item)
        elif callable(item):
            yield item
        if inspect.isclass(item):
            for name, member in inspect.getmembers(item, inspect.isroutine):
                is_ours = (getattr(member, "__module__", None) or "").startswith("bigjump")
                if is_ours and callable(member) and (name[0] != "_" or name == "__call__"):
                    yield getattr(member, "__func__", member)


def label(call):
    return f"{call.__module__.removeprefix('bigjump.')}.{call.__qualname__}"


def parameters(call):
    if inspect.isclass(call):
        if issubclass(call, Result) or not inspect.isfunction(call.__init__):
            return []  # Users are given these, and do not build them.
        call = call.__init__
    found = inspect.signature(call).parameters.values()
    return [STARS.get(p.kind, "") + p.name for p in found if p.name not in ("self", "cls")]


def section(call, kind):
    """The description of each name. Names may share an entry, as in ``low, high : float``."""
    entries = numpydoc.parse(inspect.getdoc(call)).params
    return {
        name.strip(): entry.description or entry.type_name
        for entry in entries
        if entry.args[0] == kind
        for name in entry.arg_name.split(",")
    }


CALLS = sorted(set(public_calls(bj)), key=label)
FUNCTIONS = [call for call in CALLS if not inspect.isclass(call)]
RESULTS = [call for call in CALLS if inspect.isclass(call) and issubclass(call, Result)]


@pytest.mark.parametrize("call", CALLS, ids=label)
def test_parameters(call):
    assert inspect.getdoc(call)
    described = section(call, "param")
    assert list(described) == parameters(call)
    assert all(described.values())


@pytest.mark.parametrize("call", FUNCTIONS, ids=label)
def test_returns(call):
    gives_nothing = inspect.signature(call).return_annotation in (None, "None")
    assert (numpydoc.parse(inspect.getdoc(call)).returns is None) == gives_nothing


@pytest.mark.parametrize("result", RESULTS, ids=label)
def test_attributes(result):
    fields = dataclasses.fields(result) if dataclasses.is_dataclass(result) else ()
    names = {field.name for field in fields if field.name[0] != "_"} | set(result._derived)
    assert names <= set(section(result, "attribute"))


@pytest.mark.parametrize(
    "call", [call for call in CALLS if "**" in "".join(parameters(call))], ids=label
)
def test_options_are_named(call):
    """Only the keywords of `estimate_tail` are ever passed on, and each must be listed."""
    named = set(re.findall(r"\w+", section(call, "param")["**options"]))
    assert named | set(parameters(call)) >= SAMPLING_KEYWORDS
