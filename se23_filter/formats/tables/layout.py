"""Finding a table in the first lines of a file: its start, columns, delimiter and decimal mark."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from se23_filter.core.errors import InputError
from se23_filter.formats import limits
from se23_filter.formats.tables import cells
from se23_filter.formats.tables.columns import STAMP, Heading, Schema, unit_key
from se23_filter.formats.tables.header import (
    Header,
    Headings,
    choose_header,
    read_headings,
    uncommented,
    warn_of_units_in_titles,
)
from se23_filter.formats.tables.headings import recognise
from se23_filter.formats.text import fault, quoted

SAMPLE_ROWS = 1_000

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Layout:
    """How the rows are to be read."""

    schema: Schema
    first_line: int
    delimiter: str
    decimal_mark: str
    width: int
    headings: Headings
    header: str | None  # the line as written

    @cached_property
    def last_position(self) -> int:
        """Where the rightmost known column stands."""
        return max(heading.position for heading in self.headings.values())

    def is_other_topic(self, row: Sequence[str]) -> bool:
        """PlotJuggler gives each message a row, and leaves the other topics' cells empty."""
        if "__time" not in (self.header or "") or len(row) < self.width:
            return False
        return not any(row[at] for item, (at, _) in self.headings.items() if item is not STAMP)

    def is_other_header(self, comment: str) -> bool:
        """Whether a comment names other places or units, as where two files were joined."""
        header = Header.of(0, comment, self.schema)
        found = {item: (at.position, unit_key(at.unit)) for item, (at, *_) in header.found.items()}
        return not header.missing and found != self.headings


def choose_schema(name: str, lines: Sequence[str], schemas: Sequence[Schema]) -> Schema:
    """The first that the header fits, or else the first row. Failing both, the nearest."""

    def merit(schema: Schema) -> tuple[bool, int, bool]:
        try:
            start, above = _find_start(name, lines, schema)
        except InputError:
            return False, 0, False
        if choose_header(above):
            return True, 0, False
        named = max((len(title.found) for title in above), default=0)
        width = sum(map(bool, cells.split(lines[start], _delimiter(lines[start]))))
        return False, named, width in schema.widths

    return max(schemas, key=merit) if len(schemas) > 1 else schemas[0]


def find_layout(name: str, lines: Sequence[str], schema: Schema) -> Layout:
    """The layout of the table that starts among these first lines of the file `name`."""
    start, above = _find_start(name, lines, schema)
    header = choose_header(above)
    delimiter = _delimiter(lines[start], header)
    sample = [line for line in lines[start : start + SAMPLE_ROWS] if not cells.is_comment(line)]
    first = cells.split(lines[start], delimiter)
    if len(first) > limits.COLUMNS:
        raise fault(name, start + 1, f"more than the limit of {limits.COLUMNS} columns")
    if header:
        headings, width = read_headings(name, header, above), header.width(len(first))
    elif message := _message_headings(first, schema):
        headings, width = message, len(first)
    else:
        _refuse_false_titles(name, above, first, delimiter, schema)
        headings, width = _by_position(name, start + 1, first, schema), len(first)
        if delimiter == "," and len(headings) > min(schema.widths) and "." not in "".join(sample):
            raise fault(name, start + 1, "some of the commas may be decimal commas; add a header")
    if STAMP in headings and any(map(cells.is_date, first[headings[STAMP].position :][:1])):
        headings[STAMP] = Heading(headings[STAMP].position, "s")
    warn_of_units_in_titles(name, above, headings)
    mark = _decimal_mark(name, start + 1, sample, delimiter, headings)
    text = header.text if header else None
    return Layout(schema, start + 1, delimiter, mark, width, headings, text)


