"""The lines above a table: which is its header, and which columns and units that gives."""

import logging
import re
from typing import NamedTuple

from se23_filter.formats.tables import cells
from se23_filter.formats.tables.columns import (
    ID,
    STAMP,
    Column,
    Heading,
    Schema,
    unit_key,
)
from se23_filter.formats.tables.headings import recognise
from se23_filter.formats.text import fault, quoted

Headings = dict[Column, Heading]

_log = logging.getLogger(__name__)
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//) *")
_SPACED_HEADING = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\[\]()]*[\])])?")
_OTHER_UNIT = re.compile(r"\b(mm|cm|(?:milli|centi)met\w+|inch(?:es)?|feet|deg/s|dps)\b", re.I)


class Header(NamedTuple):
    """A line taken for a header, which it is if no column is `missing`."""

    line: int
    text: str
    names: list[str]
    found: dict[Column, list[Heading]]
    missing: list[str]

    @classmethod
    def of(cls, line: int, text: str, schema: Schema) -> "Header":
        """Split in the way that names the most columns."""
        bare = uncommented(text)
        splits = [cells.split(bare, mark) for mark in cells.DELIMITERS[:-1] if mark in bare]
        splits.append(_SPACED_HEADING.findall(bare.replace('"', "")))
        readings = [(names, recognise(names, schema.columns)) for names in splits]
        names, found = max(readings, key=lambda reading: len(reading[1]))
        missing = [item.name for item in schema.columns if item.required and item not in found]
        return cls(line, text, names, found, missing)

    def width(self, row_width: int) -> int:
        """How many cells the rows have. In a comment, prose may follow the columns' names."""
        positions = sorted(headings[0].position for headings in self.found.values())
        is_exact = cells.is_comment(self.text) and positions == list(range(row_width))
        return row_width if is_exact else len(self.names)


def uncommented(text: str) -> str:
    """A line without its comment mark."""
    return _COMMENT_MARK.sub("", text)


def choose_header(above: list[Header]) -> Header | None:
    """The nearest line that names every column, but no comment if there is another."""
    complete = [header for header in above if not header.missing]
    plain = [header for header in complete if not cells.is_comment(header.text)]
    return (plain or complete)[-1] if complete else None


def read_headings(name: str, header: Header, above: list[Header]) -> Headings:
    """Each column's place and unit, from the header and any row of units below it."""
    headings = {}
    for column, (heading, *others) in header.found.items():
        if others:
            both = " and ".join(quoted(header.names[at.position]) for at in (heading, others[0]))
            raise fault(name, header.line, f"{both} could each be the column {column.name}")
        headings[column] = _checked_unit(name, header.line, column, heading)
    for row in above:
        if row.line > header.line and row.text != header.text:
            headings = _with_units_row(name, row, headings, len(header.names))
    _refuse_lone_units(name, header.line, headings)

    used = {heading.position for heading in headings.values()}
    if unused := [text for at, text in enumerate(header.names) if text and at not in used]:
        cause = f"unknown columns are ignored: {quoted(', '.join(unused))}"
        _log.warning("%s", fault(name, header.line, cause))
    return headings


def warn_of_units_in_titles(name: str, above: list[Header], headings: Headings) -> None:
    """A title such as "Survey in mm" is not read, and must not seem to have been."""
    if not any(heading.unit for column, heading in headings.items() if column is not STAMP):
        for title in above:
            if unit := _OTHER_UNIT.search(title.text):
                cause = f"values are read in SI units, not {unit[0]}, unless the headings say so"
                _log.warning("%s", fault(name, title.line, cause))
                return


def _checked_unit(name: str, line: int, column: Column, heading: Heading) -> Heading:
    key = "" if column is ID else unit_key(heading.unit)
    if key and key not in column.units:
        raise fault(name, line, f"{quoted(heading.unit)} is not a known unit of {column.name}")
    return Heading(heading.position, key)


def _with_units_row(name: str, row: Header, headings: Headings, width: int) -> Headings:
    """Between a header and its rows there may be comments, and a row of units."""
    splits = [cells.split(uncommented(row.text), delimiter) for delimiter in cells.DELIMITERS]
    units = next((split for split in splits if len(split) == width), [])
    if cells.is_comment(row.text) and not (
        units and any(unit_key(units[at.position]) in item.units for item, at in headings.items())
    ):
        return headings
    if not units:
        raise fault(name, row.line, f"{quoted(row.text)} is neither a row of values nor of units")
    merged = {}
    for column, (position, unit) in headings.items():
        below = _checked_unit(name, row.line, column, Heading(position, units[position])).unit
        if unit and below and column.units[unit] != column.units[below]:
            raise fault(name, row.line, f"the unit of {column.name} differs from the header's")
        merged[column] = Heading(position, unit or below)
    return merged


def _refuse_lone_units(name: str, line: int, headings: Headings) -> None:
    """In `x,y,z (mm)` the unit may be meant for all three."""
    for column, (_, unit) in headings.items():
        bare = [item for item, at in headings.items() if item.units is column.units and not at.unit]
        bare = [item for item in bare if _is_sigma(item) == _is_sigma(column)]
        if bare and unit and column.units[unit] != 1:
            raise fault(name, line, f"{column.name} is in {unit}, but {bare[0].name} has no unit")


def _is_sigma(column: Column) -> bool:
    """A standard deviation is often in a smaller unit than its quantity."""
    return "sigma" in column.name
