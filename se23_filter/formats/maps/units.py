"""Signs that a map's numbers are in another unit than its form prescribes."""

import logging
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Mask
from se23_filter.formats.text import fault, quoted

LARGEST_SIZE = 5.0  # m; a tag of 6.5 is one in inches
_LARGE_SIZE = 2.0  # m
_FULL_TURN = 2 * math.pi + 0.02  # also as 6.3
_LARGE_ATTITUDE_SIGMA = 0.5  # rad
_FAR_TAGS, _FAR_POINTS = 25.0, 300.0  # m between neighbours
_NEIGHBOURS_SAMPLED = 15

_log = logging.getLogger(__name__)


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
    """Refuse rows of angles that are plainly in radians, and warn of those that may be."""
    rows = np.abs(np.reshape(angles, (-1, 3)))
    is_small = rows.max(axis=1, initial=0) <= _FULL_TURN
    suspect = is_small & _is_right_angle_in_radians(np.where(is_small[:, None], rows, 0)).any(
        axis=1
    )
    if is_small.all() and not suspect.any():
        suspect = ((rows > 1) & (rows % 0.5 > 0)).any(axis=1)
    if suspect.any():
        cause = f"{key} must be in degrees, but these angles seem to be in radians"
        error = fault(name, lines[int(suspect.argmax())], f"{cause}; a right angle is 90")
        if angle_unit(rows) == "rad":
            raise error
        _log.warning("%s", error)


def size_unit(size: float) -> str:
    """The likely unit of a tag's size that is too large to be in metres."""
    if size >= 40:
        return f"millimetres; {size:g} mm is {size / 1000:g} m"
    return f"centimetres or inches; {size:g} cm is {size / 100:g} m"


def warn_of_other_units(name: str, landmarks: LandmarkMap) -> None:
    """These maps could be meant as they are, so they are read."""

    def warn(doubtful: Mask | np.bool_, cause: str) -> None:
        if doubtful.any():
            _log.warning(
                "%s: landmark %s %s", name, quoted(landmarks.ids[doubtful.argmax()]), cause
            )

    warn(landmarks.sizes > _LARGE_SIZE, "is over 2 m wide; is its size in inches or centimetres?")
    warn(
        (landmarks.attitude_sigmas >= _LARGE_ATTITUDE_SIGMA).any(axis=1),
        "has an attitude_sigma of 0.5 radians or more; is it in degrees?",
    )
    warn(
        (landmarks.position_sigmas >= 2).any(axis=1),
        "has a position_sigma of 2 m or more; is it in centimetres or millimetres?",
    )
    are_points = np.isnan(landmarks.sizes).all() and np.isnan(landmarks.quaternions_xyzw).all()
    if (spacing := _spacing(landmarks)) > (_FAR_POINTS if are_points else _FAR_TAGS):
        likely = "millimetres" if spacing > _FAR_POINTS else "centimetres or inches"
        cause = f"neighbouring landmarks are {spacing:.0f} m apart; are the positions in {likely}?"
        _log.warning("%s: %s They are read as metres.", name, cause)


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
