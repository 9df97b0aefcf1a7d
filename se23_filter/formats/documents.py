"""YAML and JSON, loaded safely, as values that know their line.

Every scalar stays text until a reader asks for a number or a flag. So `1e-3` is a number where
one is wanted, `no` and `010` are not surprises, and no tag can make an object.
"""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from se23_filter.core.errors import InputError
from se23_filter.formats import limits
from se23_filter.formats.tables import cells
from se23_filter.formats.text import Block, Source, fault, quoted

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# OpenCV's malformed directive, which calibration files often have; code fences; JSON's comments.
_FOREIGN_LINE = re.compile(r"^(%YAML:|```|[ \t]*// ).*", re.MULTILINE)
_UNPRINTABLE = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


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
        if "," in text or not cells.is_number(text) or not math.isfinite(cells.number(text)):
            raise self._not("a finite number")
        return cells.number(text)

    def numbers(self, keys: str) -> list[float]:
        """A vector, written as a list or with one of the letters as each key."""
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


def read_document(path: str | Path) -> Node:
    """The one document in a file."""
    source = Source.of(path)
    return join_document(source, source.blocks(limits.DOCUMENT_BYTES))


def join_document(source: Source, blocks: Iterable[Block]) -> Node:
    """The one document in a file that has been opened already."""
    pieces, size = [], 0
    for block in blocks:
        pieces.append(block.text)
        size += len(block.text)
        source.check_size(max(size, source.size), limits.DOCUMENT_BYTES)
    root = parse_document(source.name, "".join(pieces))
    if root.value is None:
        raise InputError(f"{source.name} is empty")
    return root


def parse_document(name: str, text: str) -> Node:
    """The one document in a text."""
    text = _FOREIGN_LINE.sub("", text).replace("\xa0", " ")
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, YAML not
    try:
        events = yaml.parse(_UNPRINTABLE.sub("\ufffd", text), _LOADER)
        roots = list(_Builder(name).build(events))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        has_tab = "\t" in "".join(text.split("\n", line)[line - 1 : line])
        advice = "; indent with spaces, not tabs" if has_tab else ""
        raise fault(name, line, f"not valid YAML or JSON: {error.problem}{advice}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{name} is not valid YAML or JSON: {quoted(error)}") from None
    if len(roots) > 1:
        raise roots[1].error("a second document begins here; the file must hold one")
    return roots[0] if roots else Node(name, 1, None)


class _Builder:
    """Makes nodes from the parser's events, so that a limit stops it as soon as it is passed."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def build(self, events: Iterator[Any]) -> Iterator[Node]:
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                root = self._node(event, events, 0)
                if root.value is not None:
                    yield root

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> Node:
        node, before = Node(self._name, event.start_mark.line + 1, None), self._count
        self._count += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise node.error(f"the alias {quoted(event.anchor)} refers to nothing complete")
            node = self._anchors[str(event.anchor)]
            self._count += node.size - 1
        elif isinstance(event, yaml.ScalarEvent):
            node.value = None if not event.style and event.value in _NULLS else event.value
        elif depth < limits.DOCUMENT_NESTING:
            members = list(self._members(events, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node.value = members if is_list else _mapping(members)
            node.size = self._count - before
            node.height = 1 + max((member.height for member in members), default=0)
        else:
            node.height = 1
        if depth + node.height > limits.DOCUMENT_NESTING:
            raise node.error(f"nested deeper than the limit of {limits.DOCUMENT_NESTING} levels")
        if self._count > limits.DOCUMENT_VALUES:
            raise node.error(f"more than the limit of {limits.DOCUMENT_VALUES} values")
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _members(self, events: Iterator[Any], depth: int) -> Iterator[Node]:
        while not isinstance(event := next(events), yaml.CollectionEndEvent):
            yield self._node(event, events, depth)


def _mapping(members: list[Node]) -> dict[str, Node]:
    """From keys and values in turn. `<<` merges other mappings in, the first of them winning."""
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, value in zip(members[::2], members[1::2], strict=True):
        name = key.text()
        if name in own:
            raise key.error(f"the key {quoted(name)} appears twice")
        if len(name) > limits.KEY_CHARACTERS:
            raise key.error(f"a key is longer than the limit of {limits.KEY_CHARACTERS} characters")
        if name == "<<":
            for other in reversed(value.value) if isinstance(value.value, list) else [value]:
                merged.update(other.mapping())
        else:
            own[name] = value
    return merged | own
