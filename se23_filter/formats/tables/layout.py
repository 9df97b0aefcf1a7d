"""Finding a table in the first lines of a file: its header, delimiter, units and decimal mark."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from se23_filter.core.errors import InputError
from se23_filter.formats import limits
from se23_filter.formats.tables import cells
from se23_filter.formats.tables.columns import ID, Column, Heading, Schema, recognise, unit_key
from se23_filter.formats.text import fault, quoted

SAMPLE_ROWS = 1_000

_log = logging.getLogger(__name__)
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//) *")
_SPACED_HEADING = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\[\]()]*[\])])?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Layout:
    """How the rows are to be read."""

    first_line: int
    delimiter: str
    decimal_mark: str
    width: int
    headings: dict[Column, Heading]
    header: str | None  # the line as written


class _Header(NamedTuple):
    line: int
    text: str
    names: list[str]
    found: dict[Column, list[Heading]]


def find_layout(name: str, lines: Sequence[str], schema: Schema) -> Layout:
    """The layout of the table that starts among these first lines of the file `name`."""
    start, above = _find_start(name, lines, schema)
    header = _choose_header(above, schema)
    delimiter = _delimiter(lines[start], header)
    rows = [
        cells.split(line, delimiter)
        for line in lines[start : start + SAMPLE_ROWS]
        if not cells.is_comment(line)
    ]
    if header:
        headings, width = _named(name, header, above, schema), len(header.names)
    else:
        _refuse_unknown_header(name, above, rows[0], delimiter, schema)
        headings, width = _unnamed(name, start + 1, rows, delimiter, schema), len(rows[0])
    positions = [heading.position for heading in headings.values()]
    values = [row[at] for row in rows if len(row) > max(positions) for at in positions]
    mark = _decimal_mark(name, start + 1, values, delimiter)
    return Layout(start + 1, delimiter, mark, width, headings, header.text if header else None)


def _find_start(name: str, lines: Sequence[str], schema: Schema) -> tuple[int, list[_Header]]:
    """The index of the first row, and the lines above it, each taken as a header."""
    above: list[_Header] = []
    needed = 3  # numbers that make a row. Below a header one does, so that none is passed over.
    for index, line in enumerate(lines[: limits.LINES_ABOVE_TABLE + 1]):
        if cells.is_blank(line):
            continue
        if not cells.is_comment(line) and _count_numbers(line, _delimiter(line)) >= needed:
            return index, above
        above.append(_as_header(index + 1, line, schema))
        if not _missing(above[-1], schema):
            needed = 1
    within = f" in its first {limits.LINES_ABOVE_TABLE} lines" * (
        len(lines) > limits.LINES_ABOVE_TABLE
    )
    raise InputError(f"{name} has no rows of {schema.kind}{within}; {_expected(schema)}")


def _count_numbers(line: str, delimiter: str) -> int:
    return sum(map(cells.is_number, cells.split(line, delimiter)))


def _delimiter(line: str, header: _Header | None = None) -> str:
    """The one that yields the most numbers, and then the header's count of cells."""

    def merit(delimiter: str) -> tuple[int, bool]:
        fits = header is not None and len(cells.split(line, delimiter)) == len(header.names)
        return _count_numbers(line, delimiter), fits

    return max(cells.DELIMITERS, key=merit)


def _as_header(line: int, text: str, schema: Schema) -> _Header:
    """The line, split in the way that names the most columns."""
    bare = _COMMENT_MARK.sub("", text)
    splits = [cells.split(bare, mark) for mark in cells.DELIMITERS[:-1] if mark in bare]
    splits.append(_SPACED_HEADING.findall(bare.replace('"', "")))
    headers = [_Header(line, text, names, recognise(names, schema.columns)) for names in splits]
    return max(headers, key=lambda header: len(header.found))


def _missing(header: _Header, schema: Schema) -> list[str]:
    return [item.name for item in schema.columns if item.required and item not in header.found]