def _find_start(name: str, lines: Sequence[str], schema: Schema) -> tuple[int, list[Header]]:
    """The index of the first row, and the lines above it, each taken for a header."""
    above: list[Header] = []
    has_header = False
    for index, line in enumerate(lines[: limits.LINES_ABOVE_TABLE + 1]):
        if cells.is_blank(line):
            continue
        if not cells.is_comment(line):
            row = cells.split(line, _delimiter(line))
            numbers = sum(map(cells.is_number, row))
            # Below a header one number makes a row, so that no damaged row is passed over.
            if numbers and (has_header or (numbers >= 3 and 2 * numbers > sum(map(bool, row)))):
                return index, above
        above.append(Header.of(index + 1, line, schema))
        has_header = has_header or not above[-1].missing
    if len(lines) > limits.LINES_ABOVE_TABLE:
        name = f"{name}, within the limit of {limits.LINES_ABOVE_TABLE} lines above a table,"
    raise InputError(f"{name} has no rows of {schema.kind}; {_expected(schema)}")


def _delimiter(line: str, header: Header | None = None) -> str:
    """The one that yields the most numbers, and then the header's count of cells."""

    def merit(delimiter: str) -> tuple[int, bool]:
        row = cells.split(line, delimiter)
        return sum(map(cells.is_number, row)), header is not None and len(row) == len(header.names)

    return max(cells.DELIMITERS, key=merit)


def _refuse_false_titles(
    name: str, above: list[Header], row: list[str], delimiter: str, schema: Schema
) -> None:
    """Neither a damaged row nor an unknown header, which may give another order, is a title."""
    for title in reversed(above):
        names = [cell for cell in cells.split(uncommented(title.text), delimiter) if cell]
        is_comment = cells.is_comment(title.text)
        has_numbers = any(map(cells.is_number, names))
        is_wide = len(names) == sum(map(bool, row))
        if not is_comment and has_numbers and (is_wide or cells.is_number(names[0])):
            raise fault(name, title.line, f"{quoted(title.text)} is not a complete row")
        is_prose = has_numbers or (is_comment and delimiter == cells.SPACES)
        if len(title.found) >= 2 or (is_wide and not is_prose):
            missing = ", ".join(title.missing)
            raise fault(name, title.line, f"the header lacks {missing}; {_expected(schema)}")


def _message_headings(row: list[str], schema: Schema) -> Headings | None:
    """The columns of the ROS message that has as many fields, with a frame's name the third."""
    while row and not row[-1]:
        row = row[:-1]
    for fields in (message.split(",") for message in schema.messages):
        if len(fields) == len(row) and list(map(cells.is_number, row[:3])) == [True, True, False]:
            return {column: at[0] for column, at in recognise(fields, schema.columns).items()}
    return None


def _by_position(name: str, line: int, row: list[str], schema: Schema) -> Headings:
    filled = [position for position, cell in enumerate(row) if cell]
    if len(filled) not in schema.widths or filled[-1] - filled[0] >= len(filled):
        raise fault(name, line, f"{len(filled)} values and no header; {_expected(schema)}")
    return dict(zip(schema.columns, map(Heading, filled), strict=False))


def _decimal_mark(
    name: str, line: int, sample: list[str], delimiter: str, headings: Headings
) -> str:
    sign = '"' if delimiter == "," else ","  # of a line that may have a comma inside a cell
    rows = [cells.split(text, delimiter) for text in sample if sign in text]
    values = [row[at] for row in rows for at, _ in headings.values() if at < len(row)]
    with_comma = [cell for cell in values if "," in cell and cells.is_number(cell)]
    # Semicolons are what spreadsheets use where the comma is the decimal mark.
    if with_comma and delimiter != ";" and all(map(_THOUSANDS.fullmatch, with_comma)):
        cause = f"the comma in {quoted(with_comma[0])} may mark decimals or thousands"
        raise InputError(f"{name}, from line {line}: {cause}; write decimal points only")
    return "," if with_comma else "."


def _expected(schema: Schema) -> str:
    names = ",".join(column.name for column in schema.columns if column.required)
    return f"expected the columns {names}"
