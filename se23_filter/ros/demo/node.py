"""The demo's conductor: starts the filter and the replay, each in its own process, and listens."""

import json
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rclpy.node import Node

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.evaluation.outcome import Outcome
from se23_filter.evaluation.saving import save
from se23_filter.formats.bags.writer import write_bag
from se23_filter.formats.calibration import load_calibration, with_saved_calibration
from se23_filter.formats.parameter_files import load_parameters
from se23_filter.ros.demo import rough_rig
from se23_filter.ros.demo.recorder import Recorder
from se23_filter.ros.replay.node import PATIENCE
from se23_filter.ros.spinning import stop_node
from se23_filter.simulation.arguments import load

_NOT_THE_REPLAYS = ("recording", "set", "out", "domain")


class DemoNode(Node):
    def __init__(self, arguments: Namespace) -> None:
        super().__init__("se23_demo")
        self._arguments = arguments
        self._scratch = TemporaryDirectory(prefix="se23-demo-")
        self._learnt = Path(self._scratch.name, "calibration.yaml")
        self._true_cameras: dict[str, CameraCalibration] = {}
        if arguments.recording == rough_rig.NAME:
            self._recording, settings = self._simulate(arguments)
        else:
            self._recording, settings = load(arguments, arguments.config)
        self._settings = with_saved_calibration(settings)
        if not (self._recording.has_frames and self._recording.landmarks):
            raise InputError(f"{self._recording.name} needs a ground truth, or features and a map")
        self._recorder = Recorder(self)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._steps = self._conduct()
        self.create_timer(0.1, self._step)

    def destroy_node(self) -> None:
        self._stop_processes()
        self._scratch.cleanup()
        Node.destroy_node(self)

    def _simulate(self, arguments: Namespace) -> tuple[Recording, Parameters]:
        """The replay gets the flight as a bag."""
        recording, given, camera = rough_rig.rough_rig(arguments.seed)
        settings = load_parameters(arguments.config, arguments.set).updated(given)
        self._true_cameras = {camera.frame_id: camera}
        bag = Path(self._scratch.name, rough_rig.NAME)
        write_bag(replace(recording, truth=None), bag, settings.frames)
        arguments.recording = str(bag)
        print(rough_rig.STORY, flush=True)
        return recording, settings

    def _step(self) -> None:
        try:
            next(self._steps)
        except StopIteration:
            stop_node()
        except InputError as error:
            stop_node(error)

    def _conduct(self) -> Iterator[None]:
        """Yields wherever it has to wait, so that messages come in meanwhile."""
        node = self._start("filter", *_node_arguments(self._settings, self._learnt))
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
        learnt = load_calibration(self._learnt) if self._learnt.exists() else []
        log = replace(
            self._recorder.log(imu_stamps[0]), calibration={c.frame_id: c for c in learnt}
        )
        outcome = Outcome(self._recording, self._settings, log, true_cameras=self._true_cameras)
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


def _node_arguments(parameters: Parameters, calibration_file: Path) -> list[str]:
    defaults = Parameters().flat()
    # The demo must not replace a robot's saved files with what it learns from a recording.
    files = {"biases.file": "", "calibration.file": str(calibration_file)}
    values = parameters.updated({**files, "biases.load": False, "calibration.load": False}).flat()
    words = ["--ros-args"]
    for name, value in values.items():
        if value != defaults[name]:
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


def _replay_arguments(arguments: Namespace) -> list[str]:
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in vars(arguments).items()
        if value is not None and value is not False and name not in _NOT_THE_REPLAYS
    ]
    return [arguments.recording, *flags, *(f"--set={setting}" for setting in arguments.set)]
