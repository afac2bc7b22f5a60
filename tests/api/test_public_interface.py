"""What is public stays. To add to it, run this file as a script and commit the new list."""

import inspect
import re
from pathlib import Path

import bigjump as bj
from bigjump._cli import _parser
from bigjump._result import Result

PINNED = Path(__file__).parents[1] / "data" / "public_interface.txt"
PROTOCOLS = {"__array__", "__call__", "__float__", "__getitem__", "__iter__", "__len__"}


def signature(call):
    """Names, order, kinds and defaults, without the annotations."""
    empty, whole = inspect.Parameter.empty, inspect.signature(call)
    bare = [p.replace(annotation=empty) for p in whole.parameters.values() if p.name != "self"]
    return str(whole.replace(parameters=bare, return_annotation=empty))


def members(kind, public):
    """Its own, and those from bases that are not public themselves."""
    listed = {base for other in kind.__mro__[1:] if other in public for base in other.__mro__}
    for base in kind.__mro__:
        if base not in listed and base.__module__.startswith("bigjump"):
            yield from (*vars(base), *inspect.get_annotations(base))


def lines_of_class(path, kind, public):
    bases = "".join(f" < {base.__name__}" for base in kind.__mro__[1:] if base in public)
    is_built = not issubclass(kind, Result) and inspect.isfunction(kind.__init__)
    yield f"{path}{signature(kind.__init__) if is_built else ''}{bases}"
    for name in sorted(set(members(kind, public))):
        if not name.startswith("_") or name in PROTOCOLS:
            member = getattr(kind, name, None)
            is_method = inspect.isroutine(member) and callable(member)
            yield f"{path}.{name}{signature(member) if is_method else ''}"


def lines_of_module(path, module):
    named = {name: getattr(module, name) for name in sorted(module.__all__)}
    public = {item for item in named.values() if inspect.isclass(item)}
    for name, item in named.items():
        if inspect.ismodule(item):
            yield from lines_of_module(f"{path}.{name}", item)
        elif inspect.isclass(item):
            yield from lines_of_class(f"{path}.{name}", item, public)
        else:
            yield f"{path}.{name}{signature(item) if callable(item) else ''}"


def interface():
    commands = _parser()._subparsers._group_actions[0].choices
    flags = [
        f"bigjump {name} {flag}"
        for name, command in commands.items()
        for flag in sorted(command._option_string_actions)
    ]
    return [*lines_of_module("bj", bj), *flags]


def test_names_and_signatures():
    assert interface() == PINNED.read_text().splitlines()


def test_nothing_is_public_by_accident():
    assert {name for name in vars(bj) if not name.startswith("_")} <= set(bj.__all__)


def test_the_reference_has_every_name():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", page))))
    modules = [bj, *filter(inspect.ismodule, (getattr(bj, name) for name in bj.__all__))]
    assert {name for module in modules for name in module.__all__} <= words


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
