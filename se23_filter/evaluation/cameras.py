"""A camera's calibration as people read it: in millimetres, degrees and milliseconds."""

import math

import numpy as np

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry import so3
from se23_filter.core.types import Array

QUANTITIES = (
    *(f"position {axis} [mm]" for axis in "xyz"),
    *(f"rotation {axis} [deg]" for axis in "xyz"),
    "time offset [ms]",
)
_FROM_SI = np.repeat([1e3, math.degrees(1), 1e3], [3, 3, 1])


def difference(camera: CameraCalibration, other: CameraCalibration) -> Array:
    """The `QUANTITIES` of one calibration less another's, on the base frame's axes."""
    shift = np.subtract(camera.pose.position, other.pose.position)
    turn = so3.log(camera.pose.rotation @ other.pose.rotation.T)
    scaled: Array = _FROM_SI * [*shift, *turn, camera.time_offset - other.time_offset]
    return scaled


def sigmas(camera: CameraCalibration) -> Array:
    """Of the `QUANTITIES`."""
    values = [*camera.position_sigmas, *camera.attitude_sigmas, camera.time_offset_sigma]
    scaled: Array = _FROM_SI * values
    return scaled


def title(camera: CameraCalibration) -> str:
    return f"Camera {camera.frame_id!r}" if camera.frame_id else "Camera"


def table(camera: CameraCalibration, true: CameraCalibration | None) -> list[list[str]]:
    """A header, and then a row for each quantity. Rotations are rotation vectors."""
    columns = {"learnt": _values(camera), "sigma": sigmas(camera)}
    if true:
        columns |= {"true": _values(true), "error": difference(camera, true)}
    rows = zip(QUANTITIES, *columns.values(), strict=True)
    return [["", *columns], *([name, *(f"{x:.2f}" for x in row)] for name, *row in rows)]


def describe(camera: CameraCalibration, true: CameraCalibration | None) -> list[str]:
    """The table as lines for a terminal."""
    rows = table(camera, true)
    lines = [f"  {name:<18}" + "".join(f"{cell:>9}" for cell in row) for name, *row in rows]
    return [f"{title(camera)}, in the base frame:", *lines]


def summary(camera: CameraCalibration) -> dict[str, object]:
    """For summary.json, in SI units."""
    return {
        "frame": camera.frame_id,
        "position": camera.pose.position,
        "quaternion_xyzw": camera.pose.quaternion_xyzw,
        "time_offset": camera.time_offset,
        "position_sigmas": camera.position_sigmas,
        "attitude_sigmas": camera.attitude_sigmas,
        "time_offset_sigma": camera.time_offset_sigma,
        "corner_sigma": camera.corner_sigma,
    }


def _values(camera: CameraCalibration) -> Array:
    values = [*camera.pose.position, *so3.log(camera.pose.rotation), camera.time_offset]
    scaled: Array = _FROM_SI * values
    return scaled
