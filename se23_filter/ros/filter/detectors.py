"""The topics that bring landmark measurements. The user names them; the graph gives their types."""

import importlib
from functools import partial
from typing import Any

from sensor_msgs.msg import PointCloud2

from se23_filter.core.navigator import Navigator
from se23_filter.core.status import Finding
from se23_filter.formats.messages.detectors import ADAPTERS, CLOUD, TF
from se23_filter.ros.filter.inputs import STREAM, Heartbeat, Inputs


class Detectors:
    def __init__(self, inputs: Inputs, navigator: Navigator, topics: tuple[str, ...]) -> None:
        self._inputs = inputs
        self._navigator = navigator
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
        if self._uses_tf:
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
        if not self._expected and all(beat.silent for beat in self._heartbeats.values()):
            message = f"Nothing arrives on {self._features}, and no tag on {self._tf}."
            advice = "Show the camera a tag, or name the detector's topic in topics.detectors."
            found.append(Finding(f"silent {self._features}", message, advice))
        return found

    def _subscribe(self, name: str, topic: str, types: list[str]) -> bool:
        type_name = next((each for each in types if each in ADAPTERS), None)
        if type_name is None:
            advice = f"Name a topic of one of {', '.join(ADAPTERS)}; for apriltag_ros, /tf."
            return self._refuse(name, f"{types[0]}, which the filter cannot read", advice)
        package, _, class_name = type_name.split("/")
        try:
            message_type = getattr(importlib.import_module(f"{package}.msg"), class_name)
        except (ImportError, AttributeError):
            advice = f"Install {package} and source it before starting the node."
            return self._refuse(name, f"{type_name}, which is not installed", advice)
        self._inputs.subscribe(message_type, topic, partial(self._add, name, type_name), STREAM)
        self._heartbeats[name].beat()
        return True

    def _refuse(self, name: str, content: str, advice: str) -> bool:
        self._unusable[name] = Finding(
            f"detector_type {name}", f"{name} carries {content}.", advice
        )
        return False

    def _add(self, name: str, type_name: str, message: Any) -> None:
        frames = ADAPTERS[type_name](message, self._navigator.landmarks)
        if frames or type_name != TF:
            self._heartbeats[name].beat()
        for frame in frames:
            self._navigator.add_frame(frame)
