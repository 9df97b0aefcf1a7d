"""Ground truth from a topic of poses."""

from array import array
from collections.abc import Iterable

import numpy as np

from se23_filter.core.geometry.unrolled import rotate
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import ZERO
from se23_filter.formats.messages.common import Message, read_pose, stamp_ns, xyz

POSE_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)

State = tuple[int, tuple[float, ...]]  # the stamp; position, quaternion and map-frame velocity


def read_state(message: Message) -> State:
    """A message of one of `POSE_TYPES`."""
    held = message.transform if hasattr(message, "transform") else message.pose
    position, quaternion = read_pose(getattr(held, "pose", held))
    twist = xyz(message.twist.twist.linear) if hasattr(message, "twist") else ZERO
    return stamp_ns(message.header), (*position, *quaternion, *rotate(quaternion, twist))


def to_trajectory(states: Iterable[State]) -> Trajectory | None:
    """In the order of the stamps, with the first state for each."""
    all_stamps, numbers = array("q"), array("d")
    for stamp, state in states:
        all_stamps.append(stamp)
        numbers.extend(state)
    if not all_stamps:
        return None
    stamps, first = np.unique(np.array(all_stamps, np.int64), return_index=True)
    rows = np.array(numbers).reshape(-1, 10)[first]
    velocities = rows[:, 7:]
    # Many publishers leave an Odometry's twist at zero.
    measured = velocities.any() and np.isfinite(velocities).all()
    return Trajectory(stamps, rows[:, :3], rows[:, 3:7], velocities if measured else None)
