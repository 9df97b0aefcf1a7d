"""Signs that a map's numbers are in another unit than its form prescribes.

Such a map is read as written, since stored maps must open in every release.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Mask
from se23_filter.formats import problems
from se23_filter.formats.text import fault, quoted

_LARGE_SIZE = 2.0  # m
_FULL_TURN = 2 * math.pi + 0.02  # also as 6.3
_LARGE_ATTITUDE_SIGMA = 0.5  # rad
_FAR_TAGS, _FAR_POINTS = 25.0, 300.0  # m between neighbours
_NEIGHBOURS_SAMPLED = 15


def warn(cause: object) -> None:
    """Report numbers that seem to be in another unit."""
    problems.warn(
        "map_unit", cause, "The values are read as written. Check them, and correct the map."
    )


def angle_unit(angles: ArrayLike) -> str:
    """ "rad" or "deg" where the angles themselves leave no doubt, and otherwise nothing."""
    sizes = np.abs(np.asarray(angles, dtype=float)).ravel()
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if (sizes > _FULL_TURN).any():
        return "deg"
    turns = sizes[sizes > 0.5]  # less may be a tag's small tilt, in either unit
    if not len(sizes) or (len(turns) and _is_right_angle_in_radians(turns).mean() >= 0.5):
        return "rad"
    return ""


def check_degrees(name: str, lines: Sequence[int], angles: ArrayLike, key: str) -> None:
    """Warn of rows of angles that seem to be in radians."""
    rows = np.abs(np.reshape(angles, (-1, 3)))
    is_small = rows.max(axis=1, initial=0) <= _FULL_TURN
    suspect = is_small & _is_right_angle_in_radians(np.where(is_small[:, None], rows, 0)).any(
        axis=1
    )
    if is_small.all() and not suspect.any():
        suspect = ((rows > 1) & (rows % 0.5 > 0)).any(axis=1)
    if suspect.any():
        cause = f"{key} must be in degrees, but these angles seem to be in radians"
        warn(fault(name, lines[int(suspect.argmax())], f"{cause}; a right angle is 90"))


def warn_of_other_units(name: str, landmarks: LandmarkMap) -> None:
    """Of sizes, standard deviations and positions that are unusual in metres and radians."""

    def warn_of_first(doubtful: Mask | np.bool_, cause: str) -> None:
        if doubtful.any():
            warn(f"{name}: landmark {quoted(landmarks.ids[doubtful.argmax()])} {cause}")

    large = landmarks.sizes > _LARGE_SIZE
    unit = _size_unit(landmarks.sizes[large.argmax()])
    warn_of_first(large, f"has a size that must be in metres, but seems to be in {unit}")
    warn_of_first(
        (landmarks.attitude_sigmas >= _LARGE_ATTITUDE_SIGMA).any(axis=1),
        "has an attitude_sigma of 0.5 radians or more, which seems to be in degrees",
    )
    warn_of_first(
        (landmarks.position_sigmas >= 2).any(axis=1),
        "has a position_sigma of 2 m or more, which seems to be in centimetres or millimetres",
    )
    are_points = np.isnan(landmarks.sizes).all() and np.isnan(landmarks.quaternions_xyzw).all()
    if (spacing := _spacing(landmarks)) > (_FAR_POINTS if are_points else _FAR_TAGS):
        likely = "millimetres" if spacing > _FAR_POINTS else "centimetres or inches"
        cause = f"neighbouring landmarks are {spacing:.0f} m apart"
        warn(f"{name}: {cause}, so the positions may be in {likely} instead of metres")


def _size_unit(size: float) -> str:
    if size >= 40:
        return f"millimetres; {size:g} mm is {size / 1000:g} m"
    return f"centimetres or inches; {size:g} cm is {size / 100:g} m"


def _spacing(landmarks: LandmarkMap) -> float:
    """The usual distance from a landmark to the nearest other one."""
    if len(landmarks) < 2:
        return 0.0
    sample = landmarks.positions[:: math.ceil(len(landmarks) / _NEIGHBOURS_SAMPLED)]
    distances = (np.linalg.norm(landmarks.positions - at, axis=1) for at in sample)
    nearest = sorted(float(np.partition(each, 1)[1]) for each in distances)
    return nearest[len(nearest) // 2]


def _is_right_angle_in_radians(sizes: ArrayLike) -> Mask:
    """A multiple of pi / 2, written with two decimals or more, or measured to that."""
    quarters = np.asarray(sizes) / (math.pi / 2)
    close: Mask = (quarters > 0.5) & (np.abs(quarters - np.round(quarters)) < 0.005)
    return close
