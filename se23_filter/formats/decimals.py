"""Rows of numbers as text, a digit at a time for whole arrays: several times as fast as `%`."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from se23_filter.core.types import Array, Stamps

PLACES = 9
_ROWS_AT_ONCE = 2000
_LARGEST = 9e9  # times 10^PLACES, this still fits in 64 bits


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
            text = np.hstack([first, _cells(units, PLACES, separator)])
            text[:, -1] = ord("\n")
            yield _text(text)
        else:
            for stamp, row in zip(first, values, strict=True):
                yield _text(stamp) + separator.join(f"{value:.{PLACES}f}" for value in row) + "\n"


def _text(cells: NDArray[np.uint8]) -> str:
    return cells.tobytes().translate(None, b"\0").decode()


def _cells(units: Stamps, places: int, separator: str) -> NDArray[np.uint8]:
    """Each row's units / 10^places in ASCII, each with a separator, padded with zero bytes."""
    rest = np.abs(units)
    backwards = [np.full(units.shape, ord(separator), np.uint8)]
    for place in range(max(len(str(rest.max())), places + 1)):
        higher = rest // 10
        digits = (rest - 10 * higher).astype(np.uint8) + np.uint8(ord("0"))
        backwards.append(digits if place <= places else digits * (rest > 0))
        if place == places - 1:
            backwards.append(np.full(units.shape, ord("."), np.uint8))
        rest = higher
    backwards.append((units < 0) * np.uint8(ord("-")))
    return np.stack(backwards[::-1], axis=-1).reshape(len(units), -1)
