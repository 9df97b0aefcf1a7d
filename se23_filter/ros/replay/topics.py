"""A recording's inputs, time and ground truth as topics."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2, PointField

from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.inputs import Frame, ImuSample, MovingTransform, Tracks, Transform
from se23_filter.core.inputs import Odometry as OdometryReading
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Input
from se23_filter.core.trajectory import Trajectory
from se23_filter.formats.messages.clouds import Layout, frame_layout, landmarks_layout
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.formats.messages.tracks import tracks_layout
from se23_filter.ros import messages
from se23_filter.ros.wire import Encoder

DEPTH = 1000
CLOCK_PERIOD_NS = 20_000_000  # each tick costs every node on simulated time a callback
PATH_POSES = 2000

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DELIVERY = Duration(seconds=2)
_STAMPED = (ImuSample, Frame, Tracks, OdometryReading, MovingTransform)
_STAMPS_NS = range(2**31 * 10**9)
_NO_ORIENTATION = (0.0, 0.0, 0.0, 1.0, -1.0, *[0.0] * 8)  # REP 145: a covariance of -1
_UNKNOWN_COVARIANCE = (0.0,) * 9


class InputTopics:
    """What a robot's drivers would publish."""

    def __init__(self, node: Node, parameters: Parameters) -> None:
        self._node, self._map_frame = node, parameters.frames.map
        self.imu = node.create_publisher(Imu, parameters.topics.imu or "imu", DEPTH)
        self.features = node.create_publisher(PointCloud2, "features", DEPTH)
        self._landmarks = node.create_publisher(PointCloud2, "landmarks", _LATCHED)
        self._tracks = node.create_publisher(PointCloud2, "tracks", DEPTH)
        self._imu_encoders: dict[str, Encoder] = {}
        self._map: LandmarkMap | None = None
        self._mountings: dict[str, Transform] = {}
        self._tree, self._odometry = FrameTree(parameters.frames), None
        if parameters.topics.odometry:
            self._odometry = node.create_publisher(Odometry, parameters.topics.odometry, DEPTH)
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self._tf = self._tf_static = None
        else:
            self._tf = node.create_publisher(TFMessage, "/tf", DEPTH)
            self._tf_static = node.create_publisher(TFMessage, "/tf_static", _LATCHED)

    def publish(self, item: Input) -> None:
        if isinstance(item, _STAMPED) and item.stamp_ns not in _STAMPS_NS:
            raise InputError(f"the stamp {item.stamp_ns} ns is outside ROS time (1970 to 2038)")
        if isinstance(item, ImuSample):
            self._publish_imu(item)
        elif isinstance(item, Frame):
            self.features.publish(cloud(frame_layout(item), item.frame_id, item.stamp_ns))
        elif isinstance(item, Tracks):
            self._tracks.publish(cloud(tracks_layout(item), item.frame_id, item.stamp_ns))
        elif isinstance(item, Transform):
            self._publish_mounting(item)
        elif isinstance(item, OdometryReading):
            self._publish_odometry(item)
        elif isinstance(item, MovingTransform):
            self._publish_link(item)
        elif isinstance(item, LandmarkMap) and item is not self._map:
            self._map = item
            self._landmarks.publish(cloud(landmarks_layout(item), self._map_frame, 0))
            self._landmarks.wait_for_all_acked(DELIVERY)  # so that no frame overtakes it

    def _publish_imu(self, sample: ImuSample) -> None:
        if sample.frame_id not in self._imu_encoders:
            self._imu_encoders[sample.frame_id] = Encoder(
                partial(messages.imu, sample.frame_id), 37
            )
        readings = (*sample.gyro, *_UNKNOWN_COVARIANCE, *sample.accel, *_UNKNOWN_COVARIANCE)
        encode = self._imu_encoders[sample.frame_id]
        self.imu.publish(encode(sample.stamp_ns, (*_NO_ORIENTATION, *readings)))

    def _publish_odometry(self, odometry: OdometryReading) -> None:
        if self._odometry is None:
            self._publish_link(self._tree.odometry_link(odometry))
        else:
            frames, (position, quaternion) = self._tree.frames, odometry.pose
            numbers = (*position, *quaternion, *[0.0] * 78)
            self._odometry.publish(
                messages.odometry(frames.odom, frames.base, odometry.stamp_ns, numbers)
            )

    def _publish_link(self, link: MovingTransform) -> None:
        stamp_ns, (parent, child, (position, quaternion)) = link
        if self._tf is None:
            self._warn_of_no_tf()
        else:
            self._tf.publish(messages.transform(parent, child, stamp_ns, (*position, *quaternion)))

    def _warn_of_no_tf(self) -> None:
        warning = "The recording's transforms are left out: tf2_msgs is not installed."
        self._node.get_logger().warning(warning, once=True)

    def _publish_mounting(self, mounting: Transform) -> None:
        self._tree.add_static(mounting)
        if self._tf_static is None:
            self._warn_of_no_tf()
        elif self._mountings.get(mounting.child) != mounting:
            self._mountings[mounting.child] = mounting
            # A late subscriber gets only the last message, so each holds them all.
            self._tf_static.publish(_tf_message(self._mountings.values()))
            self._tf_static.wait_for_all_acked(DELIVERY)


