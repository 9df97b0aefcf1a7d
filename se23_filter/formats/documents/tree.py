"""YAML and JSON, loaded safely, as values that know their line.

Every scalar stays text until a reader asks for a number or a flag. So `1e-3` is a number where
one is wanted, `no` and `010` are not surprises, and no tag can make an object.
"""

import difflib
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from se23_filter.core.errors import InputError
from se23_filter.formats.tables import cells
from se23_filter.formats.text import fault, quoted

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(slots=True)
class Node:
    """A scalar, list or mapping. Each accessor refuses what it cannot give, with the line."""

    file: str
    line: int
    value: "str | list[Node] | dict[str, Node] | None"
    size: int = 1  # values in it, itself included
    height: int = 0  # levels of nesting in it

    def error(self, cause: object) -> InputError:
        """The error for this place."""
        return fault(self.file, self.line, cause)

    def mapping(self, known: Collection[str] | None = None) -> "dict[str, Node]":
        """The members, whose keys must be among `known` if that is given."""
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            raise self._not("'key: value' entries")
        for key, member in self.value.items():
            if known is not None and key not in known:
                nearest = difflib.get_close_matches(key[:100], known, n=1, cutoff=0)[0]
                raise member.error(f"unknown key {quoted(key)}; the nearest is {nearest}")
        return self.value

    def get(self, key: str) -> "Node | None":
        """A member, unless it is absent or empty."""
        member = self.mapping().get(key)
        return None if member is None or member.value is None else member

    def __getitem__(self, key: str) -> "Node":
        if (member := self.get(key)) is None:
            raise self.mapping().get(key, self).error(f"{key} is missing")
        return member

    def entries(self) -> "list[Node]":
        """The members of a list."""
        if not isinstance(self.value, list):
            raise self._not("a list")
        return self.value

    def text(self) -> str:
        """A scalar as written."""
        if not isinstance(self.value, str):
            raise self._not("a single value")
        return self.value

    def flag(self) -> bool:
        """True or false, in any of YAML's spellings."""
        if self.text().lower() not in _FLAGS:
            raise self._not("true or false")
        return _FLAGS[self.text().lower()]

    def number(self) -> float:
        """A finite number."""
        text = self.text()
        try:
            number = cells.number(text)
        except InputError:
            number = math.nan
        if not math.isfinite(number):
            raise self._not("a finite number")
        return number

    def integer(self) -> int:
        """A whole number."""
        if not self.number().is_integer() or abs(self.number()) > 2**53:
            raise self._not("a whole number")
        return int(self.number())

    def numbers(self, keys: Sequence[str]) -> list[float]:
        """A vector, written as a list or as a mapping with these keys."""
        if isinstance(self.value, dict):
            return [self[key].number() for key in keys]
        if not isinstance(self.value, list) or len(self.value) != len(keys):
            raise self._not(f"a list of {len(keys)} numbers")
        return [entry.number() for entry in self.value]

    def check_version(self, newest: int) -> None:
        """Refuse a later version of one of our own formats."""
        if (version := self.get("version")) and not 1 <= version.number() <= newest:
            raise version.error(f"version {version.text()} is not known; {newest} is the newest")

    def _not(self, wanted: str) -> InputError:
        if isinstance(self.value, list | dict):
            found = f"{len(self.value)} {'values' if isinstance(self.value, list) else 'keys'}"
        else:
            found = "nothing" if self.value is None else quoted(self.value)
        return self.error(f"expected {wanted}, found {found}")
