"""The CameraInfo topics. Unless they are named, none is subscribed to until corners need one."""

import time
from functools import partial

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Finding
from se23_filter.formats.messages.lenses import ADVICE, CAMERA_INFO, Lenses
from se23_filter.ros.filter.inputs import Inputs
from se23_filter.ros.wire import decode

_PATIENCE = 2.0  # s, for a topic to be discovered and to deliver
_AFTER_STAMP = 12  # bytes


class CameraInfos:
    def __init__(self, inputs: Inputs, parameters: Parameters) -> None:
        self.lenses = Lenses()
        self._inputs = inputs
        self._named = parameters.topics.camera_info_topics
        self._bodies: dict[str, bytes] = {}  # of each topic's last message
        self._lacking: dict[str, tuple[float, InputError]] = {}  # since when, by detector topic
        self._faults: list[Finding] = []
        try:
            self.lenses.read_file(parameters.camera)
        except InputError as error:
            message = f"camera.info_file is not used: {error}."
            self._faults.append(Finding("info_file", message, "Correct it and start again."))
        for topic in self._named:
            self._subscribe(topic)

    def note(self, detector: str, error: InputError | None) -> None:
        """Whether a detector's last message found its intrinsics."""
        if error is None:
            self._lacking.pop(detector, None)
        elif detector in self._lacking:
            self._lacking[detector] = self._lacking[detector][0], error
        else:
            self._lacking[detector] = time.monotonic(), error
            self.discover()

    def discover(self) -> None:
        """Subscribe to every camera's topic, since only its messages tell which camera it is."""
        if not self._named:
            for name in self._inputs.topics_of(CAMERA_INFO):
                self._subscribe(name)

    def findings(self) -> list[Finding]:
        if self._lacking:
            self.discover()
        return self._faults + [
            Finding(f"no_intrinsics {name}", f"Dropping the corners on {name}: {error}.", ADVICE)
            for name, (since, error) in self._lacking.items()
            if time.monotonic() - since > _PATIENCE
        ]

    def _subscribe(self, topic: str) -> None:
        if (name := self._inputs.resolve(topic)) not in self._bodies:
            self._bodies[name] = b""
            add = partial(self._add, name)
            self._inputs.subscribe_raw(CameraInfo, topic, add, qos_profile_sensor_data)

    def _add(self, name: str, data: bytes) -> None:
        """One comes with each image, and as a rule only its stamp is new."""
        if (body := data[_AFTER_STAMP:]) != self._bodies[name]:
            self.lenses.add(name, decode(data, CameraInfo))
            self._bodies[name] = body
