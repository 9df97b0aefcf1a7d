"""The demo's conductor: starts the filter and the replay, each in its own process, and listens."""

import json
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator

from rclpy.node import Node

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample
from se23_filter.core.parameters import Parameters
from se23_filter.evaluation.outcome import Outcome
from se23_filter.evaluation.saving import save
from se23_filter.ros.demo.recorder import Recorder
from se23_filter.ros.replay.node import PATIENCE
from se23_filter.ros.spinning import stop_node
from se23_filter.simulation.arguments import load

_NOT_THE_REPLAYS = ("recording", "set", "out", "domain")


class DemoNode(Node):
    def __init__(self, arguments: Namespace) -> None:
        super().__init__("se23_demo")
        self._arguments = arguments
        self._recording, self._settings = load(arguments, arguments.config)
        if not (self._recording.has_frames and self._recording.landmarks):
            raise InputError(f"{self._recording.name} needs a ground truth, or features and a map")
        self._recorder = Recorder(self)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._steps = self._conduct()
        self.create_timer(0.1, self._step)

    def destroy_node(self) -> None:
        self._stop_processes()
        Node.destroy_node(self)

    def _step(self) -> None:
        try:
            next(self._steps)
        except StopIteration:
            stop_node()
        except InputError as error:
            stop_node(error)

    def _conduct(self) -> Iterator[None]:
        """Yields wherever it has to wait, so that messages come in meanwhile."""
        node = self._start("filter", *_node_arguments(self._settings))
        events = self._recording.events()
        stamps = [item.stamp_ns for _, item in events if isinstance(item, ImuSample)]
        while node.poll() is None and not self._recorder.is_connected():
            yield
        replay = self._start("replay", *_replay_arguments(self._arguments))
        while node.poll() is None and replay.poll() is None:
            yield
        if node.poll() is not None or replay.returncode:
            raise InputError(f"the {'replay' if replay.poll() else 'filter'} stopped early")
        deadline = time.monotonic() + PATIENCE
        while self._recorder.last_stamp_ns() not in stamps[-1:] and time.monotonic() < deadline:
            yield
        self._stop_processes()
        self._report(stamps)

    def _report(self, imu_stamps: list[int]) -> None:
        if not self._recorder.received["odometry"]:
            raise InputError("the filter published no Odometry; `se23 check` may say why")
        outcome = Outcome(self._recording, self._settings, self._recorder.log(imu_stamps[0]))
        save(outcome, self._arguments.out)
        answers = outcome.log.states.stamps_ns.tolist()
        asked = sum(stamp >= answers[0] for stamp in imu_stamps)
        print(
            f"\nFrom its first pose on: {asked:,} IMU messages in, {len(answers):,} Odometry out."
        )
        print(outcome.describe())
        print(f"Report: {(self._arguments.out / 'report.html').resolve()}")

    def _start(self, module: str, *arguments: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", f"se23_filter.ros.{module}", *arguments]
        self._processes.append(subprocess.Popen(command))
        return self._processes[-1]

    def _stop_processes(self) -> None:
        for process in reversed(self._processes):
            process.terminate()
            process.wait()


def _node_arguments(parameters: Parameters) -> list[str]:
    defaults = Parameters().flat()
    # The demo must not replace a robot's saved biases with those of a recording.
    values = parameters.updated({"biases.file": "", "biases.load": False}).flat()
    words = ["--ros-args"]
    for name, value in values.items():
        if value != defaults[name]:
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


def _replay_arguments(arguments: Namespace) -> list[str]:
    flags = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in vars(arguments).items()
        if value is not None and name not in _NOT_THE_REPLAYS
    ]
    return [arguments.recording, *flags, *(f"--set={setting}" for setting in arguments.set)]
