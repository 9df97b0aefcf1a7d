"""Landmark maps in the forms of several tools, told apart by content."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.formats import problems
from se23_filter.formats.documents.kinds import is_document
from se23_filter.formats.documents.reader import join_document
from se23_filter.formats.maps import tag_documents, tag_lists, tag_tables, units
from se23_filter.formats.maps.tags import Tag, collect
from se23_filter.formats.text import Source

# A key of a map's list. It marks even faulty YAML as such, which then gets the parser's message.
_LIST_KEY = re.compile(
    r"""^[ \t]*["']?(tags|bodies|tag_bundles)["']?[^\S\n]*:[^\S\n]*($|[\[#&])""", re.MULTILINE
)


def read_map(path: str | Path) -> LandmarkMap:
    """Read our CSV or YAML map, or another tool's map, board or bundle."""
    return parse_map(Source.of(path))


def parse_map(source: Source) -> LandmarkMap:
    """`read_map` for any source of bytes."""
    name = source.name
    landmarks = problems.read_in_full_or_in_part(
        source,
        lambda: collect(name, _read_tags(source)),
        lambda: collect(name, tag_tables.read_plain_tags(name, source.blocks())),
        "any columns of angles and standard deviations",
    )
    units.warn_of_other_units(name, landmarks)
    return landmarks


def _read_tags(source: Source) -> Iterator[Tag]:
    rest = source.blocks()
    head = list(itertools.islice(rest, 1))
    blocks = itertools.chain(head, rest)
    if head and (is_document(head[0].text) or _LIST_KEY.search(head[0].text)):
        return tag_documents.read_tags(join_document(source, blocks))
    if head and (found := tag_lists.find_list(source.name, head[0].lines())):
        return tag_lists.read_list(blocks, *found)
    return tag_tables.read_tags(source.name, blocks)
