"""What the filter says about itself."""

from dataclasses import dataclass
from enum import Enum

# Everything that is counted, with what it means.
COUNTS = {
    "imu_samples": "IMU samples used",
    "imu_invalid": "IMU samples dropped: not finite, or absurdly large",
    "imu_duplicate": "IMU samples dropped: the same stamp twice",
    "imu_out_of_order": "IMU samples dropped: older than the one before",
    "imu_stray": "IMU samples dropped: a lone stamp far from the others",
    "imu_gaps": "gaps in the IMU stream",
    "resets": "restarts, by request or because time went back",
    "frames": "frames fused",
    "frames_no_map": "frames dropped: no map yet",
    "frames_no_transform": "frames dropped: their sensor's mounting is unknown",
    "frames_too_late": "frames dropped: older than the history",
    "frames_too_early": "frames dropped: the IMU never reached their time",
    "frames_duplicate": "frames dropped: sent twice",
    "frames_before_start": "frames that could not give a first pose",
    "landmarks_used": "measurements used",
    "landmarks_rejected": "measurements rejected as gross errors or wrong ids",
    "landmarks_unknown": "measurements dropped: the id is not in the map",
    "landmarks_repeated": "measurements dropped: one id twice in a frame",
    "landmarks_invalid": "measurements dropped: not finite, or without weight",
    "landmarks_surplus": "measurements dropped: more inexact landmarks in view than are held",
    "corners_outside": "tags dropped: a corner lies outside the calibrated image",
    "corners_degenerate": "tags dropped: the corners are not a convex quadrilateral in order",
    "corners_no_size": "tags dropped: their size is not known",
    "pairs": "stereo pairs fused",
    "pairs_too_late": "stereo pairs dropped: older than the history",
    "pairs_too_early": "stereo pairs dropped: the IMU never reached their time",
    "pairs_duplicate": "stereo pairs dropped: sent twice",
    "pairs_before_start": "stereo pairs that came before the first pose",
    "features_used": "feature measurements used",
    "features_rejected": "feature measurements rejected as wrong tracks or moving things",
    "features_invalid": "features dropped: outside the image, not finite, or one id twice",
    "odometry_used": "odometry steps used",
    "odometry_rejected": "odometry steps rejected as slip, lifting or a jump",
    "odometry_too_late": "odometry dropped: older than the history",
    "odometry_too_early": "odometry dropped: the IMU never reached its time",
    "odometry_duplicate": "odometry dropped: sent twice",
    "odometry_before_start": "odometry that came before the first pose",
    "reacquisitions": "times that the pose was lost and acquired again",
    "funnel_reopenings": "times that an error left its funnel",
}
Counts = dict[str, int]


class Mode(str, Enum):
    """How far the estimate can be trusted."""

    WAITING = "waiting"  # no estimate yet
    ACQUIRING = "acquiring"  # converging, or contradicted by the landmarks
    TRACKING = "tracking"
    COASTING = "coasting"  # on the IMU alone for over a second

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Status:
    """Rates in Hz and the frames' delay in seconds, over the last few seconds; and `COUNTS`."""

    mode: Mode
    imu_rate: float
    frame_rate: float
    frame_delay: float
    counts: dict[str, int]


@dataclass(frozen=True)
class Finding:
    """Something wrong with the input, and what to change."""

    code: str
    message: str
    advice: str

    def __str__(self) -> str:
        return f"{self.message} {self.advice}"
