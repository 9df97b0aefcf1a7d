"""The image topics, and the calibration of their cameras."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from se23_filter.core.inputs import Transform
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.status import Finding
from se23_filter.formats.images import calibration
from se23_filter.formats.images.decoding import COMPRESSED, RAW
from se23_filter.formats.messages.common import Message, frame_name, read_transform
from se23_filter.ros.filter.inputs import LATCHED, STREAM, Heartbeat, Inputs
from se23_filter.vision.images import Cameras

_TYPES = {RAW: Image, COMPRESSED: CompressedImage}
_DEPTH = 5
_LOOK_PERIOD = 0.2  # s


class CameraTopics:
    """Calls `on_image` with the camera's number and each message."""

    def __init__(
        self, node: Node, inputs: Inputs, vision: Vision, on_image: Callable[[int, Message], None]
    ) -> None:
        self._node, self._inputs, self._on_image = node, inputs, on_image
        right = vision.right_topic or ("" if vision.left_topic else "right/image_raw")
        given = filter(None, (vision.left_topic or "left/image_raw", right))
        self.names = [inputs.resolve(name) for name in given]
        self._heartbeats = [Heartbeat() for _ in self.names]
        self._subscribed: set[tuple[int, str, ReliabilityPolicy]] = set()
        self._last_headers: dict[int, Any] = {}
        self._infos: dict[int, Message] = {}
        self._transforms: dict[str, Transform] = {}
        file = vision.calibration_file
        self._chain = calibration.read_calibration(file, self.names) if file else []
        if not file:
            self._listen_for_calibration()
        node.create_timer(_LOOK_PERIOD, self._subscribe, clock=steady_clock())

    def cameras(self) -> Cameras:
        """Raises an `InputError` that says what is still missing."""
        sides = range(len(self.names))
        headers = [self._last_headers.get(side) for side in sides]
        frames = [frame_name(header.frame_id) if header else "" for header in headers]
        if self._chain:
            return calibration.from_file(self._chain, frames)
        if missing := [side for side in sides if side not in self._infos]:
            raise calibration.no_info(self.names[missing[0]])
        infos, transforms = [self._infos[side] for side in sides], [*self._transforms.values()]
        return calibration.from_messages(self.names, infos, frames, transforms)

    def findings(self) -> list[Finding]:
        """The topics that are silent."""
        advice = "Start the camera's driver, or set vision.left_topic and vision.right_topic."
        beats = zip(self.names, self._heartbeats, strict=True)
        return [self._inputs.silence(name, advice) for name, beat in beats if beat.silent]

    def _listen_for_calibration(self) -> None:
        for side, name in enumerate(self.names):
            keep = partial(self._infos.__setitem__, side)
            self._inputs.subscribe(CameraInfo, calibration.info_topic(name), keep, STREAM)
        with contextlib.suppress(ImportError):  # the node runs without this package
            from tf2_msgs.msg import TFMessage

            self._inputs.subscribe(TFMessage, "/tf_static", self._on_static, LATCHED)

    def _on_static(self, message: Message) -> None:
        for transform in map(read_transform, message.transforms):
            self._transforms[transform.child] = transform

    def _subscribe(self) -> None:
        """As the publisher does: best effort loses large messages, and reliable may not match."""
        for side, name in enumerate(self.names):
            for publisher in self._node.get_publishers_info_by_topic(name):
                kind, reliability = publisher.topic_type, publisher.qos_profile.reliability
                if kind in _TYPES and (side, kind, reliability) not in self._subscribed:
                    self._subscribed.add((side, kind, reliability))
                    qos = QoSProfile(depth=_DEPTH, reliability=reliability)
                    self._inputs.subscribe(_TYPES[kind], name, partial(self._take, side), qos)

    def _take(self, side: int, message: Message) -> None:
        self._heartbeats[side].beat()
        # A driver that restarts with other settings is heard by two subscriptions.
        if message.header != self._last_headers.get(side):
            self._last_headers[side] = message.header
            self._on_image(side, message)


def steady_clock() -> Clock:
    """For timers that must run although simulated time has not begun."""
    return Clock(clock_type=ClockType.STEADY_TIME)
