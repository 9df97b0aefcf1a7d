"""Lines into cells, and cells into numbers, stamps and ids. Errors here name no place."""

import csv
import decimal
import re
import unicodedata
from datetime import datetime, timedelta

from se23_filter.core.errors import InputError
from se23_filter.core.types import LandmarkId
from se23_filter.formats.text import quoted

SPACES = " "  # as a delimiter, any run of white space
DELIMITERS = ("\t", ";", ",", SPACES)
BILLION = 10**9

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][+-]?\d+)?|(?ai:nan|inf|infinity))"
)
# Typographic and full-width signs. Python reads full-width digits by itself.
_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e", "--+.")
# Spreadsheet errors such as #N/A and #REF! start like comments, but stand for lost values.
_COMMENT = re.compile(r'\s*(?:"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//)|```)')
_NO_CONTENT = re.compile(r'[\s,;"=_*-]*')
_TRAILING_COMMENT = re.compile(r"\s#(?!\d).*")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
# ISO 8601, and what scripts make of it. With the year first there is only one way to read it.
_DATE = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T _](\d\d):(\d\d):(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_EXACT = decimal.Context(prec=60)


def is_blank(line: str) -> bool:
    """Empty, or only delimiters or a ruled line."""
    return _NO_CONTENT.fullmatch(line) is not None


def is_comment(line: str) -> bool:
    """Begun by `#`, `%`, `//` or a code fence."""
    return _COMMENT.match(line) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The cells, without quotes, padding or a trailing comment."""
    if '"' not in line:
        line = _TRAILING_COMMENT.sub("", line) if "#" in line else line
        cells = line.split(None if delimiter == SPACES else delimiter)
    elif delimiter == SPACES:
        cells = [inside or bare for inside, bare in _WORD.findall(line)]
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_SIGNS)) is not None


def is_date(cell: str) -> bool:
    """A date with its time of day."""
    return _DATE.fullmatch(cell) is not None


def number(cell: str, decimal_mark: str = ".") -> float:
    """NaN and infinity pass: what they mean depends on the table."""
    return float(_plain(cell, decimal_mark))


def stamp(cell: str, decimal_mark: str = ".") -> tuple[int, int]:
    """Whole units and billionths of one. A float would lose the last digits of either."""
    if date := _DATE.fullmatch(cell):
        return _since_1970(date)
    if ":" in cell:
        raise InputError(f"{quoted(cell)} is not a number, or a date like 2014-10-15T17:13:33.47")
    value = _exact(cell, decimal_mark)
    if not value.is_finite() or value.copy_abs() >= 2**62:
        raise InputError(f"{quoted(cell)} is not a possible time")
    return divmod(round(_EXACT.scaleb(value, 9)), BILLION)


def landmark_id(cell: str, decimal_mark: str = ".") -> LandmarkId:
    """A whole number, even if a spreadsheet made it 3.0, or else a name."""
    if not cell:
        raise InputError("the id is missing")
    if not is_number(cell):
        return unicodedata.normalize("NFC", cell)
    value = _exact(cell, decimal_mark)
    if not value.is_finite() or value.copy_abs() >= 10**20 or value != int(value):
        raise InputError(f"{quoted(cell)} is no id: neither a whole number nor a name")
    return int(value)


def _since_1970(date: re.Match[str]) -> tuple[int, int]:
    """Seconds and nanoseconds. A date with no time zone is in UTC."""
    year, month, day, hour, minute, second = map(int, date.groups()[:6])
    fraction, sign, zone_hours, zone_minutes = date.groups("0")[6:]
    try:
        since = datetime(year, month, day, hour, minute, second) - datetime(1970, 1, 1)
    except ValueError:
        raise InputError(f"{quoted(date[0])} is not a possible date") from None
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    since -= -zone if sign == "-" else zone
    return since // timedelta(seconds=1), int(fraction[:9].ljust(9, "0"))


def _exact(cell: str, decimal_mark: str) -> decimal.Decimal:
    try:
        return decimal.Decimal(_plain(cell, decimal_mark))
    except decimal.InvalidOperation:
        raise InputError(f"the exponent of {quoted(cell)} is too large") from None


def _plain(cell: str, decimal_mark: str) -> str:
    """The number as Python writes it."""
    if not is_number(cell):
        if not cell:
            raise InputError("the value is missing")
        grouped = re.fullmatch(r"[+-]?\d{1,3}([\s.,']\d{3})+([.,]\d+)?", cell)
        advice = "; write it without thousands separators" if grouped else ""
        raise InputError(f"{quoted(cell)} is not a number{advice}")
    text = cell if cell.isascii() else cell.translate(_SIGNS)
    if decimal_mark == "." and "," in text:
        raise InputError(f"{quoted(cell)} has a comma, where a decimal point is expected")
    if decimal_mark == "," and "." in text:
        raise InputError(f"{quoted(cell)} has a point, but other numbers have decimal commas")
    return text.replace(",", ".")
