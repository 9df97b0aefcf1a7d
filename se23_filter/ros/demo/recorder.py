"""Keeps what the filter publishes, and turns it into a run that can be scored."""

import numpy as np
from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from se23_filter.core.geometry import so3
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.evaluation.metrics import Covariances
from se23_filter.evaluation.run_log import RunLog
from se23_filter.formats.messages.common import read_pose, stamp_ns
from se23_filter.ros.wire import decode

TOPICS = {"odometry": Odometry, "bias/gyro": Vector3Stamped, "bias/accel": Vector3Stamped}
DEPTH = 5000


class Recorder:
    """Messages stay bytes until the end, so that the recorder never falls behind."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.received: dict[str, list[bytes]] = {topic: [] for topic in TOPICS}
        for topic, kind in TOPICS.items():
            node.create_subscription(kind, topic, self.received[topic].append, DEPTH, raw=True)

    def is_connected(self) -> bool:
        return all(map(self._node.count_publishers, TOPICS))

    def last_stamp_ns(self) -> int | None:
        """Of the last Odometry."""
        messages = self.received["odometry"]
        return stamp_ns(decode(messages[-1], Odometry).header) if messages else None

    def log(self, start_ns: int) -> RunLog:
        """A state for each Odometry; there must be some."""
        rows = map(_odometry_row, self.received["odometry"])
        stamps, positions, quaternions, twists, covariances = map(np.array, zip(*rows, strict=True))
        velocities = np.einsum("nij,nj->ni", so3.from_quaternion(quaternions), twists)
        biases = (self._held(topic, stamps) for topic in ("bias/gyro", "bias/accel"))
        states = Trajectory(stamps, positions, quaternions, velocities, *biases)
        return RunLog(states, Covariances(np.arange(len(states)), covariances), start_ns)

    def _held(self, topic: str, stamps: Stamps) -> Array | None:
        """The last vector up to each stamp."""
        messages = [decode(data, Vector3Stamped) for data in self.received[topic]]
        if not messages:
            return None
        vectors = np.array([(m.vector.x, m.vector.y, m.vector.z) for m in messages])
        since = np.maximum.accumulate([stamp_ns(message.header) for message in messages])
        held: Array = vectors[np.maximum(since.searchsorted(stamps, side="right") - 1, 0)]
        return held


def _odometry_row(data: bytes) -> tuple[object, ...]:
    message = decode(data, Odometry)
    twist = message.twist.twist.linear
    return (
        stamp_ns(message.header),
        *read_pose(message.pose.pose),
        (twist.x, twist.y, twist.z),
        message.pose.covariance.reshape(6, 6),
    )
