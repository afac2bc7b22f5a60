"""Saving a model."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._distributions.operators import as_distribution
from .._immutable import Immutable
from .atomic import write_whole
from .document import (
    DEEPEST,
    FORMAT,
    MOST_BYTES,
    TOO_DEEP,
    TOO_LARGE,
    VERSION,
    Extent,
    checked_path,
    extent_around,
)
from .forms import form_of, identity
from .layout import document_text
from .values import Named, written_fields


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model to a JSON file, which `load` opens in this release and in every later one.

    Every number keeps all its bits. A law from scipy or from a function is saved as our own family
    if it is one, and otherwise as its table.

    Parameters
    ----------
    model : Distribution, Copula, Programme, treaty, weights, fit, RiskProcess or EllipticalWalk
        Dependent models and event tables are distributions. A frozen scipy law will do too.
    path : str or Path
        A file that is there is replaced in one step, so a failure leaves it as it was.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     save(bj.Lomax(1.5), path)
    ...     print(path.read_text(), end="")
    {
      "format": "bigjump",
      "version": 1,
      "model": {"type": "Lomax", "alpha": 1.5, "scale": 1.0}
    }
    """
    path = checked_path(path)
    if _checks.is_law(model) and not isinstance(model, Immutable):
        model = as_distribution("model", model)
    # Half of a surrogate pair, which UTF-8 cannot hold, becomes the escape that JSON has for it.
    content = document_text(_Writer().document(model)).encode("utf-8", "backslashreplace")
    if len(content) > MOST_BYTES:
        raise ValueError(TOO_LARGE)
    write_whole(path, content)


@dataclass
class _Object:
    source: Any  # It is kept so that no other takes its identity.
    fields: dict[str, Any]
    extent: Extent
    uses: int = 0
    label: str = ""  # Its key in "shared".


class _Writer:
    def __init__(self) -> None:
        self._objects: dict[int, _Object] = {}
        self._open: list[list[Extent]] = [[]]  # Of the parts so far, for each unfinished object.

    def document(self, model: Any) -> dict[str, Any]:
        whole = self._object(model)
        shared = [each for each in self._objects.values() if each.uses > 1]
        for k, each in enumerate(shared, 1):
            each.label = f"{each.fields['type'].replace('.', '_')}_{k}"
        document = {"format": FORMAT, "version": VERSION, "model": _placed(whole)}
        if shared:
            document["shared"] = {each.label: _placed(each.fields) for each in shared}
        return document

    def _object(self, value: Any) -> _Object:
        if (key := identity(value)) not in self._objects:
            if (form := form_of(value)) is None:
                raise TypeError(
                    "model must be made of bigjump's own distributions, copulas, weights, "
                    "treaties, programmes, fits and processes, got an object of type "
                    f"{type(value).__name__}"
                )
            if len(self._open) > DEEPEST:
                raise ValueError(TOO_DEEP)
            self._open.append([])
            fields = self._found(
                {"type": form.name} | written_fields(form.fields, form.take(value))
            )
            self._objects[key] = _Object(value, fields, extent_around(self._open.pop()))
        found = self._objects[key]
        found.uses += 1
        self._open[-1].append(found.extent)
        return found

    def _found(self, value: Any) -> Any:
        """With an `_Object` for each object. Loops and `map` take fewer frames than the rest."""
        if isinstance(value, str | float | int | np.ndarray):
            return value
        if isinstance(value, Named):
            return Named(value.name, self._found(value.entry))
        if isinstance(value, dict):
            return dict(zip(value, map(self._found, value.values()), strict=True))
        return list(map(self._found, value)) if isinstance(value, list) else self._object(value)


def _placed(value: Any) -> Any:
    """Each object in its place, or a reference to it if it has several."""
    if isinstance(value, _Object):
        return {"ref": value.label} if value.label else _placed(value.fields)
    if isinstance(value, Named):
        return {"name": value.name, **_placed(value.entry)}
    if isinstance(value, dict):
        return dict(zip(value, map(_placed, value.values()), strict=True))
    return list(map(_placed, value)) if isinstance(value, list) else value
