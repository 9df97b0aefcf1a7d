"""How a parameter is declared, once, and how values from outside are checked against it."""

import contextlib
import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from se23_filter.core.errors import InputError

Value = bool | float | str | tuple[float, ...] | tuple[str, ...]
V = TypeVar("V")
G = TypeVar("G", bound="Group")


@dataclass(frozen=True)
class Declaration:
    """One parameter. Its type is its default's; a range holds for each number of a vector."""

    name: str
    default: Value
    description: str
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while the node runs

    @property
    def type(self) -> str:
        """The name that ROS gives to the type."""
        if isinstance(self.default, tuple):
            numeric = self.default and isinstance(self.default[0], float)
            return "double[]" if numeric else "string[]"
        return {bool: "bool", float: "double", str: "string"}[type(self.default)]

    def checked(self, value: object) -> Value:
        """The value in the declared type, or an `InputError` that says what is wrong with it."""
        if isinstance(self.default, tuple):
            return self._sequence(value, len(self.default))
        if self.type == "double":
            return self._number(value)
        if self.type == "string":
            return self._text(value)
        if not isinstance(value, bool):
            raise self._refusal("true or false", value)
        return value

    def _sequence(self, value: Any, length: int) -> Value:
        listed = np.iterable(value) and not isinstance(value, str | bytes | Mapping)
        if self.type == "string[]":
            return tuple(map(self._text, value if listed else [value]))
        if not listed or len(value) != length:
            raise self._refusal(f"a list of {length} numbers", value)
        numbers = tuple(map(self._number, value))
        if self.name.endswith("quaternion_xyzw") and math.hypot(*numbers) < 1e-6:
            raise self._refusal("a rotation", value)
        return numbers

    def _number(self, value: object) -> float:
        number = math.nan
        # Text counts, because YAML 1.1 reads 1e-3 as text.
        if isinstance(value, Real | str) and not isinstance(value, bool):
            with contextlib.suppress(ValueError, OverflowError):
                number = float(value)
        if not math.isfinite(number):
            raise self._refusal("a finite number", value)
        if self.range and not self.range[0] <= number <= self.range[1]:
            bounds = f"from {self.range[0]:g} to {self.range[1]:g} {self.unit}"
            raise self._refusal(bounds.strip(), value)
        return number

    def _text(self, value: object) -> str:
        if not isinstance(value, str) or (self.choices and value not in self.choices):
            wanted = f"one of {', '.join(self.choices)}" if self.choices else "text"
            raise self._refusal(wanted, value)
        return value

    def _refusal(self, wanted: str, value: object) -> InputError:
        return InputError(f"parameter {self.name} must be {wanted}, not {value!r:.80}")


def declare(
    default: V,
    description: str,
    unit: str = "",
    range: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> V:
    """A field of a `Group` that is a parameter."""
    facts = {"description": description, "unit": unit, "range": range, "choices": choices}
    return field(default=default, metadata={**facts, "live": live})


@dataclass(frozen=True)
class Group:
    """Parameters and further groups, named by dotted paths such as `observer.k_w`."""

    def declarations(self, prefix: str = "") -> Iterator[Declaration]:
        """Every parameter, in the order written."""
        for member in fields(self):
            value = getattr(self, member.name)
            if isinstance(value, Group):
                yield from value.declarations(f"{prefix}{member.name}.")
            else:
                default: Any = member.default
                yield Declaration(prefix + member.name, default, **member.metadata)

    def flat(self) -> dict[str, Value]:
        """Every value by its dotted name."""
        return {item.name: self._get(item.name) for item in self.declarations()}

    def updated(self: G, values: Mapping[str, object]) -> G:
        """A copy with these values, given by dotted name, each checked."""
        declared = {item.name: item for item in self.declarations()}
        group = self
        for name, value in values.items():
            if name not in declared:
                raise InputError(
                    f"unknown parameter {name!s:.80}; the nearest is {self.nearest(str(name))}"
                )
            group = group._with(name, declared[name].checked(value))
        return group

    def nearest(self, name: str) -> str:
        """The declared name that a misspelt or ungrouped one most likely means."""
        names = list(self.flat())
        ungrouped = [known for known in names if known.endswith(f".{name}")]
        return difflib.get_close_matches(name[:200], ungrouped or names, n=1, cutoff=0)[0]

    def _get(self, name: str) -> Any:
        head, _, rest = name.partition(".")
        return getattr(self, head)._get(rest) if rest else getattr(self, head)

    def _with(self: G, name: str, value: Value) -> G:
        head, _, rest = name.partition(".")
        member: Any = getattr(self, head)._with(rest, value) if rest else value
        return replace(self, **{head: member})
