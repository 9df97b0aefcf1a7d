"""The robot's own odometry, where it comes as a topic."""

from nav_msgs.msg import Odometry

from se23_filter.core.errors import InputError
from se23_filter.core.navigator import Navigator
from se23_filter.core.status import Finding
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.ros.filter.inputs import STREAM, Heartbeat, Inputs
from se23_filter.ros.wire import decode_odometry_pose


class OdometryTopic:
    def __init__(self, inputs: Inputs, navigator: Navigator, tree: FrameTree, topic: str) -> None:
        self._inputs, self._navigator, self._tree = inputs, navigator, tree
        self._name, self._heartbeat = inputs.resolve(topic), Heartbeat()
        if self._name == inputs.resolve("odometry"):
            raise InputError(
                f"parameter topics.odometry names {self._name}, which is the filter's own output; "
                "publish the robot's odometry under another name"
            )
        inputs.subscribe_raw(Odometry, topic, self._add, STREAM)

    def findings(self) -> list[Finding]:
        advice = "Check topics.odometry, or leave it empty to use the odometry on /tf."
        return [self._inputs.silence(self._name, advice)] if self._heartbeat.silent else []

    def _add(self, data: bytes) -> None:
        self._heartbeat.beat()
        self._navigator.add(self._tree.read_odometry(decode_odometry_pose(data)))
