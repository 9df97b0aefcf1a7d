"""What the filter is given: IMU samples, detections, feature tracks, odometry and mountings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.types import Array, LandmarkId

Numbers = Array | Sequence[float]
Rows = Array | Sequence[Sequence[float]]


class ImuSample(NamedTuple):
    """Angular rate in rad/s and specific force in m/s^2, in the IMU's frame."""

    stamp_ns: int
    gyro: Numbers
    accel: Numbers
    frame_id: str = ""


@dataclass(frozen=True, eq=False, slots=True)
class Frame:
    """The landmarks that one sensor measured at one instant, a row for each.

    `positions` (the paper's y_i) are in `frame_id`; an empty one means the IMU's frame, or the
    camera that the parameters mount. The sigmas are metres across and along the line of sight;
    where they are absent or not positive, the range model stands in. `weights` are the paper's
    s_i. `quaternions_xyzw` are tag orientations (x right, y up, z out of the face), NaN where
    the detector gave none.

    In place of positions, `corners` gives each tag's top-left, top-right, bottom-right and
    bottom-left pixel, with the camera's `intrinsics`. `frame_id` is then its optical frame.
    """

    stamp_ns: int
    ids: Sequence[LandmarkId]
    positions: Rows | None = None
    sigma_across: Numbers | None = None
    sigma_along: Numbers | None = None
    weights: Numbers | None = None
    quaternions_xyzw: Rows | None = None
    frame_id: str = ""
    corners: Array | Sequence[Rows] | None = None
    intrinsics: Intrinsics | None = None


class StereoRig(NamedTuple):
    """Two cameras. The pose is that of the right optical frame in the left one."""

    left: Intrinsics
    right: Intrinsics
    right_in_left: Pose


@dataclass(frozen=True, eq=False, slots=True)
class Tracks:
    """The natural features in one stereo pair, a row for each. An id lasts as long as its track.

    Pixels are distorted ones, and NaN where that camera has no match. `frame_id` is the left
    camera's optical frame.
    """

    stamp_ns: int
    ids: Sequence[int]
    left: Array
    right: Array
    rig: StereoRig
    frame_id: str = ""


class Odometry(NamedTuple):
    """The base frame's pose in the odometry frame."""

    stamp_ns: int
    pose: Pose


class Transform(NamedTuple):
    """A rigid mounting: the pose of `child` in `parent`, as on /tf_static."""

    parent: str
    child: str
    pose: Pose


class MovingTransform(NamedTuple):
    """A joint at one instant, as on /tf."""

    stamp_ns: int
    transform: Transform
