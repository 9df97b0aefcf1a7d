"""The rest of the robot: a real rclpy node in the test's process that talks to the filter."""

import contextlib
import os
import time
from functools import cache, partial
from itertools import groupby
from operator import itemgetter

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameterTypes
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, PointCloud2

from se23_filter.core.inputs import Frame, ImuSample, MovingTransform, Tracks, Transform
from se23_filter.core.inputs import Odometry as OdometryReading
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.formats.messages.clouds import frame_layout, landmarks_layout
from se23_filter.formats.messages.common import stamp_ns
from se23_filter.formats.messages.tracks import tracks_layout
from se23_filter.ros import messages
from se23_filter.ros.replay.topics import cloud
from se23_filter.ros.spinning import make_executor
from se23_filter.ros.wire import Encoder
from support.ros import NODE, Process, ros_arguments, ros_environment, wait_for

RELIABLE = QoSProfile(depth=5000)
BEST_EFFORT = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BURST = 100  # messages sent before waiting for the filter; well inside its queues


@contextlib.contextmanager
def ros_context(domain):
    """rclpy in this process, kept to this machine and to one domain."""
    before = dict(os.environ)
    os.environ.update(ros_environment(domain))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    os.environ.clear()
    os.environ.update(before)
    try:
        yield
    finally:
        rclpy.shutdown()


def imu_bytes(sample):
    numbers = (0, 0, 0, 1, *[0] * 9, *sample.gyro, *[0] * 9, *sample.accel, *[0] * 9)
    return _imu_encoder(sample.frame_id)(sample.stamp_ns, numbers)


@cache
def _imu_encoder(frame_id):
    return Encoder(partial(messages.imu, frame_id), 37)


def cloud_message(item):
    """A `Frame` or a `LandmarkMap` as a PointCloud2."""
    if isinstance(item, Frame):
        return cloud(frame_layout(item), item.frame_id, item.stamp_ns)
    return cloud(landmarks_layout(item), "map", 0)


def tf_message(stamp, *transforms):
    singles = [messages.transform(a, b, stamp, (*p, *q)) for a, b, (p, q) in transforms]
    singles[0].transforms = [single.transforms[0] for single in singles]
    return singles[0]


class Peer:
    """Make its publishers and subscriptions first, and then `start` the filter."""

    def __init__(self, domain, exits, namespace=""):
        self._domain, self._exits, self._namespace = domain, exits, namespace
        self.node = rclpy.create_node("peer", namespace=namespace, start_parameter_services=False)
        self._executor = make_executor()
        self._executor.add_node(self.node)
        exits.callback(self.node.destroy_node)
        exits.callback(self._executor.shutdown)
        self._publishers, self._clients = {}, {}
        self.process = None

    def with_usual_topics(self, qos=RELIABLE):
        self.advertise(Imu, "imu", qos)
        self.advertise(PointCloud2, "features", qos)
        self.advertise(PointCloud2, "landmarks", LATCHED)
        self.advertise(PoseWithCovarianceStamped, "initialpose")
        self.odometry = self.listen(Odometry, "odometry")
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        return self

    def advertise(self, message_type, topic, qos=RELIABLE):
        self._publishers[topic] = self.node.create_publisher(message_type, topic, qos)
        return self._publishers[topic]

    def listen(self, message_type, topic, qos=RELIABLE):
        """The list that the topic's messages will be added to."""
        received = []
        self.node.create_subscription(message_type, topic, lambda m: received.append(m), qos)
        return received

    def start(self, parameters, program=NODE, arguments=(), ready_topic="imu"):
        words = [*program, *ros_arguments(parameters, self._namespace), *arguments]
        self.process = self._exits.enter_context(Process(words, self._domain))
        self.wait(lambda: self.process.lines("Running"), "the filter to start")
        self.connect(ready_topic)

    def connect(self, topic):
        """Wait until the filter listens to a topic, and knows of all that this node has made."""
        self.wait(self._publishers[topic].get_subscription_count, f"a subscriber to {topic}")
        self._clients.pop("get_parameter_types", None)
        self.catch_up()  # discovery keeps its order, so a new client is known last

    def wait(self, condition, what):
        def spin():
            assert self.process.popen.poll() is None, "the filter has ended"
            self._executor.spin_once(timeout_sec=0.02)

        return wait_for(condition, what, spin)

    def call(self, service_type, name, **fields):
        """The reply of one of the filter's services."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, f"se23_filter/{name}")
        self.wait(self._clients[name].service_is_ready, f"the service {name}")

        def attempt():  # a server drops its reply to a client that it has not discovered yet
            future = self._clients[name].call_async(service_type.Request(**fields))
            give_up = time.monotonic() + 5
            self.wait(lambda: future.done() or time.monotonic() > give_up, "a reply")
            return future.result()

        return wait_for(attempt, f"a reply from {name}")

    def catch_up(self):
        """A round trip through the filter's queue of work."""
        self.call(GetParameterTypes, "get_parameter_types", names=[])

    def publish(self, topic, message):
        self._publishers[topic].publish(message)

    def play(self, items):
        """Publish inputs of the filter, or (topic, message) pairs, as fast as it takes them."""
        for count, item in enumerate(items, 1):
            self.publish(*_as_message(item))
            if count % BURST == 0:
                self.catch_up()
        self.catch_up()

    def play_in_order(self, items):
        """DDS keeps no order between topics. This waits for the filter at each change of topic."""
        for _, burst in groupby(map(_as_message, items), key=itemgetter(0)):
            self.play(burst)

    def run(self, items, in_order=False):
        """`play`, and the Odometry that it causes, up to that of the last IMU sample."""
        items, first = list(items), len(self.odometry)
        last = [item.stamp_ns for item in items if isinstance(item, ImuSample)][-1]
        (self.play_in_order if in_order else self.play)(items)
        self.wait(
            lambda: len(self.odometry) > first and stamp_ns(self.odometry[-1].header) == last,
            "the last Odometry",
        )
        return self.odometry[first:]

    def diagnosis(self, condition=lambda values: True):
        """The values of the first new /diagnostics that meets a condition, with its level."""
        self._diagnostics.clear()

        def look():
            while self._diagnostics:
                [status] = self._diagnostics.pop(0).status
                values = {item.key: item.value for item in status.values}
                values["level"] = status.level
                if status.hardware_id == f"{self._namespace}/se23_filter" and condition(values):
                    return values
            return None

        return self.wait(look, "the diagnostics")

    def logged(self, *words):
        """The filter's log lines with all these words, once there is one."""
        return self.wait(lambda: self.process.lines(*words), f"a log line with {words}")


def _as_message(item):
    if isinstance(item, ImuSample):
        return "imu", imu_bytes(item)
    if isinstance(item, Frame | LandmarkMap):
        return "features" if isinstance(item, Frame) else "landmarks", cloud_message(item)
    if isinstance(item, Tracks):
        return "tracks", cloud(tracks_layout(item), item.frame_id, item.stamp_ns)
    if isinstance(item, Transform):
        return "/tf_static", tf_message(0, item)
    if isinstance(item, OdometryReading):
        return "/tf", tf_message(item.stamp_ns, Transform("odom", "base_link", item.pose))
    if isinstance(item, MovingTransform):
        return "/tf", tf_message(*item)
    return item
