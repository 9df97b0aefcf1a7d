"""The /tf and /tf_static topics: mountings, joints, odometry and tags in, the map's link out."""

from collections import deque
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from rclpy.node import Node

from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate
from se23_filter.core.inputs import Transform
from se23_filter.core.navigator import Navigator
from se23_filter.core.status import Finding
from se23_filter.formats.messages.common import read_transform
from se23_filter.formats.messages.frame_tree import FrameTree, read_links
from se23_filter.ros import messages
from se23_filter.ros.filter.inputs import LATCHED, STREAM, Inputs
from se23_filter.ros.tf.map_link import MapLink
from se23_filter.ros.tf.odometry_link import OdometryLink
from se23_filter.ros.wire import Encoder, decode

_DEPTH = 100  # as tf2_ros's broadcaster
_REMEMBERED = 2 * STREAM.depth  # of our own messages: more than can be queued on the way back


class Tf:
    """Raises ImportError where tf2_msgs is not installed."""

    def __init__(
        self,
        node: Node,
        inputs: Inputs,
        navigator: Navigator,
        tree: FrameTree,
        on_tags: Callable[[Any], None],
    ) -> None:
        from tf2_msgs.msg import TFMessage

        parameters = navigator.parameters
        self._message_type, self._tree = TFMessage, tree
        self._reads_odometry = not parameters.topics.odometry
        self._inputs, self._navigator, self._on_tags = inputs, navigator, on_tags
        self._topic, self._static_topic = inputs.resolve("/tf"), inputs.resolve("/tf_static")
        self._refuse = partial(inputs.refuse, self._topic)
        self._map = parameters.frames.map
        self._sent: deque[bytes] = deque(maxlen=_REMEMBERED)
        self._link: MapLink | None = None
        self._odometry_link: OdometryLink | None = None  # in its place, while there is no map
        if parameters.output.tf != "none":
            self._publisher = node.create_publisher(TFMessage, "/tf", _DEPTH)
            self._link = MapLink(tree, parameters, self._publish)
        inputs.subscribe(TFMessage, "/tf_static", self._on_static, LATCHED)
        inputs.subscribe_raw(TFMessage, "/tf", self._on_moving, STREAM)

    @property
    def published(self) -> str:
        link = self._odometry_link or self._link
        parent = self._tree.frames.odom if self._odometry_link else self._map
        return f"{parent} -> {link.child}" if link and link.child else "nothing"

    def set_odometry(self, is_odometry: bool) -> None:
        """Whether the estimates are odometry from now on, or poses in the map."""
        self._odometry_link = None
        if is_odometry and self._link:
            self._odometry_link = OdometryLink(
                self._tree, self._navigator.parameters, self._publish
            )

    def add_estimate(self, estimate: Estimate) -> None:
        if link := self._odometry_link or self._link:
            link.add_estimate(estimate)

    def note_fix(self) -> None:
        if self._link:
            self._link.note_fix()

    def reset(self) -> None:
        if self._link:
            self._link.reset()

    def findings(self) -> list[Finding]:
        link = self._odometry_link or self._link
        return link.findings() if link else []

    def _on_static(self, message: Any) -> None:
        for stamped in message.transforms:
            try:
                transform = read_transform(stamped)
                self._navigator.set_transform(transform)
                self._tree.add_static(transform)
            except InputError as error:  # one bad transform costs only itself
                self._inputs.refuse(self._static_topic, error)

    def _on_moving(self, data: bytes) -> None:
        if data in self._sent:
            return  # our own, which must not count as another node's
        message = decode(data, self._message_type)
        motion = self._tree.add_moving(read_links(message, self._navigator.landmarks, self._refuse))
        if self._link and not self._odometry_link and motion.root_stamp_ns is not None:
            self._link.add_odometry(motion.root_stamp_ns)
        if motion.odometry and self._reads_odometry:
            self._navigator.add(motion.odometry)
        for joint in motion.joints:
            try:
                self._navigator.add(joint)
            except InputError as error:
                self._refuse(error)
        self._on_tags(message)

    def _publish(self, stamp: int, transform: Transform) -> None:
        position, quaternion = transform.pose
        data = _encoder(transform.parent, transform.child)(stamp, (*position, *quaternion))
        self._sent.appendleft(data)
        self._publisher.publish(data)


@lru_cache(maxsize=1)
def _encoder(parent: str, child: str) -> Encoder:
    return Encoder(partial(messages.transform, parent, child), 7)
