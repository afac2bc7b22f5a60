"""Modules that are imported on first use.

Python's own lock on each module makes this safe on any number of threads, as long as no modules
import each other at their top level. Threads that entered such a circle from two sides would each
be handed half a module.
"""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


class LazyModule:
    """Stands for a module that imports its user, where an import in each call would be slow."""

    def __init__(self, name: str, package: str) -> None:
        self._path = name, package

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, getattr(importlib.import_module(*self._path), name))


def exports(
    namespace: dict[str, Any], modules: Mapping[str, str]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__all__``, ``__getattr__`` and ``__dir__``.

    `modules` gives the names that each one holds, parted by spaces. Those of "." are submodules.
    """
    package = namespace["__name__"]
    homes = {name: module for module, names in modules.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if homes[name] == ".":
            return importlib.import_module(f".{name}", package)
        namespace[name] = getattr(importlib.import_module(homes[name], package), name)
        return namespace[name]

    return sorted(homes), load, lambda: sorted({*namespace, *homes})
