"""The biases that one run saves and the next starts from."""

from collections.abc import Iterable
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.core.types import Vector
from se23_filter.formats.documents.reader import read_document
from se23_filter.formats.output import write_file

VERSION = 1


def save_biases(path: str | Path, gyro: Iterable[float], accel: Iterable[float]) -> None:
    """Replace the file in a single step, and only with biases that could be loaded again."""
    try:
        gyro, accel = _checked(gyro, accel)
    except InputError as error:
        raise InputError(f"cannot write {path}: {error}") from None
    write_file(
        Path(path).expanduser(),
        f"version: {VERSION}\ngyro: {list(gyro)}  # rad/s\naccel: {list(accel)}  # m/s^2\n",
    )


def load_biases(path: str | Path) -> tuple[Vector, Vector]:
    """The gyro's and the accelerometer's, in the IMU's frame."""
    root = read_document(path)
    root.check_version(VERSION)
    gyro, accel = root["gyro"].numbers("xyz"), root["accel"].numbers("xyz")
    try:
        return _checked(gyro, accel)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(gyro: Iterable[float], accel: Iterable[float]) -> tuple[Vector, Vector]:
    values = {"initial.gyro_bias": tuple(gyro), "initial.accel_bias": tuple(accel)}
    initial = Parameters().updated(values).initial
    return initial.gyro_bias, initial.accel_bias
