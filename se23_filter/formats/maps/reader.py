"""Landmark maps in any of six forms, told apart by content."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from se23_filter.core import limits
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Array
from se23_filter.formats.documents.reader import join_document
from se23_filter.formats.maps import tag_documents, tag_lists
from se23_filter.formats.maps.tags import Tag, collect
from se23_filter.formats.tables.columns import ANGLE, ID, LENGTH, Column, Schema, axes
from se23_filter.formats.tables.reader import Table, read_table
from se23_filter.formats.text import Source

_JSON = re.compile(r"(\s*(```|//).*\n)*\s*\{")
_YAML = re.compile(r"""^[ \t]*["']?(tags|bodies)["']?[^\S\n]*:[^\S\n]*($|[\[#&])""", re.MULTILINE)

_POSITION = axes("", "|p|pos|position", LENGTH)
_ROTATION = axes(
    "q", "q|quat|quaternion|orientation", letters="xyzw", required=False, blank=math.nan
)
_SIZE = Column("size", ("size|tagsize|markersize",), LENGTH, required=False, blank=math.nan)
# A column for all three axes, and then one for each.
_SIGMAS = [
    (
        Column(name, (spellings,), units, required=False, blank=math.nan),
        *axes(f"{name}_", spellings, units, required=False, blank=math.nan),
    )
    for name, spellings, units in (
        ("position_sigma", "positionsigma|sigmaposition", LENGTH),
        ("attitude_sigma", "attitudesigma|sigmaattitude", ANGLE),
    )
]
_COLUMNS = (ID, *_POSITION, *_ROTATION, _SIZE, *itertools.chain(*_SIGMAS))
_MAP = Schema("landmarks", _COLUMNS, (4,), limits.MAP_LANDMARKS)


def read_map(path: str | Path) -> LandmarkMap:
    """Read our CSV or YAML map, or one of TagSLAM, fiducial_slam, WPILib or Clover."""
    return parse_map(Source.of(path))


def parse_map(source: Source) -> LandmarkMap:
    """`read_map` for any source of bytes."""
    rest = source.blocks()
    head = list(itertools.islice(rest, 1))
    blocks = itertools.chain(head, rest)
    if head and (_JSON.match(head[0].text) or _YAML.search(head[0].text)):
        tags = tag_documents.read_tags(join_document(source, blocks))
    elif head and (found := tag_lists.find_list(source.name, head[0].lines())):
        tags = tag_lists.read_list(blocks, *found)
    else:
        tags = _table_tags(read_table(source.name, blocks, _MAP))
    return collect(source.name, tags)


def _table_tags(table: Table) -> Iterator[Tag]:
    quaternions, sizes = table.optional(_ROTATION), table.optional([_SIZE])
    unknown = np.full((len(table), 4), math.nan)
    return map(
        Tag,
        table.lines.tolist(),
        table.arrays[ID].tolist(),
        table.numbers(_POSITION).tolist(),
        (unknown if quaternions is None else quaternions).tolist(),
        (unknown if sizes is None else sizes)[:, 0].tolist(),
        *(_sigmas(table, *columns).tolist() for columns in _SIGMAS),
    )


def _sigmas(table: Table, common: Column, *each: Column) -> Array:
    """An axis's own column goes before the one for all three."""
    sigmas = np.full((len(table), 3), math.nan)
    for given in (table.optional([common]), table.optional(each)):
        if given is not None:
            sigmas = np.where(np.isnan(given), sigmas, given)
    return sigmas
