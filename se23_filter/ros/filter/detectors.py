"""The topics that bring landmark measurements. The user names them; the graph gives their types."""

import importlib
from functools import partial
from typing import Any

from sensor_msgs.msg import PointCloud2

from se23_filter.core.navigator import Navigator
from se23_filter.core.status import Finding
from se23_filter.formats.messages.common import frame_name
from se23_filter.formats.messages.detectors import ADAPTERS, APRILTAG, CLOUD, TF, is_tag_frame
from se23_filter.formats.messages.frames import FrameReader
from se23_filter.formats.messages.lenses import NoIntrinsicsError
from se23_filter.ros.filter.camera_info import CameraInfos
from se23_filter.ros.filter.inputs import STREAM, Heartbeat, Inputs


class Detectors:
    def __init__(self, inputs: Inputs, navigator: Navigator) -> None:
        topics = navigator.parameters.topics.detector_topics
        self._inputs = inputs
        self._navigator = navigator
        self._infos = CameraInfos(inputs, navigator.parameters)
        self._reader = FrameReader(self._infos.lenses)
        self._features, self._tf = inputs.resolve("features"), inputs.resolve("/tf")
        named = {inputs.resolve(topic): topic for topic in topics}
        self._uses_tf = not named or self._tf in named
        self._expected = list(named)
        self._heartbeats = {name: Heartbeat() for name in (self._features, self._tf, *named)}
        self._unusable: dict[str, Finding] = {}
        self._pending = {n: t for n, t in named.items() if n not in (self._features, self._tf)}
        inputs.subscribe(PointCloud2, "features", partial(self._add, self._features, CLOUD), STREAM)

    def add_tf(self, message: Any) -> None:
        """/tf has one subscription, which is shared with the transforms that are not tags."""
        landmarks = self._navigator.given_landmarks
        children = (frame_name(each.child_frame_id) for each in message.transforms)
        if self._uses_tf and any(is_tag_frame(child, landmarks) for child in children):
            self._add(self._tf, TF, message)

    def discover(self) -> None:
        """Subscribe to the named topics whose publishers have appeared."""
        for name, topic in list(self._pending.items()):
            types = self._inputs.published_types(name)
            if types and self._subscribe(name, topic, types):
                del self._pending[name]
                self._unusable.pop(name, None)

    def findings(self) -> list[Finding]:
        advice = "Check the name in topics.detectors, and that the detector runs and sees a tag."
        found = [
            self._unusable.get(name) or self._inputs.silence(name, advice)
            for name in self._expected
            if name in self._unusable or self._heartbeats[name].silent
        ]
        needs_tags = not (self._expected or self._navigator.is_odometry)
        if needs_tags and all(beat.silent for beat in self._heartbeats.values()):
            message = f"Nothing arrives on {self._features}, and no tag on {self._tf}."
            advice = "Show the camera a tag, or name the detector's topic in topics.detectors."
            found.append(Finding(f"silent {self._features}", message, advice))
        return found + self._infos.findings()

    def _subscribe(self, name: str, topic: str, types: list[str]) -> bool:
        type_name = next((each for each in types if each in ADAPTERS), None)
        if type_name is None:
            advice = f"Name a topic of one of {', '.join(ADAPTERS)}."
            return self._refuse(name, f"{types[0]}, which the filter cannot read", advice)
        package, _, class_name = type_name.split("/")
        try:
            message_type = getattr(importlib.import_module(f"{package}.msg"), class_name)
        except (ImportError, AttributeError):
            advice = f"Install {package} and source it before starting the node."
            return self._refuse(name, f"{type_name}, which is not installed", advice)
        if type_name == APRILTAG:
            self._infos.discover()
        self._inputs.subscribe(message_type, topic, partial(self._add, name, type_name), STREAM)
        self._heartbeats[name].beat()
        return True

    def _refuse(self, name: str, content: str, advice: str) -> bool:
        self._unusable[name] = Finding(
            f"detector_type {name}", f"{name} carries {content}.", advice
        )
        return False

    def _add(self, name: str, type_name: str, message: Any) -> None:
        self._heartbeats[name].beat()
        try:
            frames = self._reader.read(type_name, message, self._navigator.given_landmarks)
        except NoIntrinsicsError as error:
            self._infos.note(name, error)
            return
        for frame in frames:
            self._infos.note(name, None)
            self._navigator.add_frame(frame)
