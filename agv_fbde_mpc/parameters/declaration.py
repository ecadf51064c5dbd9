"""Declare a parameter once; validation, the ROS descriptors and the manual's table follow from it."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

Self = TypeVar("Self", bound="ParameterSet")


@dataclasses.dataclass(frozen=True)
class Derived:
    """A default that follows other parameters, which must be declared before it."""

    text: str
    compute: Callable[[Any], Any]
    kind: type = float


@dataclasses.dataclass(frozen=True)
class Declaration:
    """One parameter. With `parse`, users give text or a list, and the field holds what `parse` makes of it."""

    default: Any
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    parse: Callable[[Any], Any] | None = None
    read_only: bool = False  # a running node refuses to change it

    @property
    def kind(self) -> type:
        return self.default.kind if isinstance(self.default, Derived) else type(self.default)

    @property
    def allowed(self) -> str:
        """The valid values in words, or nothing where any value of the kind will do."""
        if self.choices:
            return " or ".join(self.choices)
        if math.isinf(self.low) and math.isinf(self.high):
            return ""
        return f"{self.low:g} to {self.high:g}"

    def check(self, name: str, value: Any) -> Any:
        """The value as the program uses it. ValueError says what was expected and what came."""
        if self.parse:
            try:
                return self.parse(value)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        if not _is_kind(value, self.kind):
            raise ValueError(f"{name} must be {_KIND_NAMES[self.kind]}, got {value!r:.80}")
        in_range = self.low <= value <= self.high and abs(value) < math.inf if self.kind in (int, float) else True
        if not in_range or (self.choices and value not in self.choices):
            raise ValueError(f"{name} must be {self.allowed or 'finite'} {self.unit}".rstrip() + f", got {value!r:.80}")
        return self.kind(value)


_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def _is_kind(value: Any, kind: type) -> bool:
    if isinstance(value, bool | np.bool_):
        return kind is bool
    if kind is int:
        return isinstance(value, numbers.Real) and value % 1 == 0
    return isinstance(value, numbers.Real if kind is float else kind)


def declare(
    default: Any, description: str, unit: str = "", within: tuple[float, float] | None = None, **more: Any
) -> Any:
    """A field of a `ParameterSet`."""
    low, high = within or (-math.inf, math.inf)
    return dataclasses.field(metadata={"declaration": Declaration(default, description, unit, low, high, **more)})


def unknown_name(name: Any, known: Iterable[str], what: str = "parameter") -> str:
    """A message that offers the nearest right name."""
    nearest = difflib.get_close_matches(str(name)[:80], list(known), n=1, cutoff=0.0)
    return f"unknown {what} {name!r:.80}" + (f"; did you mean {nearest[0]!r}?" if nearest else "")


@dataclasses.dataclass(frozen=True, eq=False)
class ParameterSet:
    """Base of a frozen dataclass whose fields are all made by `declare`."""

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {field.name: field.metadata["declaration"] for field in dataclasses.fields(cls)}

    @classmethod
    def parse(cls: type[Self], given: Mapping[str, Any], checked: Mapping[str, Any] | None = None) -> Self:
        """Check `given` and fill in the defaults. A value of None stands for the default.

        Those that were `checked` before are taken as they are, since long lists of zones are slow to read.
        """
        declarations, values = cls.declarations(), SimpleNamespace(**checked or {})
        for name in given:
            if name not in declarations:
                raise ValueError(unknown_name(name, declarations))
        for name, declaration in declarations.items():
            if hasattr(values, name):
                continue
            value = declaration.default if given.get(name) is None else given[name]
            is_derived = isinstance(value, Derived)
            setattr(values, name, value.compute(values) if is_derived else declaration.check(name, value))
        return cls(**vars(values))
