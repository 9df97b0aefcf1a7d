"""Poses on the floor, for `output.planar`."""

import math

from se23_filter.core.geometry.pose import Pose


def flattened(pose: Pose) -> Pose:
    """The same x, y and yaw, with z, roll and pitch at zero."""
    (px, py, _), (x, y, z, w) = pose
    half_yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)) / 2
    return Pose((px, py, 0.0), (0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)))
