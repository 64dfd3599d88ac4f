"""Frozen dataclasses that are quick to define. The usual kind would be a fifth of the imports.

The standard library compiles each method of each class from text. A record has only its
constructor made so, on first use. It compares by identity, and leaves it to mypy to see that it is
not changed.
"""

from __future__ import annotations

from copy import copy
from dataclasses import MISSING, dataclass, fields, make_dataclass
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**_: bool) -> Any:
        return lambda decorator: decorator


T = TypeVar("T")


@dataclass_transform(frozen_default=True, eq_default=False)
def record(kind: type[T]) -> type[T]:
    kind.__doc__ = kind.__doc__ or kind.__name__  # Or it would be made from the signature.
    kind.__repr__ = _shown  # type: ignore[assignment]
    dataclass(init=False, eq=False, repr=False)(kind)
    declared = fields(kind)  # type: ignore[arg-type]
    has_defaults = all(each.default is not MISSING for each in declared)

    def first_use(self: Any, *arguments: Any, **keywords: Any) -> None:
        if has_defaults and not (arguments or keywords):
            return  # The class itself holds the defaults.
        copies = [(each.name, each.type, copy(each)) for each in declared]
        constructor = make_dataclass(kind.__name__, copies, eq=False, repr=False).__init__  # type: ignore[misc]
        kind.__init__ = constructor  # type: ignore[method-assign]
        constructor(self, *arguments, **keywords)

    kind.__init__ = first_use  # type: ignore[method-assign]
    return kind


@dataclass_transform(frozen_default=True)
def value_record(kind: type[T]) -> type[T]:
    """Make a record that compares by its fields."""
    methods = {"__eq__": _equal, "__hash__": lambda self: hash(_values(self))}
    for name, method in methods.items():
        setattr(kind, name, method)
    return record(kind)


def _values(self: Any) -> tuple[Any, ...]:
    return tuple(getattr(self, each.name) for each in fields(self))


def _equal(self: Any, other: object) -> bool:
    return type(self) is type(other) and _values(self) == _values(other)


def _shown(self: Any) -> str:
    values = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(values)})"
