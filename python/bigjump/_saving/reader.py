"""Loading a model. A file can only choose among the forms, and names nothing else."""

import os
from typing import Any

from .._io.messages import quoted
from .._version import __version__
from .document import DEEPEST, FORMAT, TOO_DEEP, VERSION, Extent, checked_path, extent_around
from .forms import FORMS
from .parsing import Repeating, parsed
from .values import (
    TEXT,
    WHOLE,
    Built,
    FormatError,
    Named,
    check_keys,
    entry_path,
    expect,
    instance,
    read_fields,
    suggestion,
)

_LONGEST_FAULT = 500
_TOP = "the top level"
_OBJECT = instance(object, 'an object with a "type"')
_HEADER = {
    "format": TEXT,
    "version": WHOLE,
    "comment": TEXT.optional(),
    "model": _OBJECT,
    "shared": _OBJECT.optional(),
}


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model from a JSON file. No code from the file is run.

    Parameters
    ----------
    path : str or Path
        Written by `save` in this or any earlier release, or by hand in the same format.

    Returns
    -------
    Distribution, Copula, Programme, treaty, weights, fit, RiskProcess or EllipticalWalk
        It equals what was saved, and gives the same figures.

    Raises
    ------
    ValueError
        If the file is not a valid model. The message says where in it the fault lies.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(1.5).layer(0, 100))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bj.save(loss, pathlib.Path(folder, "model.json"))
    ...     load(pathlib.Path(folder, "model.json")) == loss
    True
    """
    return loaded(checked_path(path)).value


def loaded(path: str) -> Built:
    try:
        document = parsed(path)
        _check_header(document)
        return _Reader(document.get("shared", {})).model(document["model"])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_header(document: Any) -> None:
    """The version comes before the keys, which a later one may change."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError(_TOP, f'this is not a saved model, which has "format": "{FORMAT}"')
    _check_unique(document, _TOP)
    if (version := WHOLE.read(document.get("version", 1.0), "version")) != VERSION:
        advice = "; upgrade bigjump to open this newer file" * (version > VERSION)
        fault = f"bigjump {__version__} reads version {VERSION}, got version {version}{advice}"
        raise FormatError("version", fault)
    check_keys(_HEADER, document, _TOP)
    TEXT.read(document.get("comment", ""), "comment")
    shared = document.get("shared", {})
    expect(isinstance(shared, dict), "an object with a key for each part", shared, "shared")
    _check_unique(shared, "shared")


def _check_unique(value: dict[str, Any], where: str) -> None:
    if isinstance(value, Repeating):
        raise FormatError(where, f"the key {quoted(value.key)} comes more than once")


class _Reader:
    def __init__(self, shared: dict[str, Any]) -> None:
        self._shared = shared
        self._known: dict[str, tuple[Built, Extent] | None] = {}  # None while it is being built.
        self._open: list[list[Extent]] = [[]]  # Of the parts so far, for each unfinished object.

    def model(self, value: Any) -> Built:
        try:
            model: Built = self._resolved(value, "model", 1)
        except RecursionError:
            raise FormatError("model", TOO_DEEP) from None
        _OBJECT.read(model, "model")
        for label in self._shared:
            if label not in self._known:
                raise FormatError("shared", f"the model never refers to {quoted(label)}")
        return model

    def _resolved(self, value: Any, where: str, most: int) -> Any:
        """With every object in it built. A list of over `most` is refused before that work."""
        if isinstance(value, list):
            if len(value) > most > 1:
                raise FormatError(where, f"it may have {most:,} entries, got {len(value):,}")
            entries = []
            for k, each in enumerate(value):
                name = each.get("name") if isinstance(each, dict) else None
                entries.append(self._resolved(each, entry_path(where, k, name), most))
            return entries
        if not isinstance(value, dict):
            return value
        _check_unique(value, where)
        name = TEXT.read(value.pop("name"), f"{where}.name") if "name" in value else None
        if "type" in value:
            value = self._object(value, where)
        elif "ref" in value:
            value = self._referred(value, where)
        else:
            for key in value:
                value[key] = self._resolved(value[key], _key_path(where, key), most)
        return value if name is None else Named(name, value)

    def _object(self, given: dict[str, Any], where: str) -> Built:
        if (name := TEXT.read(given.pop("type"), f"{where}.type")) not in FORMS:
            advice = suggestion(name, FORMS) or f"; bigjump {__version__} has none like it"
            raise FormatError(where, f"unknown type {quoted(name)}{advice}")
        if len(self._open) > DEEPEST:
            raise FormatError(where, TOO_DEEP)
        form = FORMS[name]
        check_keys(form.fields, given, where)
        self._open.append([])
        for key in given:
            if most := form.fields[key].most:
                given[key] = self._resolved(given[key], f"{where}.{key}", most)
        values = read_fields(form.fields, given, where)
        try:
            extent = extent_around(self._open.pop())
            built = form.build(*values)
        except (ValueError, TypeError, OverflowError) as error:
            fault = str(error)[:_LONGEST_FAULT] + "..." * (len(str(error)) > _LONGEST_FAULT)
            raise FormatError(where, f"in this {name}, {fault}") from None
        self._open[-1].append(extent)
        return Built(built, name)

    def _referred(self, given: dict[str, Any], where: str) -> Built:
        check_keys({"ref": TEXT}, given, where)
        if (label := TEXT.read(given["ref"], f"{where}.ref")) not in self._shared:
            advice = suggestion(label, self._shared)
            raise FormatError(where, f'"shared" has no part {quoted(label)}{advice}')
        if label not in self._known:
            self._known[label], own = None, _key_path("shared", label)
            _OBJECT.read(built := self._resolved(self._shared[label], own, 1), own)
            self._known[label] = built, self._open[-1].pop()
        if (known := self._known[label]) is None:
            raise FormatError(where, f"{quoted(label)} is a part of itself")
        self._open[-1].append(known[1])
        return known[0]


def _key_path(where: str, key: str) -> str:
    return f"{where}.{key}" if key.isidentifier() and len(key) < 60 else f"{where}[{quoted(key)}]"
