"""What a run of the filter produced, as arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.status import Finding, Mode, Status
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.evaluation import metrics
from se23_filter.evaluation.alignment import aligned
from se23_filter.evaluation.metrics import Covariances, Score


class Updates(NamedTuple):
    """A row for each fused frame. The funnels hold where |errors| < bounds."""

    stamps_ns: Stamps
    used: Array
    rejected: Array
    errors: Array
    bounds: Array


class Details(NamedTuple):
    """What only the report shows. The three arrays have a row for each pose covariance."""

    updates: Updates
    tilts: Array  # rad
    twist_sigmas: Array  # of the linear twist, in the body frame
    bias_sigmas: Array  # gyro, then accelerometer
    calibrations: dict[str, list[tuple[int, CameraCalibration]]]  # stamped, by camera frame


@dataclass(frozen=True, eq=False)
class RunLog:
    """A live node's messages give only the first two fields; `run_navigator` gives them all.

    The states are in the order of their making, so stamps go back where a recording loops.
    """

    states: Trajectory
    covariances: Covariances | None = None
    start_ns: int | None = None  # the first IMU sample's stamp
    modes: list[tuple[int, Mode]] = field(default_factory=list)  # the row where each begins
    findings: list[tuple[int, Finding]] = field(default_factory=list)  # the last of each, stamped
    status: Status | None = None
    tilt: float | None = None  # rad, at the end; None where it is not estimated
    details: Details | None = None
    calibration: dict[str, CameraCalibration] = field(default_factory=dict)  # at the end
    is_odometry: bool = False  # with no map, the states have their own origin and heading
    learnt_map: LandmarkMap | None = None  # at the end, with `map.learn`
    began_map: bool = False  # whether that was learnt from nothing

    @property
    def has_own_frame(self) -> bool:
        return self.is_odometry or self.began_map

    def in_own_frame(self, truth: Trajectory | None) -> Trajectory | None:
        """The truth as the states are compared with it: aligned, if no map was given."""
        return aligned(truth, self.states) if truth and self.has_own_frame else truth

    def score(self, truth: Trajectory | None) -> Score | None:
        """None without a truth, or if the two share no time.

        Odometry is scored from when it tracks. Its covariance is not that of aligned errors.
        """
        if (truth := self.in_own_frame(truth)) is None:
            return None
        if self.has_own_frame and self.states:
            row = next((row for row, mode in self.modes if mode is Mode.TRACKING), 0)
            first_ns = int(self.states.stamps_ns[row])
            return metrics.score(self.states, truth, None, self.start_ns, first_ns)
        return metrics.score(self.states, truth, self.covariances, self.start_ns)

    def mode_shares(self) -> dict[Mode, float]:
        """The share of the states in each mode that occurred."""
        ends = [row for row, _ in self.modes[1:]] + [len(self.states)]
        shares: dict[Mode, float] = {}
        for (row, mode), end in zip(self.modes, ends, strict=False):
            shares[mode] = shares.get(mode, 0) + (end - row) / len(self.states)
        return shares
