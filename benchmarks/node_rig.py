"""A node in its own process, fed over DDS, with its CPU time, memory and latency measured."""

import contextlib
import os
import struct
import sys
import time
from pathlib import Path

import rclpy
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from se23_filter.core.inputs import Frame, MovingTransform

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from support.peer import LATCHED, RELIABLE, cloud_message, imu_bytes, ros_context, tf_message
from support.ros import NODE, Process, private_domain, ros_arguments, wait_for

__all__ = ["NODE", "Rig", "private_domain", "ros_context", "serialised"]


def serialised(events):
    """(arrival, an IMU sample's stamp or else the topic, bytes) for each event."""
    for arrival_ns, item in events:
        if isinstance(item, Frame):
            yield arrival_ns, "features", serialize_message(cloud_message(item))
        elif isinstance(item, MovingTransform):
            yield arrival_ns, "tf", serialize_message(tf_message(*item))
        else:
            yield arrival_ns, item.stamp_ns, imu_bytes(item)


class Rig:
    """`latencies` are from just before an Imu is published to when DDS takes its Odometry."""

    def __init__(self, exits, domain, name, program, landmarks, listen=()):
        node = rclpy.create_node("rig", namespace=name)
        exits.callback(node.destroy_node)
        self._imu = node.create_publisher(Imu, "imu", RELIABLE)
        self._others = {
            "features": node.create_publisher(PointCloud2, "features", RELIABLE),
            "tf": node.create_publisher(TFMessage, "tf", RELIABLE),
        }
        node.create_publisher(PointCloud2, "landmarks", LATCHED).publish(cloud_message(landmarks))
        self._odometry = node.create_subscription(Odometry, "odometry", lambda _: None, RELIABLE)
        for message_type, topic in listen:
            node.create_subscription(message_type, topic, lambda _: None, 10)
        self.unanswered, self.latencies = {}, []
        arguments = [*program, *ros_arguments({}, f"/{name}"), "-r", "/tf:=tf"]
        process = exits.enter_context(Process(arguments, domain))
        self._proc = Path(f"/proc/{process.popen.pid}")
        wait_for(self._imu.get_subscription_count, f"{name} to start")
        time.sleep(1)  # for the rest of discovery

    @property
    def cpu_seconds(self):
        """Of all its threads."""
        user, system = (self._proc / "stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    @property
    def resident_megabytes(self):
        return int((self._proc / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def play_in_real_time(self, messages):
        offset_ns = time.monotonic_ns() - messages[0][0]
        for arrival_ns, stamp_ns, data in messages:
            time.sleep(max(arrival_ns + offset_ns - time.monotonic_ns(), 0) / 1e9)
            self._read_answers()
            self._send(stamp_ns, data)
        self._finish()

    def play_flat_out(self, messages):
        for _, stamp_ns, data in messages:
            if len(self.unanswered) > 300:
                wait_for(lambda: self._read_answers() < 200, "Odometry")
            self._send(stamp_ns, data)
        self._finish()

    def _finish(self):
        with contextlib.suppress(TimeoutError):  # what is still unanswered then was lost
            wait_for(lambda: not self._read_answers(), "Odometry", timeout=2)

    def _send(self, stamp_ns, data):
        if stamp_ns in self._others:
            self._others[stamp_ns].publish(data)
        else:
            self.unanswered[stamp_ns] = time.time_ns()
            self._imu.publish(data)

    def _read_answers(self):
        """Without an executor, which would compete with the node. Returns how many are due."""
        while taken := self._odometry.handle.take_message(Odometry, True):
            data, info = taken
            seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
            if sent_ns := self.unanswered.pop(seconds * 10**9 + nanoseconds, None):
                self.latencies.append((info["source_timestamp"] - sent_ns) / 1e9)
        return len(self.unanswered)
