"""A recording as a rosbag2 with the node's input topics."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from itertools import chain, groupby, islice
from pathlib import Path
from statistics import median_low
from tempfile import TemporaryDirectory

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import Writer

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import conjugate, rotate
from se23_filter.core.inputs import Frame, ImuSample, MovingTransform, Odometry, Tracks, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Event, Recording
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import ZERO
from se23_filter.formats.bags.decoding import standard_types
from se23_filter.formats.bags.topics import TRUTH_TOPIC
from se23_filter.formats.messages.clouds import Layout, frame_layout, landmarks_layout
from se23_filter.formats.messages.common import Message
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.formats.messages.tracks import tracks_layout
from se23_filter.formats.output import new_folder

# Version 9 writes QoS in a form that Humble cannot parse, and Humble has no MCAP by default.
# Later distributions read version 8 and SQLite too.
_METADATA_VERSION = 8
_LATCHED = ("/landmarks", "/tf_static")

Entry = tuple[int, str, Message]  # arrival, topic, message


def write_bag(recording: Recording, path: Path, frames: Frames) -> dict[str, int]:
    """Write a new folder, whole or not at all. Gives the number of messages on each topic."""
    entries = _inputs(recording, frames)
    if recording.truth is not None:
        truth = _truth(recording.truth, _recorder_lead_ns(recording), frames.map, frames.base)
        entries = chain(entries, truth)
    # rosbags gives SQLite its path as an unquoted URI, so a `#`, `?` or `%` in the user's would
    # name another file. It gets a plain one, and the result is moved.
    with new_folder(path) as draft, TemporaryDirectory() as plain:
        try:
            counts = _write(entries, Path(plain, "recording"))
        except sqlite3.Error as error:
            raise InputError(f"cannot write {path} by way of {plain}: {error}") from None
        draft.mkdir()
        for file in Path(plain, "recording").iterdir():  # a folder's errors would come as a list
            shutil.move(file, draft / file.name)
        for file in draft.iterdir():
            with file.open("rb+") as written:
                os.fsync(written.fileno())
    return counts


def _write(entries: Iterator[Entry], folder: Path) -> dict[str, int]:
    types = standard_types()
    connections: dict[str, Connection] = {}
    with Writer(folder, version=_METADATA_VERSION) as writer:  # type: ignore[arg-type]
        for arrival_ns, topic, message in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=types, offered_qos_profiles=[_qos(topic)]
                )
            data = types.serialize_cdr(message, message.__msgtype__)
            writer.write(connections[topic], arrival_ns, data)
    return {topic: writer.counts[connection.id] for topic, connection in connections.items()}


def _qos(topic: str) -> Qos:
    unset = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=10,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if topic in _LATCHED else QosDurability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )


def _inputs(recording: Recording, frames: Frames) -> Iterator[Entry]:
    mountings: dict[str, Message] = {}
    tree = FrameTree(frames)
    for (arrival_ns, kind), events in groupby(_with_map(recording), lambda e: (e[0], type(e[1]))):
        for _, item in events:
            if isinstance(item, ImuSample):
                yield arrival_ns, "/imu", _imu(item)
            elif isinstance(item, Frame):
                header = _header(item.stamp_ns, item.frame_id)
                yield arrival_ns, "/features", _cloud(header, frame_layout(item))
            elif isinstance(item, Tracks):
                header = _header(item.stamp_ns, item.frame_id)
                yield arrival_ns, "/tracks", _cloud(header, tracks_layout(item))
            elif isinstance(item, LandmarkMap):
                header = _header(arrival_ns, frames.map)
                yield arrival_ns, "/landmarks", _cloud(header, landmarks_layout(item))
            elif isinstance(item, Odometry | MovingTransform):
                link = tree.odometry_link(item) if isinstance(item, Odometry) else item
                yield arrival_ns, "/tf", _new("tf2_msgs/TFMessage", [_transform(*link)])
            elif isinstance(item, Transform):
                tree.add_static(item)
                mountings[item.child] = _transform(arrival_ns, item)
        if kind is Transform:  # all so far, since a late subscriber may get only the last message
            yield arrival_ns, "/tf_static", _new("tf2_msgs/TFMessage", [*mountings.values()])


def _with_map(recording: Recording) -> Iterator[Event]:
    for index, event in enumerate(recording.events()):
        if index == 0 and recording.landmarks is not None:
            yield event[0], recording.landmarks
        yield event


def _recorder_lead_ns(recording: Recording) -> int:
    """Arrivals and stamps may be by clocks years apart, and a player would wait those years."""
    leads = (at - item.stamp_ns for at, item in recording.events() if isinstance(item, ImuSample))
    return median_low([*islice(leads, 9)] or [0])


def _truth(truth: Trajectory, lead_ns: int, map_frame: str, base_frame: str) -> Iterator[Entry]:
    velocities = np.zeros((len(truth), 3)) if truth.velocities is None else truth.velocities
    rows = zip(truth.positions, truth.quaternions_xyzw, velocities, strict=True)
    unknown = np.zeros(36)
    for stamp, (position, quaternion, velocity) in zip(truth.stamps_ns.tolist(), rows, strict=True):
        at = Pose.checked(position, quaternion)
        linear = rotate(conjugate(at.quaternion_xyzw), velocity.tolist())
        pose = _new(
            "geometry_msgs/Pose",
            _new("geometry_msgs/Point", *at.position),
            _new("geometry_msgs/Quaternion", *at.quaternion_xyzw),
        )
        twist = _new("geometry_msgs/Twist", _vector(*linear), _vector(*ZERO))
        odometry = _new(
            "nav_msgs/Odometry",
            _header(stamp, map_frame),
            base_frame,
            _new("geometry_msgs/PoseWithCovariance", pose, unknown),
            _new("geometry_msgs/TwistWithCovariance", twist, unknown),
        )
        yield stamp + lead_ns, f"/{TRUTH_TOPIC}", odometry


def _imu(sample: ImuSample) -> Message:
    unknown, absent = np.zeros(9), np.array([-1.0, 0, 0, 0, 0, 0, 0, 0, 0])
    return _new(
        "sensor_msgs/Imu",
        _header(sample.stamp_ns, sample.frame_id),
        *(_new("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0), absent),
        *(_vector(*sample.gyro), unknown),
        *(_vector(*sample.accel), unknown),
    )


def _cloud(header: Message, layout: Layout) -> Message:
    return _new(
        "sensor_msgs/PointCloud2",
        header=header,
        height=1,
        width=layout.width,
        fields=[_new("sensor_msgs/PointField", *field) for field in layout.fields],
        is_bigendian=False,
        point_step=layout.point_step,
        row_step=len(layout.data),
        data=np.frombuffer(layout.data, np.uint8),
        is_dense=False,
    )


def _transform(stamp_ns: int, mounting: Transform) -> Message:
    rotation = _new("geometry_msgs/Quaternion", *mounting.pose.quaternion_xyzw)
    return _new(
        "geometry_msgs/TransformStamped",
        _header(stamp_ns, mounting.parent),
        mounting.child,
        _new("geometry_msgs/Transform", _vector(*mounting.pose.position), rotation),
    )


def _header(stamp_ns: int, frame_id: str) -> Message:
    seconds, nanoseconds = divmod(int(stamp_ns), 1_000_000_000)
    if not -(2**31) <= seconds < 2**31:
        raise InputError(f"the stamp {stamp_ns} ns does not fit in a ROS 2 header")
    return _new("std_msgs/Header", _new("builtin_interfaces/Time", seconds, nanoseconds), frame_id)


def _vector(*xyz: float) -> Message:
    return _new("geometry_msgs/Vector3", *xyz)


def _new(name: str, *values: Message, **named: Message) -> Message:
    return standard_types().types[name.replace("/", "/msg/")](*values, **named)
