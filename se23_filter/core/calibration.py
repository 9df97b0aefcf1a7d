"""What is known of a camera's mounting and clock: an output, and a later run's input."""

from dataclasses import dataclass

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.types import Vector


@dataclass(frozen=True)
class CameraCalibration:
    """The fields mean what the `camera` parameters do. Sigmas are along the base frame's axes."""

    frame_id: str
    pose: Pose  # of the camera in the base frame
    time_offset: float  # s, added to its stamps to give IMU time
    position_sigmas: Vector  # m
    attitude_sigmas: Vector  # rad
    time_offset_sigma: float  # s
    corner_sigma: float | None = None  # px, as learnt; None if it gives no corner pixels