def _choose_header(above: list[_Header], schema: Schema) -> _Header | None:
    """The nearest line that names every column, but no comment if there is another."""
    complete = [header for header in above if not _missing(header, schema)]
    plain = [header for header in complete if not cells.is_comment(header.text)]
    return (plain or complete)[-1] if complete else None


def _named(
    name: str, header: _Header, above: list[_Header], schema: Schema
) -> dict[Column, Heading]:
    headings = {}
    for column, (heading, *others) in header.found.items():
        if others:
            both = " and ".join(quoted(header.names[at.position]) for at in (heading, others[0]))
            raise fault(name, header.line, f"{both} could each be the column {column.name}")
        headings[column] = _checked_unit(name, header.line, column, heading)
    for row in above:
        if row.line > header.line and row.text != header.text:
            headings = _with_units_row(name, row, headings, len(header.names))
    used = {heading.position for heading in headings.values()}
    if unused := [text for at, text in enumerate(header.names) if text and at not in used]:
        cause = (
            f"columns that are no part of {schema.kind} are ignored: {quoted(', '.join(unused))}"
        )
        _log.warning("%s", fault(name, header.line, cause))
    return headings


def _checked_unit(name: str, line: int, column: Column, heading: Heading) -> Heading:
    key = "" if column is ID else unit_key(heading.unit)
    if key and key not in column.units:
        raise fault(name, line, f"{quoted(heading.unit)} is not a known unit of {column.name}")
    return Heading(heading.position, key)


def _with_units_row(
    name: str, row: _Header, headings: dict[Column, Heading], width: int
) -> dict[Column, Heading]:
    """Between a header and its rows there may be comments, and a row of units."""
    bare = _COMMENT_MARK.sub("", row.text)
    splits = [cells.split(bare, delimiter) for delimiter in cells.DELIMITERS]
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


def _refuse_unknown_header(
    name: str, above: list[_Header], row: list[str], delimiter: str, schema: Schema
) -> None:
    """A header that is not understood may give another order, so it cannot pass for a title."""
    width = sum(map(bool, row))
    for header in reversed(above):
        names = cells.split(_COMMENT_MARK.sub("", header.text), delimiter)
        is_prose = delimiter == cells.SPACES and cells.is_comment(header.text)
        if len(header.found) >= 2 or (sum(map(bool, names)) == width and not is_prose):
            missing = ", ".join(_missing(header, schema))
            raise fault(name, header.line, f"the header lacks {missing}; {_expected(schema)}")
        if any(map(cells.is_number, names[1:])) and len(names) == len(row) and not is_prose:
            raise fault(name, header.line, f"{quoted(header.text)} is not a complete row")


def _unnamed(
    name: str, line: int, rows: list[list[str]], delimiter: str, schema: Schema
) -> dict[Column, Heading]:
    filled = [position for position, cell in enumerate(rows[0]) if cell]
    if len(filled) not in schema.widths or filled[-1] - filled[0] >= len(filled):
        raise fault(name, line, f"{len(filled)} values and no header; {_expected(schema)}")
    has_points = any("." in cell for row in rows for cell in row)
    if delimiter == "," and len(filled) > min(schema.widths) and not has_points:
        raise fault(name, line, "some of the commas may be decimal commas; add a header")
    return dict(zip(schema.columns, map(Heading, filled), strict=False))


def _decimal_mark(name: str, line: int, values: list[str], delimiter: str) -> str:
    with_comma = [cell for cell in values if "," in cell and cells.is_number(cell)]
    # Semicolons are what spreadsheets use where the comma is the decimal mark.
    if with_comma and delimiter != ";" and all(map(_THOUSANDS.fullmatch, with_comma)):
        cause = f"the comma in {quoted(with_comma[0])} may mark decimals or thousands"
        raise InputError(f"{name}, from line {line}: {cause}; write decimal points only")
    return "," if with_comma else "."


def _expected(schema: Schema) -> str:
    names = ",".join(column.name for column in schema.columns if column.required)
    return f"expected the columns {names}"
