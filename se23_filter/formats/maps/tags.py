"""One landmark as a map file gives it, and the map that a file's landmarks make."""

import logging
import math
from collections.abc import Iterable
from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import LandmarkId, Quaternion, Vector
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.tables import cells
from se23_filter.formats.text import fault, quoted

UNKNOWN_ROTATION: Quaternion = (math.nan,) * 4
UNKNOWN_SIGMA: Vector = (math.nan,) * 3
# WPILib's tags have x out of the face, y to the viewer's right and z up: our x, y, z are y, z, x.
OURS_IN_WPILIB = Pose(quaternion_xyzw=(0.5, 0.5, 0.5, 0.5))

_log = logging.getLogger(__name__)


class Tag(NamedTuple):
    """In the map frame, with our tag axes: x right, y up, z out of the face."""

    line: int
    id: LandmarkId
    position: Iterable[float]
    quaternion_xyzw: Iterable[float] = UNKNOWN_ROTATION
    size: float = math.nan
    position_sigma: Iterable[float] = UNKNOWN_SIGMA
    attitude_sigma: Iterable[float] = UNKNOWN_SIGMA


def from_roll_pitch_yaw(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Turns about the fixed x, y and z axes in that order, as tf's `setRPY`."""
    from transforms3d.euler import euler2quat  # late: most maps have no angles

    w, x, y, z = euler2quat(roll, pitch, yaw, "sxyz").tolist()
    return x, y, z, w


def read_id(node: Node) -> LandmarkId:
    """A whole number or a name, as in a table."""
    text = node.text().strip()
    try:
        return cells.landmark_id(text)
    except InputError as error:
        raise node.error(error) from None


def leave_out(node: Node, what: str) -> None:
    """Warn that part of a document does not reach the map."""
    _log.warning("%s", node.error(f"leaving out {what}"))


def collect(name: str, tags: Iterable[Tag]) -> LandmarkMap:
    """The map of the file `name`. A faulty landmark is refused with its line."""
    known: dict[LandmarkId, Tag] = {}
    for tag in tags:
        if cause := _fault_of(tag, known.get(tag.id)):
            raise fault(name, tag.line, f"landmark {quoted(tag.id)} {cause}")
        if len(known) == limits.MAP_LANDMARKS:
            raise InputError(f"{name} has more than the limit of {len(known)} landmarks")
        known[tag.id] = tag
    if not known:
        raise InputError(f"{name} has no landmarks with a known position")
    _, *columns = zip(*known.values(), strict=True)
    return LandmarkMap(*columns)


def _fault_of(tag: Tag, namesake: Tag | None) -> str:
    if namesake:
        return f"is on line {namesake.line} too"
    if not math.hypot(*tag.position) < limits.COORDINATE:
        return "has a position that is not finite or is too large"
    is_unknown = all(map(math.isnan, tag.quaternion_xyzw))
    if not is_unknown and not abs(math.hypot(*tag.quaternion_xyzw) - 1) < 0.05:
        return "has a quaternion that is not of unit length"
    if tag.size <= 0 or math.isinf(tag.size):
        return "has a size that is not a positive number"
    sigmas = *tag.position_sigma, *tag.attitude_sigma
    if any(sigma < 0 or sigma > limits.RANGE for sigma in sigmas):
        return "has a standard deviation that is negative or too large"
    return ""
