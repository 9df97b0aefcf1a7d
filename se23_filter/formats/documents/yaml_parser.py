"""YAML text into nodes, within the limits. JSON is read as the YAML that it is."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from se23_filter.core.errors import InputError
from se23_filter.formats import limits
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.text import fault, quoted

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
# OpenCV's malformed directive, which calibration files often have; code fences; JSON's comments.
_FOREIGN_LINE = re.compile(r"^(%YAML:|```|[ \t]*// ).*", re.MULTILINE)
_UNPRINTABLE = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


def parse_yaml(name: str, text: str) -> Node:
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
