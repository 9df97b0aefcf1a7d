"""Runs of simulated robots and of the tag scenes, and their errors. The tests use them too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from se23_filter import CameraCalibration, Parameters
from se23_filter.core.geometry import so3
from se23_filter.core.recording import Recording
from se23_filter.evaluation import metrics
from se23_filter.evaluation.run_log import RunLog
from se23_filter.evaluation.runner import run_navigator

FIXED_RIG = {f"camera.{name}_sigma": 0.0 for name in ("position", "attitude", "time_offset")}


@dataclass
class Run:
    """Errors count from `since` seconds after the ground truth begins."""

    recording: Recording
    log: RunLog
    since: float = metrics.WARM_UP

    @cached_property
    def errors(self) -> metrics.Errors:
        return metrics.errors(self.log.states, self.recording.truth)

    @cached_property
    def scored(self) -> np.ndarray:
        return self.errors.stamps_ns >= self.recording.truth.stamps_ns[0] + round(self.since * 1e9)

    def rmse(self, name: str = "position") -> float:
        return math.sqrt(np.mean(self.errors.norms()[name][self.scored] ** 2))

    def worst(self, name: str = "position") -> float:
        return float(self.errors.norms()[name][self.scored].max())

    def nees(self, axes: int = 6) -> float:
        """For each degree of freedom: of the pose, or with three axes of the position."""
        vectors, known = self.errors.vectors, self.log.covariances
        rows = self.errors.rows[self.scored]
        _, ours, theirs = np.intersect1d(rows, known.rows, return_indices=True)
        poses = np.hstack([vectors["position"], np.radians(vectors["attitude"])])[self.scored]
        values = metrics.pose_nees(poses[ours, :axes], known.poses[theirs, :axes, :axes])
        return float(values.mean()) * 6 / axes

    @property
    def camera(self) -> CameraCalibration:
        """The only one, as it was at the end."""
        [calibration] = self.log.calibration.values()
        return calibration

    def calibration_errors(self, true: CameraCalibration) -> np.ndarray:
        """Three of rotation, three of position and one of time."""
        learnt = self.camera
        turn = so3.log(true.pose.rotation @ learnt.pose.rotation.T)
        shift = np.subtract(true.pose.position, learnt.pose.position)
        return np.r_[turn, shift, true.time_offset - learnt.time_offset]

    def calibration_nees(self, true: CameraCalibration) -> float:
        learnt = self.camera
        sigmas = np.r_[learnt.attitude_sigmas, learnt.position_sigmas, learnt.time_offset_sigma]
        return float(np.mean((self.calibration_errors(true) / sigmas) ** 2))


def run(
    recording: Recording,
    settings: Parameters | Mapping[str, object],
    since: float = metrics.WARM_UP,
) -> Run:
    parameters = settings if isinstance(settings, Parameters) else Parameters().updated(settings)
    return Run(recording, run_navigator(recording, parameters), since)
