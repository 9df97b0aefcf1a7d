"""What the timeline needs of an estimator."""

from collections.abc import Sequence
from typing import Protocol

from se23_filter.core.geometry.unrolled import Motion
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.observation import Fusion
from se23_filter.core.types import Vector


class Estimator(Protocol):
    """Pure functions of their arguments, so that history can be replayed."""

    def predict(
        self, motion: Motion, rate: Vector, force: Vector, gravity: Vector, dt: float, /
    ) -> Motion:
        """The motion after dt under a bias-corrected angular rate and specific force."""

    def begin(
        self, stamp_ns: int, detections: Detections, recent: Sequence[Sample], /
    ) -> State | None:
        """The state where a first frame puts it, if that fixes a pose."""

    def fuse(self, prior: State, detections: Detections, recent: Sequence[Sample], /) -> Fusion:
        """The correction. `recent` are the IMU samples up to the frame."""
