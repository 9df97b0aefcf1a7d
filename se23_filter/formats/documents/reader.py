"""A file or a text as a document."""

from collections.abc import Iterable
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.formats import limits
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.text import Block, Source


def read_document(path: str | Path | Source) -> Node:
    """The one document in a file."""
    source = path if isinstance(path, Source) else Source.of(path)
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
    from se23_filter.formats.documents.yaml_parser import parse_yaml  # PyYAML is slow to load

    return parse_yaml(name, text)
