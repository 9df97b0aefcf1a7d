"""Rows into arrays, in two ways: careful for any text, and vectorised for clean text."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from se23_filter.core.errors import InputError
from se23_filter.formats.tables import cells
from se23_filter.formats.tables.columns import ID, STAMP, Column
from se23_filter.formats.tables.layout import Layout

# By column: floats, ids as objects, or stamps as pairs of whole units and billionths.
Arrays = dict[Column, NDArray[Any]]

# Spreadsheets' summary rows, which a map would otherwise take for landmarks with names.
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
# Quotes, comments, and what numpy before 1.23 takes for numbers: 1_0 and 0x10.
_NOT_PLAIN = '"#%/`_xX'
_UNFINISHED_NUMBER = re.compile(r"[+-]?(|[\d.,]+[eE][+-]?|\d+,|.*\ufffd)")


def parse_row(row: Sequence[str], layout: Layout) -> list[Any]:
    """The value of each known column."""
    # Without delimiters to hold its place, a missing cell would shift those after it.
    needed = layout.width if layout.delimiter == cells.SPACES else layout.last_position + 1
    if len(row) < needed or any(row[layout.width :]):
        raise InputError(f"the row has {len(row)} cells where {layout.width} are expected")
    values = []
    for column, heading in layout.headings.items():
        try:
            values.append(_parse_cell(row[heading.position], column, layout.decimal_mark))
        except InputError as error:
            raise InputError(f"column {column.name}: {error}") from None
    return values


def to_arrays(rows: Sequence[Sequence[Any]], layout: Layout) -> Arrays:
    """Columns from the results of `parse_row`."""
    columns = zip(layout.headings, zip(*rows, strict=True), strict=True)
    return {column: _array(values, column) for column, values in columns}


def is_note(row: Sequence[str], layout: Layout) -> bool:
    """Whether a line that is no valid row is plainly something else, rather than a damaged one."""
    known = {item: row[at] for item, (at, _) in layout.headings.items() if at < len(row)}
    if known.get(ID, "").lower().rstrip(":") in _SUMMARIES:
        return True
    stamp = known.get(STAMP, "")
    if STAMP in layout.headings and not cells.is_number(stamp) and not cells.is_date(stamp):
        return True
    numbers = sum(map(cells.is_number, known.values()))
    return 2 * numbers < sum(column.required for column in layout.headings)


def is_unfinished(row: Sequence[str], layout: Layout) -> bool:
    """Whether a line that is no valid row could be the beginning of one."""
    last = layout.last_position
    if len(row) <= last or (layout.delimiter == cells.SPACES and len(row) < layout.width):
        return True
    return len(row) == last + 1 and _UNFINISHED_NUMBER.fullmatch(row[last]) is not None


def parse_clean(lines: list[str], layout: Layout) -> Arrays | None:
    """What `parse_row` would give, if every line is a plain row. Otherwise None."""
    text = "".join(lines)
    first = cells.split(lines[0], layout.delimiter)
    if (
        layout.decimal_mark != "."
        or len(first) != layout.width
        or not text.isascii()
        or any(mark in text for mark in _NOT_PLAIN)
    ):
        return None
    types = ["O"] * layout.width
    for column, (position, _) in layout.headings.items():
        whole = "i8" if first[position].isdigit() else "O"
        types[position] = whole if column in (STAMP, ID) else "f8"
    with _attempt():
        delimiter = None if layout.delimiter == cells.SPACES else layout.delimiter
        table = np.loadtxt(lines, ",".join(types), comments=None, delimiter=delimiter, ndmin=1)
        if len(table) == len(lines):
            places = layout.headings.items()
            return {column: _finish(table[f"f{at}"], column) for column, (at, _) in places}
    return None


@contextmanager
def _attempt() -> Iterator[None]:
    """Leaves the block at any fault, for the careful path to name."""
    with suppress(ValueError, IndexError, OverflowError, Warning), warnings.catch_warnings():
        # Some versions of numpy only warn of text that they cannot read as an integer.
        warnings.simplefilter("error")
        yield


def _finish(values: NDArray[Any], column: Column) -> NDArray[Any]:
    if values.dtype == object:
        return _array([_parse_cell(cell.strip(), column, ".") for cell in values], column)
    if column is STAMP:
        if values.min() <= -(2**62) or values.max() >= 2**62:
            raise OverflowError
        return np.column_stack([values, np.zeros_like(values)])
    return values.astype(object) if column is ID else values


def _parse_cell(cell: str, column: Column, decimal_mark: str) -> Any:
    if column is STAMP:
        return cells.stamp(cell, decimal_mark)
    if column is ID:
        if cell.lower().rstrip(":") in _SUMMARIES:
            raise InputError(f"{cell} is a summary row, not a landmark")
        return cells.landmark_id(cell, decimal_mark)
    if not cell and column.blank is not None:
        return column.blank
    return cells.number(cell, decimal_mark)


def _array(values: Sequence[Any], column: Column) -> NDArray[Any]:
    return np.array(values, dtype={STAMP: np.int64, ID: object}.get(column, float))
