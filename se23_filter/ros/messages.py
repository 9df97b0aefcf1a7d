"""The messages that go out at high rates, each from a stamp and its numbers in field order."""

from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3, Vector3Stamped
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

Numbers = Sequence[float]


def header(frame_id: str, stamp_ns: int) -> Header:
    seconds, nanoseconds = divmod(stamp_ns, 1_000_000_000)
    return Header(frame_id=frame_id, stamp=Time(sec=seconds, nanosec=nanoseconds))


def point(numbers: Numbers) -> Point:
    return Point(**_coordinates(numbers))


def pose(numbers: Numbers) -> PoseMessage:
    """7 numbers: position and quaternion."""
    orientation = Quaternion(**_coordinates(numbers[3:]))
    return PoseMessage(position=point(numbers[:3]), orientation=orientation)


def vector(frame_id: str, stamp_ns: int, numbers: Numbers) -> Vector3Stamped:
    """3 numbers."""
    return Vector3Stamped(header=header(frame_id, stamp_ns), vector=_vector(numbers))


def odometry(frame_id: str, child_frame_id: str, stamp_ns: int, numbers: Numbers) -> Odometry:
    """85 numbers: the pose, its covariance, the twist and its covariance."""
    message = Odometry(header=header(frame_id, stamp_ns), child_frame_id=child_frame_id)
    message.pose.pose = pose(numbers[:7])
    message.pose.covariance = numbers[7:43]
    message.twist.twist.linear = _vector(numbers[43:46])
    message.twist.twist.angular = _vector(numbers[46:49])
    message.twist.covariance = numbers[49:]
    return message


def imu(frame_id: str, stamp_ns: int, numbers: Numbers) -> Imu:
    """37 numbers: orientation, rate and specific force, each followed by its covariance."""
    return Imu(
        header=header(frame_id, stamp_ns),
        orientation=Quaternion(**_coordinates(numbers[:4])),
        orientation_covariance=numbers[4:13],
        angular_velocity=_vector(numbers[13:16]),
        angular_velocity_covariance=numbers[16:25],
        linear_acceleration=_vector(numbers[25:28]),
        linear_acceleration_covariance=numbers[28:],
    )


def transform(parent: str, child: str, stamp_ns: int, numbers: Numbers) -> Any:
    """7 numbers, as a TFMessage."""
    from tf2_msgs.msg import TFMessage  # the node runs without this package

    stamped = TransformStamped(header=header(parent, stamp_ns), child_frame_id=child)
    stamped.transform.translation = _vector(numbers[:3])
    stamped.transform.rotation = Quaternion(**_coordinates(numbers[3:]))
    return TFMessage(transforms=[stamped])


def _vector(numbers: Numbers) -> Vector3:
    return Vector3(**_coordinates(numbers))


def _coordinates(numbers: Numbers) -> dict[str, float]:
    return dict(zip("xyzw", map(float, numbers), strict=False))
