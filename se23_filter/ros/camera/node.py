"""The front end as a node of its own, so that images never delay the filter's IMU path."""

import array
import math
import threading
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from sensor_msgs.msg import Image, PointCloud2

from se23_filter.core.errors import InputError
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.status import Finding
from se23_filter.formats.images.decoding import decode_message, decode_pair
from se23_filter.formats.messages.clouds import frame_layout
from se23_filter.formats.messages.common import Message, stamp_ns
from se23_filter.formats.messages.tracks import tracks_layout
from se23_filter.ros import messages
from se23_filter.ros.camera.topics import CameraTopics, steady_clock
from se23_filter.ros.filter.inputs import Inputs
from se23_filter.ros.replay.topics import cloud
from se23_filter.vision.drawing import draw
from se23_filter.vision.front_end import FrontEnd, Measurements
from se23_filter.vision.images import Cameras
from se23_filter.vision.pairing import Pairing

_BACKLOG = 3  # pairs; an older one is dropped
_REPORT_PERIOD = 1.0  # s
_REPEAT_PERIOD = 30.0  # s between log lines with one code
_CALIBRATION_PATIENCE = 40  # pairs, in which camera_info and /tf_static may still come


class CameraNode(Node):
    """Callbacks only pair the messages. A thread decodes, measures and publishes."""

    def __init__(self) -> None:
        super().__init__("se23_camera")
        self._log = Node.get_logger(self)
        self._vision = self._declare()
        self._inputs = Inputs(self)
        self._topics = CameraTopics(self, self._inputs, self._vision, self._on_image)
        self._pairing = Pairing[Message](len(self._topics.names))
        self._tracks = self.create_publisher(PointCloud2, "tracks", 10)
        self._tags = self.create_publisher(PointCloud2, "features", 10)
        self._drawn = self.create_publisher(Image, "tracks/image", 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady_clock())

        self._front_end: FrontEnd | None = None
        self._counts = dict.fromkeys(("pairs", "pairs_dropped", "features", "tags"), 0)
        self._logged_at: dict[str, float] = {}
        self._shared = threading.Condition()  # guards the next three
        self._backlog: deque[tuple[int, list[Message | None]]] = deque(maxlen=_BACKLOG)
        self._findings: dict[str, Finding] = {}
        self._ending = False
        self._worker = threading.Thread(target=self._work, daemon=True)
        self._worker.start()
        self._log.info(f"Running on {' and '.join(self._topics.names)}.")

    def destroy_node(self) -> None:
        with self._shared:
            self._ending = True
            self._shared.notify()
        self._worker.join()
        Node.destroy_node(self)

    def _declare(self) -> Vision:
        defaults, values = Vision(), {}
        for item in defaults.declarations():
            facts = ParameterDescriptor(
                description=item.description, read_only=True, dynamic_typing=True
            )
            given = self.declare_parameter(f"vision.{item.name}", item.default, facts).value
            values[item.name] = given
        return defaults.updated(values)

    def _on_image(self, side: int, message: Message) -> None:
        for pair in self._pairing.add(side, stamp_ns(message.header), message):
            self._counts["pairs"] += 1
            if self._front_end or self._start():
                with self._shared:
                    self._counts["pairs_dropped"] += len(self._backlog) == _BACKLOG
                    self._backlog.append(pair)
                    self._shared.notify()

    def _start(self) -> bool:
        try:
            self._front_end = FrontEnd(self._topics.cameras(), self._vision)
        except InputError as error:
            if self._counts["pairs"] > _CALIBRATION_PATIENCE:
                self._note([Finding("no_calibration", f"The images are not used: {error}.", "")])
        return self._front_end is not None

    def _work(self) -> None:
        while True:
            with self._shared:
                self._shared.wait_for(lambda: self._backlog or self._ending)
                if self._ending:
                    return
                stamp, images = self._backlog.popleft()
            assert self._front_end
            try:
                pair = decode_pair(stamp, images, self._topics.names, decode_message)
                self._publish(self._front_end.process(pair), self._front_end.cameras)
                self._note(self._front_end.health.recent())
            except Exception as error:  # no image may stop a robot's localisation
                self._note([Finding("bug", f"{error!r}.", "Please report this as a bug.")])

    def _publish(self, measured: Measurements, cameras: Cameras) -> None:
        pair, tracks, tags = measured
        for frame in tags:
            self._tags.publish(cloud(frame_layout(frame), frame.frame_id, frame.stamp_ns))
        if tracks:
            self._tracks.publish(cloud(tracks_layout(tracks), tracks.frame_id, tracks.stamp_ns))
        self._counts["features"] = len(tracks.ids) if tracks else 0
        self._counts["tags"] = sum(len(frame.ids) for frame in tags)
        if self._drawn.get_subscription_count():
            picture = draw(measured, cameras)
            height, width, _ = picture.shape
            message = Image(height=height, width=width, step=3 * width, encoding="rgb8")
            message.header = messages.header(cameras.frame_ids[0], pair.stamp_ns)
            message.data = array.array("B", picture.tobytes())  # other types are checked bytewise
            self._drawn.publish(message)

    def _note(self, findings: list[Finding]) -> None:
        with self._shared:
            self._findings.update((finding.code, finding) for finding in findings)

    def _report(self) -> None:
        with self._shared:
            noted, self._findings = self._findings, {}
        findings = [*self._topics.findings(), *self._inputs.findings(), *noted.values()]
        now = time.monotonic()
        for finding in findings:
            if now - self._logged_at.get(finding.code, -math.inf) > _REPEAT_PERIOD:
                self._logged_at[finding.code] = now
                self._log.warning(f"[{finding.code.split()[0]}] {finding}")
        name, values = self.get_fully_qualified_name(), {f.code: f for f in findings}
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if findings else DiagnosticStatus.OK,
            name=f"{name.removeprefix('/')}: images",
            hardware_id=name,
            message=findings[0].message if findings else "running",
            values=[KeyValue(key=k, value=str(v)) for k, v in {**self._counts, **values}.items()],
        )
        header = messages.header("", self.get_clock().now().nanoseconds)
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
