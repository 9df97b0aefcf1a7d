"""Reading a whole table: its rows, the notes below them, and a last line that was cut short."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from se23_filter.core.errors import InputError
from se23_filter.core.types import Array, Mask
from se23_filter.formats import limits
from se23_filter.formats.documents.kinds import is_document
from se23_filter.formats.tables import cells, rows
from se23_filter.formats.tables.columns import STAMP, Column, Schema
from se23_filter.formats.tables.layout import SAMPLE_ROWS, Layout, choose_schema, find_layout
from se23_filter.formats.text import Block, fault, quoted

_log = logging.getLogger(__name__)
_ROWS_COMPARED = 100  # with a last line that has no line end


@dataclass(frozen=True, eq=False)
class Table:
    """The known columns as they were written, and the line of each row."""

    name: str
    layout: Layout
    arrays: rows.Arrays
    lines: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.lines)

    def numbers(self, columns: Sequence[Column]) -> Array:
        """Columns side by side, in SI units."""
        factors = [item.units.get(self.layout.headings[item].unit, 1.0) for item in columns]
        with np.errstate(over="ignore"):
            numbers: Array = np.array([self.arrays[item] for item in columns])
            numbers *= np.array(factors)[:, None]
        numbers += 0.0  # -0.0 becomes 0.0, whichever way its row was read
        return numbers.T.copy()

    def optional(self, columns: Sequence[Column]) -> Array | None:
        """`numbers` for columns that are all there or all absent."""
        missing = [column.name for column in columns if column not in self.arrays]
        if 0 < len(missing) < len(columns):
            raise InputError(f"{self.name}: the header lacks {', '.join(missing)}")
        return None if missing else self.numbers(columns)

    def error(self, cause: str) -> InputError:
        """The error for the table as a whole, placed at its first row."""
        return fault(self.name, int(self.lines[0]), cause)

    def refuse(self, faulty: Mask | np.bool_, cause: str) -> None:
        """Raise for the first of the marked rows."""
        if faulty.any():
            raise fault(self.name, int(self.lines[faulty.argmax()]), cause)


def read_table(name: str, blocks: Iterator[Block], *schemas: Schema) -> Table:
    """The table in the text of the file `name`, as the first of the schemas that it fits."""
    head: list[Block] = []
    lines: list[str] = []
    for block in blocks:
        head.append(block)
        lines += block.lines()
        if len(lines) > limits.LINES_ABOVE_TABLE + SAMPLE_ROWS:
            break
    if not lines:
        raise InputError(f"{name} is empty")
    try:
        layout = find_layout(name, lines, choose_schema(name, lines, schemas))
        return _Body(name, layout).read(itertools.chain(head, blocks))
    except InputError:
        if not is_document(head[0].text):  # asked last, because a table's titles may be JSON
            raise
    raise InputError(f"{name} seems to be YAML or JSON; expected a table of {schemas[0].kind}")


class _Body:
    """Gathers rows. A line that is no row is a note if no row follows it, and else a fault."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.layout = layout
        self.count = 0
        self._parts: list[rows.Arrays] = []
        self._lines: list[NDArray[np.int64]] = []
        self._last_line = 0
        self._recent: list[str] = []
        self._note: tuple[int, str, InputError] | None = None

    def read(self, blocks: Iterator[Block]) -> Table:
        most, kind = self.layout.schema.max_rows, self.layout.schema.kind
        for block in blocks:
            self._add(block)
            if self.count > most:
                raise InputError(f"{self.name} has more than the limit of {most} {kind}")
        return self._finish()

    def _add(self, block: Block) -> None:
        first = max(block.first_line, self.layout.first_line)
        lines = block.lines()[first - block.first_line :]
        self._last_line = first + len(lines) - 1
        unended = lines.pop() if lines and not block.text.endswith("\n") else None
        if lines:
            if arrays := rows.parse_clean(lines, self.layout):
                self._keep(arrays, np.arange(first, first + len(lines)))
            else:
                self._add_carefully(first, lines)
            self._remember(lines)
        if unended is not None:
            self._add_unended(self._last_line, unended)

    def _finish(self) -> Table:
        if not self.count:
            raise self._note[2] if self._note else InputError(f"{self.name} has no rows")
        if self._note:
            line, text, _ = self._note
            self._warn(line, f"{quoted(text)} and the rest, to line {self._last_line}, are ignored")
        arrays = {
            column: np.concatenate([part.pop(column) for part in self._parts])
            for column in self.layout.headings
        }
        return Table(self.name, self.layout, arrays, np.concatenate(self._lines))

    def _remember(self, lines: list[str]) -> None:
        self._recent = (self._recent + lines[-_ROWS_COMPARED:])[-_ROWS_COMPARED:]

    def _keep(self, arrays: rows.Arrays, lines: NDArray[Any]) -> None:
        if self._note:
            raise self._note[2]
        self._parts.append(arrays)
        self._lines.append(lines)
        self.count += len(lines)

    def _is_passed_over(self, text: str) -> bool:
        return cells.is_blank(text) or cells.is_comment(text) or text == self.layout.header

    def _add_carefully(self, first: int, lines: list[str]) -> None:
        parsed, numbers, note = [], [], self._note
        for line, text in enumerate(lines, first):
            if text == self.layout.header or cells.is_blank(text):
                continue
            if cells.is_comment(text):
                if not note and self.layout.is_other_header(text):
                    note = (line, text, fault(self.name, line, "a second, different header"))
                continue
            row = cells.split(text, self.layout.delimiter)
            if self.layout.is_other_topic(row):
                continue
            try:
                parsed.append(rows.parse_row(row, self.layout))
            except InputError as error:
                if not rows.is_note(row, self.layout):
                    raise note[2] if note else fault(self.name, line, error) from None
                note = note or (line, text, fault(self.name, line, error))
                continue
            if note:
                raise note[2]
            numbers.append(line)
        if parsed:
            self._keep(rows.to_arrays(parsed, self.layout), np.array(numbers))
        self._note = note

    def _add_unended(self, line: int, text: str) -> None:
        """Editors leave a whole line without its end. A power failure leaves part of one."""
        follows_rows = self.count and not self._note and not self._is_passed_over(text)
        if follows_rows and self._is_cut_short(line, cells.split(text, self.layout.delimiter)):
            self._warn(line, f"the last line, {quoted(text)}, is cut short and is ignored")
        else:
            self._add_carefully(line, [text])

    def _is_cut_short(self, line: int, row: list[str]) -> bool:
        try:
            rows.parse_row(row, self.layout)
        except InputError:
            return not self.layout.is_other_topic(row) and rows.is_unfinished(row, self.layout)
        last = self.layout.last_position
        if len(row) > last + 1 or row[last][-1:].isalpha():
            return False
        recent = itertools.filterfalse(self._is_passed_over, self._recent)
        above = [cells.split(text, self.layout.delimiter)[last] for text in recent]
        is_stamp = self.layout.headings.get(STAMP, (-1,))[0] == last
        *usual, digits = map(len if is_stamp else _decimals, [*above, row[last]])
        if not usual or digits >= min(usual):
            return False
        # Fewer digits than any row above: telling where those are many, or all written alike.
        # Maps are typed by hand, so there it tells nothing.
        alike = len(usual) >= 5 and min(usual) == max(usual)
        if STAMP in self.layout.headings and (alike or len(usual) >= _ROWS_COMPARED // 2):
            return True
        self._warn(line, f"the file ends in {quoted(row[last])}, which may be cut short")
        return False

    def _warn(self, line: int, cause: str) -> None:
        _log.warning("%s", fault(self.name, line, cause))


def _decimals(cell: str) -> int:
    """The length of what follows the decimal mark, and less than any for an empty cell."""
    return len(cell.replace(",", ".").partition(".")[2]) if cell else -1
