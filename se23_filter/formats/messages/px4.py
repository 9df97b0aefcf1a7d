"""PX4's messages over uXRCE-DDS. Its body axes are forward, right and down.

Its stamps are microseconds, which the bridge moves to and from the companion computer's clock.
"""

import math
import re

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import ImuSample
from se23_filter.core.types import Vector
from se23_filter.formats.messages.common import Message

SENSOR_COMBINED = "px4_msgs/msg/SensorCombined"

_NO_ACCELEROMETER = 2**31 - 1  # RELATIVE_TIMESTAMP_INVALID
_POSE_FRAME_FRD = 2  # z is down, and x need not be north
_VELOCITY_FRAME_BODY_FRD = 3
# The map's x and y are swapped, as from ENU to NED, so that MAVROS and this give the same pose.
_MAP_IN_LOCAL = Pose(quaternion_xyzw=(math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0))
_BODY_IN_BASE = Pose(quaternion_xyzw=(1.0, 0.0, 0.0, 0.0))


def is_sensor_combined(topic: str) -> bool:
    """By its name. PX4 appends a version to a topic whose message has changed."""
    return bool(re.search(r"(^|/)sensor_combined(_v[0-9]+)?$", topic))


def read_sensor_combined(message: Message) -> ImuSample:
    """The readings in the base frame's axes."""
    if message.accelerometer_timestamp_relative == _NO_ACCELEROMETER:
        raise InputError("PX4 marks its accelerometer reading as invalid")
    gyro, accel = _flipped(message.gyro_rad), _flipped(message.accelerometer_m_s2)
    return ImuSample(1000 * int(message.timestamp), gyro, accel)


def vehicle_odometry_fields(estimate: Estimate) -> dict[str, object]:
    """Those of a VehicleOdometry. Its attitude variances are about the body's axes."""
    position, (x, y, z, w) = _MAP_IN_LOCAL @ estimate.pose @ _BODY_IN_BASE
    covariance, rotation = estimate.pose_covariance, estimate.pose.rotation
    vectors = {
        "position": position,
        "q": (w, x, y, z),
        "velocity": _flipped(estimate.linear_twist),
        "angular_velocity": _flipped(estimate.angular_twist),
        "position_variance": covariance.diagonal()[[1, 0, 2]],
        "orientation_variance": (rotation.T @ covariance[3:, 3:] @ rotation).diagonal(),
        "velocity_variance": estimate.twist_covariance.diagonal()[:3],
    }
    return {
        "timestamp": estimate.stamp_ns // 1000,
        "timestamp_sample": estimate.stamp_ns // 1000,
        "pose_frame": _POSE_FRAME_FRD,
        "velocity_frame": _VELOCITY_FRAME_BODY_FRD,
        "reset_counter": estimate.jumps % 256,
        **{name: np.array(vector, np.float32) for name, vector in vectors.items()},
    }


def _flipped(vector: Message) -> Vector:
    """Between forward-left-up and forward-right-down."""
    x, y, z = map(float, vector)
    return x, -y, -z
