"""What a table should hold: its columns, their spellings and their units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from se23_filter.formats import limits

Units = Mapping[str, float]


def _units(spellings: Mapping[str, float]) -> Units:
    return {name: factor for names, factor in spellings.items() for name in names.split()}


_DEGREE = math.pi / 180
_G = 9.80665

# Factors to SI (time: to ns), by the spelling that `unit_key` leaves: "m s^-2" and "m/s²" are ms2.
TIME = _units(
    {
        "ns nsec nsecs nanosec nanosecs nanoseconds": 1,
        "us usec usecs microsec micros microseconds": 10**3,
        "ms msec millis milliseconds": 10**6,
        "s sec secs seconds utc": 10**9,
    }
)
LENGTH = _units(
    {
        "m meter meters metre metres": 1.0,
        "cm": 0.01,
        "mm": 0.001,
        "in inch inches": 0.0254,
        "ft feet": 0.3048,
    }
)
SPEED = _units({"ms ms1 mps": 1.0, "cms cms1": 0.01, "mms mms1": 0.001})
ANGULAR_RATE = _units({"rads rads1 radsec": 1.0, "degs degs1 degsec dps": _DEGREE})
ACCELERATION = _units({"ms2 mss msec2 mps2": 1.0, "g": _G, "mg": _G / 1000})
ANGLE = _units({"rad radian radians": 1.0, "deg degree degrees": _DEGREE})
PIXELS = _units({"px pixel pixels": 1.0})
NO_UNIT = _units({"1": 1.0})


@dataclass(frozen=True, eq=False)
class Column:
    """`headings` are sets of spellings, the best first: in lower case, unpunctuated, split by |."""

    name: str
    headings: tuple[str, ...]
    units: Units = field(default_factory=lambda: NO_UNIT)
    required: bool = True
    blank: float | None = None  # the value of an empty cell, where one is allowed


STAMP = Column(
    "timestamp", ("headerstamp", "timestamp|stamp", "time|t|ts", "datetime|date|tv|unitonly"), TIME
)
# What a stamp has beyond its whole seconds, where it is split over two columns.
FRACTION = Column("fraction of the timestamp", (), TIME, required=False)
ID = Column("id", ("id|landmarkid|tagid|markerid|featureid", "name|landmark|tag|marker"))


@dataclass(frozen=True)
class Schema:
    """A kind of table. Without a header it has the first columns, as many as one of `widths`."""

    kind: str
    columns: tuple[Column, ...]
    widths: tuple[int, ...]
    max_rows: int = limits.TABLE_LINES
    messages: tuple[str, ...] = ()  # the fields of ROS messages, for rows that lack a header


class Heading(NamedTuple):
    """A column as found: where it stands, and its unit as written."""

    position: int
    unit: str = ""


def axes(
    name: str,
    prefixes: str,
    units: Units = NO_UNIT,
    *,
    letters: str = "xyz",
    required: bool = True,
    blank: float | None = None,
) -> tuple[Column, ...]:
    """The columns of a vector, headed by one of the prefixes and an axis.

    Spaces part better prefixes from worse. Failing all, a required x, y and z may be numbered
    from 0.
    """

    def spellings(axis: str) -> tuple[str, ...]:
        endings = [axis]
        if letters == "xyz" and required:
            endings += [f"{letters.index(axis):0{digits}}" for digits in (1, 2)]
        return tuple(
            "|".join(prefix + ending for prefix in group.split("|") if prefix or ending == axis)
            for ending in endings
            for group in prefixes.split()
        )

    return tuple(Column(name + axis, spellings(axis), units, required, blank) for axis in letters)


POSITION = axes("", "|p|pos|position", LENGTH)
QUATERNION = axes(
    "q", "q|quat|quaternion|orientation", letters="xyzw", required=False, blank=math.nan
)


def unit_key(unit: str) -> str:
    """One spelling for the many ways to write a unit; empty for a mere placeholder."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("°", "deg").replace("\u03bc", "u")
    return re.sub(r"[\s\[\]()^*/_.·\u2212-]", "", text)
