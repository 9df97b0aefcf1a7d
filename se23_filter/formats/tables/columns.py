"""What a table should hold, and how its headings name columns and units."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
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
        "ns nsec nanosec nanoseconds": 1,
        "us usec micros microseconds": 10**3,
        "ms msec millis milliseconds": 10**6,
        "s sec secs seconds": 10**9,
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

_BRACKETS = re.compile(r"[\[(]([^\[\]()]*)[\])]\s*$")


@dataclass(frozen=True, eq=False)
class Column:
    """`headings` are sets of spellings, the best first: in lower case, unpunctuated, split by |."""

    name: str
    headings: tuple[str, ...]
    units: Units = field(default_factory=lambda: NO_UNIT)
    required: bool = True
    blank: float | None = None  # the value of an empty cell, where one is allowed


STAMP = Column("timestamp", ("headerstamp", "timestamp|stamp", "time|t|ts"), TIME)
ID = Column("id", ("id|landmarkid|tagid|markerid|featureid", "name|landmark|tag|marker"))


@dataclass(frozen=True)
class Schema:
    """A kind of table. Without a header it has the first columns, as many as one of `widths`."""

    kind: str
    columns: tuple[Column, ...]
    widths: tuple[int, ...]
    max_rows: int = limits.TABLE_LINES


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
    """The columns of a vector, headed by one of the prefixes and an axis."""
    return tuple(
        Column(name + axis, (prefixes.replace("|", f"{axis}|") + axis,), units, required, blank)
        for axis in letters
    )


def unit_key(unit: str) -> str:
    """One spelling for the many ways to write a unit; empty for a mere placeholder."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("°", "deg").replace("\u03bc", "u")
    return re.sub(r"[\s\[\]()^*/_.·\u2212-]", "", text)


def recognise(cells: Sequence[str], columns: Sequence[Column]) -> dict[Column, list[Heading]]:
    """The cells that head each column. More than one is an ambiguity."""
    readings = defaultdict(list)
    for position, cell in enumerate(cells[: limits.COLUMNS]):
        for name, unit, is_sure in _read(cell):
            readings[name].append((Heading(position, unit), is_sure))
    found: dict[Column, list[Heading]] = {}
    for column in columns:
        for spellings in column.headings:
            headings = [
                heading
                for name in spellings.split("|")
                for heading, is_sure in readings.get(name, ())
                if is_sure or unit_key(heading.unit) in column.units
            ]
            if headings:
                found[column] = sorted(headings)
                break
    return found


def _read(cell: str) -> list[tuple[str, str, bool]]:
    """The ways to take a heading as a name and a unit, and whether the unit is surely one."""
    text = unicodedata.normalize("NFKC", cell[:100]).lower().removeprefix("field.")
    if brackets := _BRACKETS.search(text):
        return [(_letters(text[: brackets.start()]), brackets[1], True)]
    # As in x_mm and gyro_x_deg_s.
    suffixes = [
        (_letters(text[: joint.start()]), text[joint.end() :], False)
        for joint in re.finditer(r"(?<=[^\W_])[\s_./]+", text)
    ]
    return [(_letters(text), "", True), *suffixes[-3:]]


def _letters(text: str) -> str:
    return re.sub(r"[\s_.#%/:-]", "", text)
