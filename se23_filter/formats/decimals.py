"""Rows of numbers as text, a digit at a time for whole arrays: several times as fast as `%`."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from se23_filter.core.types import Array, Stamps

PLACES = 9
_ROWS_AT_ONCE = 1000
_LARGEST = 9e9  # times 10^PLACES, this still fits in 64 bits

Characters = NDArray[np.uint8]


def rows(
    stamps_ns: Stamps, columns: Sequence[Array], separator: str, *, in_seconds: bool = False
) -> Iterator[str]:
    """Lines of an exact stamp and then the columns' values, to `PLACES` decimals."""
    for start in range(0, len(stamps_ns), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        first = _cells(stamps_ns[part, None], 9 if in_seconds else 0, separator)
        values = np.hstack([column[part] for column in columns])
        if (np.abs(values) < _LARGEST).all():
            units = np.rint(values * 10**PLACES).astype(np.int64)
            yield _lines(first, _cells(units, PLACES, separator))
        else:
            for stamp, row in zip(first, values, strict=True):
                yield _text(stamp) + separator.join(f"{value:.{PLACES}f}" for value in row) + "\n"


def scientific_rows(stamps_ns: Stamps, values: Array, separator: str) -> Iterator[str]:
    """Lines of an exact stamp and then finite values, each to 13 significant digits."""
    for start in range(0, len(stamps_ns), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        sizes = np.abs(values[part])
        exponents = np.floor(np.log10(np.where(sizes > 1e-280, sizes, 1.0))).astype(np.int64)
        mantissas = np.rint(values[part] * 10.0 ** (12 - exponents)).astype(np.int64)
        cells = np.dstack([_cells(mantissas, 12, "e"), _cells(exponents, 0, separator)])
        yield _lines(_cells(stamps_ns[part, None], 0, separator), cells)


def _lines(*cells: Characters) -> str:
    text = np.hstack([part.reshape(len(part), -1) for part in cells])
    text[:, -1] = ord("\n")
    return _text(text)


def _text(cells: Characters) -> str:
    return cells.tobytes().translate(None, b"\0").decode()


def _cells(units: Stamps, places: int, separator: str) -> Characters:
    """units / 10^places in ASCII along a new last axis, with a separator, padded with zeros."""
    rest = np.abs(units)
    count = max(len(str(rest.max())), places + 1)
    backwards = [np.full(units.shape, ord(separator), np.uint8)]
    for place in range(count):
        if place % 9 == 0:  # nine digits fit in 32 bits, which divide much faster
            higher = rest // 10**9
            group, rest = (rest - higher * 10**9).astype(np.uint32), higher
        tens = group // 10
        digits = (group - 10 * tens).astype(np.uint8) + np.uint8(ord("0"))
        backwards.append(digits if place <= places else digits * ((group > 0) | (rest > 0)))
        if place == places - 1:
            backwards.append(np.full(units.shape, ord("."), np.uint8))
        group = tens
    backwards.append((units < 0) * np.uint8(ord("-")))
    return np.stack(backwards[::-1], axis=-1)
