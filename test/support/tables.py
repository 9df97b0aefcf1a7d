"""Sources in memory, and small tables to fill them with."""

import io

import pytest

from se23_filter.core.errors import InputError
from se23_filter.formats.text import Source

START_NS = 1_403_636_579_758_555_392
IMU_HEADER = ["#timestamp [ns]"] + [
    f"{name}_RS_S_{axis} [{unit}]"
    for name, unit in (("w", "rad s^-1"), ("a", "m s^-2"))
    for axis in "xyz"
]


def source(content, name="table.csv"):
    data = content if isinstance(content, bytes) else content.encode()
    return Source(name, len(data), lambda: io.BufferedReader(io.BytesIO(data)))


def imu_rows(count=8):
    """Cells as text, 200 Hz."""
    return [
        [str(START_NS + 5_000_001 * k), *(f"{at + k / 64:.6f}" for at in (-0.5, 0, 0.25, 1, -2, 9))]
        for k in range(count)
    ]


def joined(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def refusal(function, *arguments, **options):
    """The message, which must be one line."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)
