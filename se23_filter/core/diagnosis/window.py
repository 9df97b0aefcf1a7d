"""The last few seconds, as the diagnoses see them."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from se23_filter.core.acquisition.consensus import find_consensus
from se23_filter.core.diagnosis.monitor import Arrival, Monitor
from se23_filter.core.estimate import Estimate
from se23_filter.core.kalman.noise_learning import GREATEST_FACTOR
from se23_filter.core.kalman.state import State
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.types import NANOSECOND, Array, Quaternion

_USUAL_GYRO_BIAS = 0.3  # rad/s
_USUAL_ACCEL_BIAS = 1.0  # m/s^2
_DISTRUST = 0.85 * GREATEST_FACTOR
_SETTLING_NS = 10_000_000_000
_MOST_LISTED = 8
_FRAMES = 8
_FRAMES_WHEN_WELL = 2


def has_plausible_biases(estimate: Estimate) -> bool:
    """Larger ones may have absorbed a wrong unit or mounting."""
    gyro, accel = math.hypot(*estimate.gyro_bias), math.hypot(*estimate.accel_bias)
    return gyro < _USUAL_GYRO_BIAS and accel < _USUAL_ACCEL_BIAS


def listing(items: Collection[object]) -> str:
    """The first few, for a message."""
    names = ", ".join(f"{item!s:.80}" for item in sorted(items, key=str)[:_MOST_LISTED])
    return f"{names}, ..." if len(items) > _MOST_LISTED else names


def camera_named(frame_id: str) -> str:
    """The subject of a message."""
    return f"The camera '{frame_id}'" if frame_id else "The camera"


@dataclass(frozen=True)
class Window:
    """Each view is worked out once, and only if a diagnosis needs it."""

    monitor: Monitor
    mountings: Mountings
    landmarks: LandmarkMap | None
    estimate: Estimate | None
    parameters: Parameters
    state: State | None

    @cached_property
    def imu(self) -> tuple[Array, Array, Array]:
        """Seconds before now, angular rates and specific forces."""
        now_ns = self.monitor.now_ns
        rows = [
            ((sample.stamp_ns - now_ns) * NANOSECOND, *sample.gyro, *sample.accel)
            for sample in self.monitor.recent_samples()
        ]
        table = np.array(rows).reshape(-1, 7)
        return table[:, 0], table[:, 1:4], table[:, 4:]

    @cached_property
    def arrivals(self) -> list[Arrival]:
        return self.monitor.recent_arrivals()

    @cached_property
    def sightings(self) -> list[Sighting]:
        """A few of the frames, spread over the window, each in its sensor's frame."""
        usable = [arrival.detections for arrival in self.arrivals if arrival.detections]
        wanted = _FRAMES_WHEN_WELL if self.is_well else _FRAMES
        return [each.sighting for each in usable[:: -(-len(usable) // wanted) or 1]]

    @cached_property
    def attitudes(self) -> list[tuple[float, Quaternion]]:
        """Seconds before now, and the IMU's attitude then according to the landmarks alone."""
        found = []
        for sighting in self.sightings:
            mounting = self.mountings.sensor_in_imu(sighting.frame_id)
            if mounting and (consensus := find_consensus(sighting.mounted(mounting))):
                when = (sighting.stamp_ns - self.monitor.now_ns) * NANOSECOND
                found.append((when, consensus.motion[0]))
        return sorted(found)

    @cached_property
    def is_tracking(self) -> bool:
        """Whether the filter tracks, and takes nearly all that it is given."""
        used, rejected = self.monitor.recent_outcomes()
        tracking = self.estimate is not None and self.estimate.mode is Mode.TRACKING
        return tracking and rejected <= 0.05 * used

    @property
    def has_settled(self) -> bool:
        """Whether it has tracked for so long that what it has learnt means something."""
        since_ns = self.state.evidence.since_ns if self.state else self.monitor.now_ns
        return self.is_tracking and self.monitor.now_ns - since_ns > _SETTLING_NS

    @cached_property
    def is_well(self) -> bool:
        """Whether it does so with plausible biases. Then the costly checks are spared."""
        return (
            self.estimate is not None and self.is_tracking and has_plausible_biases(self.estimate)
        )

    @property
    def distrusts_gyro(self) -> bool:
        """Whether the gyro's noise has been learnt to be about as large as it may be."""
        return self.state is not None and self.state.noise_levels[0].factor > _DISTRUST

    @property
    def is_in_trouble(self) -> bool:
        """Whether the gyro is worth comparing with the landmarks."""
        return self.distrusts_gyro or not self.is_well
