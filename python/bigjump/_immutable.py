"""Objects that are wholly given by the arguments that made them."""

from typing import Any, ClassVar

import numpy as np


class Immutable:
    """It compares, hashes, prints and pickles by `_arguments`, which in order must rebuild it."""

    _plural: str  # What a message calls these objects.
    _arguments: dict[str, Any]
    _taken_names: ClassVar[frozenset[str]]

    def __init_subclass__(cls) -> None:
        cls._taken_names = frozenset(dir(cls))

    def _keep(self, arguments: dict[str, Any], **state: Any) -> None:
        """Each argument becomes an attribute too, unless a method has its name."""
        attributes = self.__dict__
        for name in arguments:
            if name not in self._taken_names:
                attributes[name] = arguments[name]
        attributes.update(state, _arguments=arguments)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name}: {self._plural} are immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"cannot delete {name}: {self._plural} are immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments.values())

    def _identity(self) -> tuple[Any, ...]:
        """The `names` of a copula or a walk only label its numbers."""
        return type(self), *(_hashable(v) for name, v in self._arguments.items() if name != "names")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Immutable) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        shown = (f"{name}={brief(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _hashable(value: Any) -> Any:
    """The order of named parts counts."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if type(value) is dict:
        return dict, tuple(value), *map(_hashable, value.values())
    if type(value) is tuple and dict in map(type, value):
        return tuple(map(_hashable, value))
    return value


def brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 8 else f"<{value.size} numbers>"
    return repr(value)
