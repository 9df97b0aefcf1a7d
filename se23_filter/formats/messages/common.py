"""Headers, IMU samples, poses and transforms."""

from typing import Any

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import ImuSample, Transform
from se23_filter.core.parameters import Initial
from se23_filter.core.types import Array, Quaternion, Vector

Message = Any  # an rclpy or a rosbags object: they have the same attributes and no common base


def stamp_ns(header: Message) -> int:
    """A header's stamp."""
    return int(header.stamp.sec * 1_000_000_000 + header.stamp.nanosec)


def frame_name(name: str) -> str:
    """A frame without the leading slash that ROS 1 allowed and tf2 ignores."""
    return name.removeprefix("/")


def xyz(vector: Message) -> Vector:
    """A Point or a Vector3."""
    return vector.x, vector.y, vector.z


def pose_numbers(pose: Message) -> tuple[Vector, Quaternion]:
    """The position and the xyzw quaternion of a Pose or a Transform, unchecked."""
    if hasattr(pose, "translation"):
        position, q = pose.translation, pose.rotation
    else:
        position, q = pose.position, pose.orientation
    return xyz(position), (q.x, q.y, q.z, q.w)


def read_imu(message: Message) -> ImuSample:
    """A sensor_msgs/Imu. Its orientation and covariances are not used."""
    return ImuSample(
        stamp_ns(message.header),
        xyz(message.angular_velocity),
        xyz(message.linear_acceleration),
        frame_name(message.header.frame_id),
    )


def read_pose(pose: Message) -> Pose:
    """A geometry_msgs/Pose or Transform."""
    return Pose.checked(*pose_numbers(pose))


def read_pose_covariance(numbers: Message, initial: Initial) -> Array | None:
    """A 6x6 covariance. RViz leaves z, roll and pitch at zero, which means unknown, not exact."""
    covariance = np.array(numbers, dtype=float).reshape(6, 6)
    given = covariance.diagonal() > 0
    if not given.any():
        return None
    usual = np.repeat([initial.position_sigma, initial.attitude_sigma], 3) ** 2
    return np.where(np.outer(given, given), covariance, np.diag(usual))


def read_transform(stamped: Message) -> Transform:
    """A geometry_msgs/TransformStamped."""
    parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
    try:
        return Transform(parent, child, read_pose(stamped.transform))
    except InputError as error:
        raise InputError(f"in the transform from {parent!r} to {child!r}, {error}") from None
