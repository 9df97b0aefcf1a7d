"""Plain decimals read as whole numbers and then scaled: the same floats, in half the time.

numpy reads an integer five times as fast as a float. Powers of ten up to 10^22 are exact as
floats, so one careful division gives the correctly rounded decimal.
"""

import numpy as np
from numpy.typing import NDArray

from se23_filter.core.types import Array

_POWERS = np.array([float(10**places) for places in range(23)])
_POINT, _MINUS, _ZERO, _LINE_END = b".-0\n"
_LARGEST = 2**62

Integers = NDArray[np.int64]


def split(text: str, delimiter: str, width: int) -> tuple[Integers, Integers]:
    """Each cell's digits as one number, and how many of them follow its point.

    Raises `ValueError` unless each line has `width` cells, all like -12 or -12.345.
    """
    raw = text.encode("ascii")
    codes = np.frombuffer(raw, np.uint8)
    marks = np.flatnonzero((codes - _ZERO > 9) & (codes != _MINUS))
    kinds = codes[marks]
    points = np.flatnonzero(kinds == _POINT)
    ends = kinds[kinds != _POINT].reshape(-1, width)
    if (
        (ends != [*delimiter.encode() * (width - 1), _LINE_END]).any()
        or (codes[marks - 1] - _ZERO > 9).any()
        or (kinds[points + 1] == _POINT).any()
    ):
        raise ValueError

    places = np.zeros(ends.size, np.int64)
    places[points - np.arange(len(points))] = marks[points + 1] - marks[points] - 1
    to_commas = bytes.maketrans(f"{delimiter}\n".encode(), b",,")
    digits = np.fromstring(raw.translate(to_commas, b"."), np.int64, sep=",")
    if not -_LARGEST < digits.min() <= digits.max() < _LARGEST:  # numpy clips what overflows
        raise ValueError
    return digits.reshape(ends.shape), places.reshape(ends.shape)


def scaled(digits: Integers, places: Integers) -> Array:
    """The decimals. Raises `IndexError` for more than 22 places."""
    rounded, powers = digits.astype(float), _POWERS[places]
    values: Array = rounded / powers
    if np.abs(digits).max() > 2**53:  # the digits were rounded: add what the division left over
        (a, b), (c, d), product = _halves(values), _halves(powers), values * powers
        product_error = (a * c - product + a * d + b * c) + b * d
        lost = digits - rounded.astype(np.int64)
        values += (rounded - product - product_error + lost) / powers
    return values


def _halves(values: Array) -> tuple[Array, Array]:
    """Veltkamp's split into parts of 26 bits, whose products are exact."""
    stretched = values * (2**27 + 1)
    high = stretched - (stretched - values)
    return high, values - high
