"""The maps that are lines of numbers with no fixed width: fiducial_slam's and Clover's."""

import functools
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.types import Array
from se23_filter.formats.maps import units
from se23_filter.formats.maps.tags import Tag, from_roll_pitch_yaw
from se23_filter.formats.tables import cells
from se23_filter.formats.tables.columns import ANGLE
from se23_filter.formats.text import Block, fault, quoted

# Makes a tag from a line's number and its values.
Form = Callable[[int, list[float]], Tag]

_log = logging.getLogger(__name__)
_LARGEST_MARKER = 2.0  # m
# These match a line's first words in lower case, with single spaces for all else.
_CLOVER_HEADER = re.compile(
    r"(\w+ )?id (\w+ )?(length x y\b(?!.*q ?w)|size x y z .*(yaw|rot|angle))"
)
_ROLL_FIRST = re.compile(r"\broll\b.*\byaw\b")  # Clover has yaw first
_FIDUCIAL_HEADER = re.compile(r"(\w+ )?id x y z (roll|rx) .*\bvar")
_ANY_HEADER = re.compile(r"(?=.*x\b)(?=.*y\b)(?=.*z\b).*(id|name|tag|marker|landmark)\b")


def find_list(name: str, lines: Sequence[str]) -> tuple[Form, int] | None:
    """The form that these first lines have and the line of the first tag, or None for a table."""
    start = next((at for at, line in enumerate(lines) if _is_row(line)), None)
    if start is None:
        return None
    above = [" ".join(re.findall(r"[^\W_]+", line[:200].lower())) for line in lines[:start]]
    form: Form | None
    rows = list(filter(None, map(_words, lines[start:])))
    if header := next(filter(_CLOVER_HEADER.match, reversed(above)), None):
        form = _roll_first(name, header, rows) if _ROLL_FIRST.search(header) else _clover
    elif any(map(_FIDUCIAL_HEADER.match, above)):
        form = _fiducial_slam
    elif any(map(_ANY_HEADER.match, above)) or any(map(_words, lines[:start])):
        form = None
    elif len(_words(lines[start])) >= 9 and not set(lines[start]) & set(",;"):
        form = _fiducial_slam
    else:
        form = _clover_or_table(name, rows)
    if form is _clover and (_angles(rows) > 4 * math.pi).any():
        units.warn(f"{name}: Clover's angles must be in radians, but these seem to be in degrees")
    return (form, start + 1) if form else None


def read_list(blocks: Iterable[Block], form: Form, first_line: int) -> Iterator[Tag]:
    """The tags, but for a last line that was cut short."""
    widths: set[int] = set()
    for block in blocks:
        lines = block.lines()
        for line, text in enumerate(lines, block.first_line):
            if line < first_line or not (words := _words(text)):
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


def _is_row(line: str) -> bool:
    words = _words(line)
    return len(words) > 1 and cells.is_number(words[0]) and words[1] not in ",;"


def _words(line: str) -> list[str]:
    if cells.is_comment(line) or cells.is_blank(line):
        return []
    # Clover allows a comment straight after a digit. A spreadsheet's #N/A is none.
    return re.sub(r"#(?!N/A|[A-Z/0]+[!?]).*", "", line).replace('"', "").split()


def _values(words: list[str]) -> list[float]:
    values = [cells.number(word) if cells.is_number(word) else math.nan for word in words]
    for word, value in zip(words, values, strict=True):
        if not math.isfinite(value):
            raise InputError(f"{quoted(word)} is not a finite number")
    if not values[0].is_integer() or abs(values[0]) > 2**53:
        raise InputError(f"the id {quoted(words[0])} is not a whole number")
    return values


def _clover_or_table(name: str, rows: list[list[str]]) -> Form | None:
    """With no header, `id x y z` and `id x y z qx qy qz qw` can look like Clover's lines."""
    if len(rows[0]) < 4:
        return None
    try:
        values = [_values(row) for row in rows if len(row) >= 4]
    except InputError:
        is_wide = len(rows[0]) > 4 and all(map(cells.is_number, rows[0]))
        return _clover if is_wide else None  # either will name the faulty line
    is_narrow = all(len(row) == 4 for row in values)
    advice = "add a first line, '# id x y z ...' for a table or '# id length x y' for Clover"
    if not all(0 < row[1] <= _LARGEST_MARKER for row in values):
        if is_narrow:
            return None
        raise InputError(f"{name}: no header, and the second column is no marker size; {advice}")
    if is_narrow or all(len(row) == 8 and abs(math.hypot(*row[4:]) - 1) < 0.01 for row in values):
        raise InputError(f"{name}: the second column could be x or a marker's size; {advice}")
    return _clover


def _roll_first(name: str, header: str, rows: list[list[str]]) -> Form | None:
    """Clover's lines with the angles in another order, unless only a table can hold them."""
    if not all(len(row) <= 8 and all(map(cells.is_number, row)) for row in rows):
        return None
    named = re.search(r"\b(deg|rad)", header)
    unit = named[1] if named else units.angle_unit(_angles(rows))
    if not unit:
        units.warn(f"{name}: roll, pitch and yaw are taken for radians, but could be in degrees")
    return functools.partial(_clover, roll_first=True, angle_unit=ANGLE[unit or "rad"])


def _angles(rows: list[list[str]]) -> Array:
    """The sizes of all the angles in Clover's lines."""
    words = (word for row in rows for word in row[5:] if cells.is_number(word))
    return np.array([abs(cells.number(word)) for word in words])


def _clover(
    line: int, values: list[float], *, roll_first: bool = False, angle_unit: float = 1.0
) -> Tag:
    """Angles are in radians. Those left out, and z, are zero."""
    if not 4 <= len(values) <= 8:
        raise InputError(f"{len(values)} values where Clover has id length x y [z yaw pitch roll]")
    tag_id, size, x, y, z, *angles = values + [0.0] * (8 - len(values))
    roll, pitch, yaw = (angle * angle_unit for angle in (angles if roll_first else angles[::-1]))
    return Tag(line, int(tag_id), (x, y, z), from_roll_pitch_yaw(roll, pitch, yaw), size)


def _fiducial_slam(line: int, values: list[float]) -> Tag:
    """Angles are in degrees. The count of observations and the links to other tags follow."""
    if len(values) < 9 or values[7] < 0 or not all(count.is_integer() for count in values[8:]):
        raise InputError("not fiducial_slam's id x y z roll pitch yaw variance observations links")
    rotation = from_roll_pitch_yaw(*map(math.radians, values[4:7]))
    return Tag(line, int(values[0]), values[1:4], rotation)