class TruthTopics:
    """The whole true path, latched, and the true state as time passes."""

    def __init__(self, node: Node, frame_id: str, base_frame_id: str) -> None:
        self._header = messages.header(frame_id, 0)
        self._truth: Trajectory | None = None
        self._row = -1
        self._encode = Encoder(partial(messages.odometry, frame_id, base_frame_id), 85)
        self._odometry = node.create_publisher(Odometry, "truth/odometry", DEPTH)
        self._path = node.create_publisher(Path, "truth/path", _LATCHED)

    def show(self, truth: Trajectory) -> None:
        """Publish this path, and follow it from now on."""
        self._truth = truth
        step = -(-len(truth) // PATH_POSES)
        rows = np.hstack([truth.positions, truth.quaternions_xyzw])[::step].tolist()
        poses = [PoseStamped(header=self._header, pose=messages.pose(row)) for row in rows]
        self._path.publish(Path(header=self._header, poses=poses))

    def advance(self, stamp_ns: int) -> None:
        """Publish the last true state up to this time, unless it has been."""
        if not (truth := self._truth) or not self._odometry.get_subscription_count():
            return
        row = int(truth.stamps_ns.searchsorted(stamp_ns, side="right")) - 1
        if row < 0 or row == self._row:
            return
        self._row = row
        numbers = np.zeros(85)
        numbers[:3], numbers[3:7] = truth.positions[row], truth.quaternions_xyzw[row]
        if truth.velocities is not None:
            rotation = so3.from_quaternion(truth.quaternions_xyzw[row])
            numbers[43:46] = rotation.T @ truth.velocities[row]
        self._odometry.publish(self._encode(int(truth.stamps_ns[row]), numbers.tolist()))


class ClockTopic:
    """Follows the IMU's stamps, because a bag's own times can be far from those of its messages."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Clock, "/clock", 10)
        self._stamp_ns = -CLOCK_PERIOD_NS

    def advance(self, stamp_ns: int) -> bool:
        """Whether this stamp made a tick."""
        if ticks := abs(stamp_ns - self._stamp_ns) >= CLOCK_PERIOD_NS:
            self._stamp_ns = stamp_ns
            self._publisher.publish(Clock(clock=messages.header("", stamp_ns).stamp))
        return ticks


def cloud(layout: Layout, frame_id: str, stamp_ns: int) -> PointCloud2:
    return PointCloud2(
        header=messages.header(frame_id, stamp_ns),
        height=1,
        width=layout.width,
        fields=[
            PointField(name=name, offset=offset, datatype=datatype, count=count)
            for name, offset, datatype, count in layout.fields
        ],
        point_step=layout.point_step,
        row_step=len(layout.data),
        data=layout.data,
    )


def _tf_message(mountings: Iterable[Transform]) -> Any:
    singles = [
        messages.transform(parent, child, 0, (*p, *q)) for parent, child, (p, q) in mountings
    ]
    singles[0].transforms = [single.transforms[0] for single in singles]
    return singles[0]
