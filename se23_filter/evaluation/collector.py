"""Keeps a run's numbers rather than its objects."""

from array import array
from itertools import groupby

import numpy as np

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.estimate import Estimate, pose_covariances, state_rows
from se23_filter.core.status import Mode
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.core.update import Update
from se23_filter.evaluation.metrics import Covariances
from se23_filter.evaluation.run_log import Details, Updates

COVARIANCE_INTERVAL_NS = 100_000_000  # the longest that goes by without one
CALIBRATION_INTERVAL_NS = 200_000_000

# Estimates never change, and reading many in one go costs half of reading each as it comes.
BATCH = 400


class Collector:
    """A navigator's two callbacks. Call `flush` before reading the results."""

    def __init__(self, detailed: bool) -> None:
        self.modes: list[tuple[int, Mode]] = []  # the row where each begins
        self._detailed = detailed
        self._stamps, self._states = array("q"), array("d")
        self._rows, self._covariances, self._details = array("q"), array("d"), array("d")
        self._update_stamps, self._updates = array("q"), array("d")
        self._calibrations: dict[str, list[tuple[int, CameraCalibration]]] = {}
        self._calibration_period: int | None = None
        self._unread: list[Estimate] = []
        self._quiet_from, self._quiet_until = 0, -1  # no covariance is due between these stamps

    def add_estimate(self, estimate: Estimate) -> None:
        """Notes an estimate, with its covariance if one is due."""
        stamp, stamps = estimate.stamp_ns, self._stamps
        if not self._quiet_from <= stamp <= self._quiet_until:
            # The next is due at the last sample within the interval.
            step = abs(stamp - stamps[-1]) if stamps else COVARIANCE_INTERVAL_NS // 2
            self._quiet_from, self._quiet_until = stamp, stamp + COVARIANCE_INTERVAL_NS - step
            if len(self._unread) >= BATCH:
                self.flush()
            self._rows.append(len(stamps))
        stamps.append(stamp)
        self._unread.append(estimate)

    def add_update(self, update: Update) -> None:
        """Notes a frame, which makes a covariance due."""
        self._quiet_until = self._quiet_from - 1
        if self._detailed:
            used = int(update.accepted.sum())
            self._update_stamps.append(update.estimate.stamp_ns)
            self._updates.extend((used, len(update.ids) - used, *update.errors, *update.bounds))

    def flush(self) -> None:
        """Reads the estimates noted so far."""
        estimates, self._unread = self._unread, []
        first = row = len(self._stamps) - len(estimates)
        for mode, run in groupby([estimate.mode for estimate in estimates]):
            if not self.modes or mode is not self.modes[-1][1]:
                self.modes.append((row, mode))
            row += len(list(run))
        self._states.frombytes(state_rows(estimates))
        due = [estimates[row - first] for row in self._rows[len(self._covariances) // 36 :]]
        self._covariances.frombytes(pose_covariances(due).tobytes())
        for estimate in due if self._detailed else ():
            twist, biases = estimate.twist_covariance, estimate.bias_covariance
            self._details.extend((estimate.tilt, *twist.diagonal()[:3], *biases.diagonal()))
            if (period := estimate.stamp_ns // CALIBRATION_INTERVAL_NS) != self._calibration_period:
                self._calibration_period = period
                for frame, camera in estimate.calibration.items():
                    self._calibrations.setdefault(frame, []).append((estimate.stamp_ns, camera))

    def trajectory(self) -> Trajectory:
        """A row for each estimate."""
        return Trajectory(_integers(self._stamps), *_columns(self._states, 3, 4, 3, 3, 3))

    def pose_covariances(self) -> Covariances:
        """One after each frame, and one at least every `COVARIANCE_INTERVAL_NS`."""
        return Covariances(_integers(self._rows), np.asarray(self._covariances).reshape(-1, 6, 6))

    def report_details(self) -> Details:
        """Empty unless `detailed`."""
        used, rejected, errors, bounds = _columns(self._updates, 1, 1, 4, 4)
        stamps = _integers(self._update_stamps)
        tilts, twists, biases = _columns(self._details, 1, 3, 6)
        updates = Updates(stamps, used[:, 0], rejected[:, 0], errors, bounds)
        return Details(updates, tilts[:, 0], np.sqrt(twists), np.sqrt(biases), self._calibrations)


def _integers(values: "array[int]") -> Stamps:
    return np.asarray(values, dtype=np.int64)


def _columns(values: "array[float]", *widths: int) -> list[Array]:
    table = np.asarray(values).reshape(-1, sum(widths))
    return np.hsplit(table, np.cumsum(widths[:-1]))
