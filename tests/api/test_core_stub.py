"""`_core.pyi` describes the compiled module: the same names, with the same types.

mypy's stubtest cannot read the signatures of a pybind11 module, which are only in its docstrings.
"""

import ast
import enum
import inspect
import re
from pathlib import Path

import pytest

import bigjump as bj
from bigjump import _core

STUB = ast.parse((Path(bj.__file__).parent / "_core.pyi").read_text())
ALIASES = {
    node.target.id: node.value
    for node in STUB.body
    if isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) == "TypeAlias"
}
# pybind11 takes and gives these in more than one form.
SYNONYMS = {
    "SupportsFloat": "float",
    "SupportsInt": "int",
    "Floats": "float64",
    "Reals": _core.real_type().type.__name__,
    "Complexes": "complex128",
    "Sequence": "list",
}


def declared(scope):
    """Each name with its declarations: several, if it is overloaded."""
    found = {}
    for node in scope.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.setdefault(node.name, []).append(node)
        elif isinstance(node, ast.AnnAssign | ast.Assign):
            name = ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0])
            if name not in ALIASES:
                found[name] = [node]
    return found


def type_of(node):
    """A type as nested tuples. None stands for one that pybind11 does not check or describe."""
    match node:
        case ast.Name(name) if name in ALIASES:
            return type_of(ALIASES[name])
        case ast.Name(name) | ast.Attribute(attr=name):
            return None if name in ("object", "Callable") else SYNONYMS.get(name, name)
        case ast.Constant(None):
            return "None"
        case ast.BinOp(left):  # pybind11 takes None for any pointer, and says so for none.
            return type_of(left)
        case ast.Subscript(outer, inner):
            items = inner.elts if isinstance(inner, ast.Tuple) else [inner]
            if (name := type_of(outer)) in ("NDArray", "Annotated"):
                is_array = name == "NDArray" or type_of(items[0]) == "ArrayLike"
                return type_of(items[-1] if is_array else items[0])
            return name and (name, *map(type_of, items))
    raise ValueError(ast.unparse(node))


def agree(written, bound):
    if bound is None or (written, bound) == ("float64", ("list", "float")):
        return True
    if isinstance(written, tuple) and bound in ("list", "tuple"):  # Its items are not described.
        return written[0] == bound
    if isinstance(written, tuple) and isinstance(bound, tuple):
        return len(written) == len(bound) and all(map(agree, written, bound))
    return written == bound


def types_of(function, is_method):
    arguments = [*function.args.posonlyargs, *function.args.args][is_method:]
    return (*(type_of(each.annotation) for each in arguments), type_of(function.returns))


def signatures(function):
    lines = re.findall(r"^(?:\d+\. )?\w*(\(.*\) -> .*)$", function.__doc__, re.MULTILINE)
    return [ast.parse(f"def f{line}: ...").body[0] for line in lines]


SCOPES = {"_core": (STUB, _core)} | {
    node.name: (node, getattr(_core, node.name))
    for node in STUB.body
    if isinstance(node, ast.ClassDef)
}


@pytest.mark.parametrize("name", SCOPES)
def test_the_same_names(name):
    scope, item = SCOPES[name]
    is_enum = isinstance(item, enum.EnumMeta)
    bound = item.__members__ if is_enum else vars(item)
    names = {each for each in bound if not each.startswith("_")}
    if "__init__" in bound and "__init__(" in (bound["__init__"].__doc__ or ""):
        names.add("__init__")
    assert set(declared(scope)) == names
    if inspect.isclass(item):
        bases = {base.__name__ for base in item.__bases__} - {"pybind11_object"}
        assert set(map(type_of, scope.bases)) == bases


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (owner, name)
        for owner, (scope, item) in SCOPES.items()
        for name, nodes in declared(scope).items()
        if not isinstance(nodes[0], ast.ClassDef) and not isinstance(item, enum.EnumMeta)
    ],
)
def test_the_same_types(owner, name):
    scope, item = SCOPES[owner]
    nodes, member, is_method = declared(scope)[name], getattr(item, name), item is not _core
    if isinstance(nodes[0], ast.AnnAssign):
        written = [(type_of(nodes[0].annotation),)]
    else:
        written = [types_of(node, is_method) for node in nodes]
        assert isinstance(member, property) == ("property" in map(type_of, nodes[0].decorator_list))
    if isinstance(member, property) or callable(member):
        bound = [types_of(each, is_method) for each in signatures(getattr(member, "fget", member))]
    else:
        bound = [(type(member).__name__,)]
    assert agree(tuple(written), tuple(bound)), f"the stub has {written}, the module {bound}"
