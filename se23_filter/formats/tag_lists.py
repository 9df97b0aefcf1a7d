"""The maps that are lines of numbers with no fixed width: fiducial_slam's and Clover's."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from se23_filter.core.errors import InputError
from se23_filter.formats.tables import cells
from se23_filter.formats.tags import Tag, from_roll_pitch_yaw
from se23_filter.formats.text import Block, fault, quoted

# Makes a tag from a line's number and its values.
Form = Callable[[int, list[float]], Tag]

_log = logging.getLogger(__name__)
_LARGEST_MARKER = 2.0  # m
_CLOVER_HEADER = re.compile(r"\W*(\w+_)?id\W+(\w+_)?(length|size)\W+x\W+y\b(?!.*q_?w)", re.I)
_FIDUCIAL_HEADER = re.compile(r"\W*(\w+_)?id\W+x\W+y\W+z\W+(roll|rx)\b.*\bvar", re.I)
_ANY_HEADER = re.compile(r"(?=.*x\b)(?=.*y\b)(?=.*z\b).*(id|name)\b", re.I)


def list_form(name: str, lines: Sequence[str]) -> Form | None:
    """Which of the two forms these first lines have. None means that they begin a table."""
    rows: list[list[str]] = []
    for line in lines:
        if words := _words(line):
            if not rows and not all(map(cells.is_number, words)):
                return None
            rows.append(words)
        elif not rows and _CLOVER_HEADER.match(line[:200]):
            return _clover
        elif not rows and _FIDUCIAL_HEADER.match(line[:200]):
            return _fiducial_slam
        elif not rows and _is_header(line[:200]):
            return None
    if not rows or len(rows[0]) < 4:
        return None
    return _fiducial_slam if len(rows[0]) >= 9 else _clover_or_table(name, rows)


def read_list(blocks: Iterable[Block], form: Form) -> Iterator[Tag]:
    """The tags, but for a last line that was cut short."""
    widths: set[int] = set()
    for block in blocks:
        lines = block.lines()
        for line, text in enumerate(lines, block.first_line):
            if not (words := _words(text)):
                continue
            is_unended = line - block.first_line == len(lines) - 1 and block.text[-1] != "\n"
            width = min(len(words), 9)  # fiducial_slam's links vary in number
            if is_unended and len(widths) == 1 and width < min(widths):
                cause = f"the last line, {quoted(text)}, is cut short and is ignored"
                _log.warning("%s", fault(block.name, line, cause))
                return
            widths.add(width)
            try:
                yield form(line, _values(words))
            except InputError as error:
                raise fault(block.name, line, error) from None


def _words(line: str) -> list[str]:
    return [] if cells.is_comment(line) or cells.is_blank(line) else line.partition("#")[0].split()


def _is_header(line: str) -> bool:
    return _ANY_HEADER.match(line.replace("_", " ")) is not None


def _values(words: list[str]) -> list[float]:
    values = [cells.number(word) for word in words]
    for word, value in zip(words, values, strict=True):
        if not math.isfinite(value):
            raise InputError(f"{quoted(word)} is not a finite number")
    if not values[0].is_integer() or abs(values[0]) > 2**53:
        raise InputError(f"the id {quoted(words[0])} is not a whole number")
    return values


def _clover_or_table(name: str, rows: list[list[str]]) -> Form | None:
    """With no header, `id x y z` and `id x y z qx qy qz qw` can look like Clover's lines."""
    try:
        values = [_values(row) for row in rows if len(row) >= 4]
    except InputError:
        return _clover if len(rows[0]) > 4 else None  # which will name the line
    is_narrow = all(len(row) == 4 for row in values)
    advice = "add a first line, '# id x y z ...' for a table or '# id length x y' for Clover"
    if not all(0 < row[1] <= _LARGEST_MARKER for row in values):
        if is_narrow:
            return None
        raise InputError(f"{name}: no header, and the second column is no marker size; {advice}")
    if is_narrow or all(len(row) == 8 and abs(math.hypot(*row[4:]) - 1) < 0.01 for row in values):
        raise InputError(f"{name}: the second column could be x or a marker's size; {advice}")
    return _clover


def _clover(line: int, values: list[float]) -> Tag:
    """Angles are in radians. Those left out, and z, are zero."""
    if not 4 <= len(values) <= 8:
        raise InputError(f"{len(values)} values where Clover has id length x y [z yaw pitch roll]")
    tag_id, size, x, y, z, yaw, pitch, roll = values + [0.0] * (8 - len(values))
    return Tag(line, int(tag_id), (x, y, z), from_roll_pitch_yaw(roll, pitch, yaw), size)


def _fiducial_slam(line: int, values: list[float]) -> Tag:
    """Angles are in degrees. The count of observations and the links to other tags follow."""
    if len(values) < 9 or values[7] < 0 or not all(count.is_integer() for count in values[8:]):
        raise InputError("not fiducial_slam's id x y z roll pitch yaw variance observations links")
    rotation = from_roll_pitch_yaw(*map(math.radians, values[4:7]))
    return Tag(line, int(values[0]), values[1:4], rotation)
