"""The replay node: waits for the filter, then plays on a thread of its own."""

import struct
import threading
import time
from argparse import Namespace
from collections.abc import Callable

from nav_msgs.msg import Odometry
from rcl_interfaces.srv import ListParameters
from rclpy.node import Node

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample
from se23_filter.formats.messages.common import read_pose
from se23_filter.ros.replay.pace import Pace
from se23_filter.ros.replay.scorer import Scorer
from se23_filter.ros.replay.topics import DELIVERY, ClockTopic, InputTopics, TruthTopics
from se23_filter.ros.replay.truth_placement import TruthPlacement
from se23_filter.ros.spinning import stop_node
from se23_filter.ros.wire import decode
from se23_filter.simulation.arguments import load
from se23_filter.vision.images import ImagePair

LEAD_NS = 200_000_000  # how far the IMU may run ahead of the filter's last Odometry
PATIENCE = 3.0  # s, for an answer that may never come
_LOOK_PERIOD = 0.05  # s


class ReplayNode(Node):
    def __init__(self, arguments: Namespace) -> None:
        super().__init__("se23_replay")
        self._log = Node.get_logger(self)
        self._arguments = arguments
        self._recording, parameters = load(arguments, arguments.config)
        self._inputs = InputTopics(self, parameters)
        self._clock_topic = ClockTopic(self)
        self._images = None
        if arguments.images:
            from se23_filter.ros.replay.images import ImageTopics  # late, because it loads OpenCV

            self._images = ImageTopics(self, self._recording, parameters)
        truth, frames = self._recording.truth, parameters.frames
        self._scorer = self._placement = self._truth = None
        if truth and self._images and self._recording.landmarks is None:
            self._placement = TruthPlacement(truth)
            self._truth = TruthTopics(self, frames.odom, frames.base)
        elif truth:
            self._scorer = Scorer(truth)
            self._truth = TruthTopics(self, frames.map, frames.base)
            self._truth.show(truth)

        self._sent_ns = self._answered_ns = 0
        self._answer = threading.Condition()
        self._odometry = self.create_subscription(
            Odometry, "odometry", self._on_odometry, 1, raw=True
        )
        self._stopping = threading.Event()
        self._player = threading.Thread(target=self._run, daemon=True)
        self._player.start()

    def destroy_node(self) -> None:
        self._stopping.set()
        with self._answer:
            self._answer.notify()
        self._player.join()
        Node.destroy_node(self)

    def _on_odometry(self, data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
        with self._answer:
            self._answered_ns = seconds * 1_000_000_000 + nanoseconds
            if self._scorer:
                self._scorer.add(self._answered_ns, data)
            self._answer.notify()
        if self._placement and self._truth:
            pose = read_pose(decode(data, Odometry).pose.pose)
            if truth := self._placement.placed(self._answered_ns, pose):
                self._truth.show(truth)

    def _run(self) -> None:
        failure: InputError | None = InputError("the replay failed")
        try:
            if not self._arguments.no_wait:
                self._wait_for_filter()
            while self._play() and self._arguments.loop:
                pass
            failure = None
        except (InputError, OSError) as error:
            failure = InputError(str(error))
        finally:
            stop_node(failure)

    def _wait_for_filter(self) -> None:
        needed = [self._inputs.imu, *[self._inputs.features] * self._recording.has_frames]
        needed += self._images.publishers if self._images else []
        names = " and ".join(publisher.topic_name for publisher in needed)
        self._log.info(f"Waiting for the filter to subscribe to {names}.")
        self._poll(lambda: all(publisher.get_subscription_count() for publisher in needed))
        if self._recording.landmarks:
            self._inputs.publish(self._recording.landmarks)
        self._poll(lambda: not any("_UNKNOWN_" in name for name in self._listeners()), PATIENCE)
        for name in self._listeners():
            self._greet(name)

    def _listeners(self) -> set[str]:
        """The nodes that take the IMU. Their names are discovered after their subscriptions."""
        ends = self.get_subscriptions_info_by_topic(self._inputs.imu.topic_name)
        return {f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends}

    def _greet(self, node_name: str) -> None:
        """That we see a subscriber does not mean that it sees us, or spins yet. An answer does."""
        client = self.create_client(ListParameters, f"{node_name}/list_parameters")
        replies = []

        def answered() -> bool:
            if client.service_is_ready():  # ask again: a reply is dropped until it sees us
                replies.append(client.call_async(ListParameters.Request()))
            return any(reply.done() for reply in replies)

        self._poll(answered, PATIENCE)

    def _play(self) -> bool:
        """One lap, and whether it reached the end."""
        recording, count = self._recording, 0
        if self._stopping.is_set():
            return False
        self._log.info(f"Playing {recording.name}.")
        if recording.landmarks:
            self._inputs.publish(recording.landmarks)
        # The filter's answers do not say whether the camera node keeps up.
        rate = min(self._arguments.rate, 1.0) if self._images else self._arguments.rate
        pace = Pace(rate, self._stopping.wait, self._await_filter)
        for arrival_ns, item in (self._images or recording).events():
            pace.wait(arrival_ns)
            if self._stopping.is_set():
                return False
            if not isinstance(item, ImagePair):
                self._inputs.publish(item)
            elif self._images:
                self._images.publish(item)
            if isinstance(item, ImuSample):
                count += 1
                self._sent_ns = item.stamp_ns
                if self._clock_topic.advance(item.stamp_ns) and self._truth:
                    self._truth.advance(item.stamp_ns)
        self._await_filter(PATIENCE, lead_ns=0)
        self._inputs.imu.wait_for_all_acked(DELIVERY)
        self._log.info(f"Played {count} IMU messages.")
        if self._scorer:
            self._log.info(self._scorer.lap_summary())
        return True

    def _await_filter(self, timeout: float, lead_ns: int = LEAD_NS) -> None:
        def caught_up() -> bool:
            return (
                abs(self._sent_ns - self._answered_ns) <= lead_ns
                or not self.count_publishers(self._odometry.topic_name)
                or self._stopping.is_set()
            )

        with self._answer:
            self._answer.wait_for(caught_up, timeout)

    def _poll(self, condition: Callable[[], object], timeout: float = float("inf")) -> bool:
        deadline = time.monotonic() + timeout
        while not condition():
            if self._stopping.wait(_LOOK_PERIOD) or time.monotonic() > deadline:
                return False
        return True
