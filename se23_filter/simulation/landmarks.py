"""Virtual landmarks: measurements made from a ground truth, as in the paper's experiment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.recording import Event
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Stamps

MARGIN = 2.0  # m, from the box around the flight to the walls that carry the landmarks


@dataclass(frozen=True)
class VirtualLandmarks:
    """`count` landmarks, all seen `rate` times a second with `noise` metres on each axis."""

    seed: int = 0
    count: int = 12
    noise: float = 0.02
    rate: float = 20.0

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}")
        ranges = {"count": (1, limits.FRAME_LANDMARKS), "noise": (0, 100), "rate": (0.01, 1000)}
        for name, (lowest, highest) in ranges.items():
            if not lowest <= (value := getattr(self, name)) <= highest:
                raise InputError(
                    f"the virtual landmarks' {name} must be from {lowest} to {highest}, not {value}"
                )

    def place(self, truth: Trajectory) -> LandmarkMap:
        """Landmarks at random on the six sides of a room around the flight, each side in turn."""
        corners = np.array([truth.positions.min(0) - MARGIN, truth.positions.max(0) + MARGIN])
        random = np.random.default_rng([self.seed, 1])
        positions = random.uniform(corners[0], corners[1], (self.count, 3))
        rows = np.arange(self.count)
        positions[rows, rows % 3] = corners[rows % 2, rows % 3]
        return LandmarkMap(range(self.count), positions)

    def frames(
        self, landmarks: LandmarkMap, poses: Trajectory, sensor: Pose = IDENTITY, offset_ns: int = 0
    ) -> Iterator[Event]:
        """A frame y_i = R^T (p_i - P) + noise from each pose; the same ones on every call.

        `sensor` is the pose, on the body, of the frame that they are measured in, and their
        stamps lie `offset_ns` before the IMU's.
        """
        if len(landmarks) > limits.FRAME_LANDMARKS:
            raise InputError(
                f"the map has {len(landmarks)} landmarks, too many for virtual frames, which see "
                f"them all; the limit is {limits.FRAME_LANDMARKS}"
            )
        random = np.random.default_rng([self.seed, 2])
        sigmas = np.full(len(landmarks), self.noise) if self.noise else None
        bodies = so3.from_quaternion(poses.quaternions_xyzw)
        positions, rotations = poses.positions + bodies @ sensor.position, bodies @ sensor.rotation
        for stamp, position, rotation in zip(
            poses.stamps_ns.tolist(), positions, rotations, strict=True
        ):
            measured = random.normal((landmarks.positions - position) @ rotation, self.noise)
            yield stamp, Frame(stamp - offset_ns, landmarks.ids, measured, sigmas, sigmas)

    def poses(self, truth: Trajectory, first_ns: int) -> Trajectory:
        """The truth at the frames' times, from `first_ns` on. Its gaps get no frames."""
        stamps = truth.stamps_ns
        # Each stretch has its own ticks, so that a gap of years costs nothing.
        breaks = np.flatnonzero(~truth.covers(stamps[:-1] + np.diff(stamps) // 2)) + 1
        stretches = np.split(stamps, breaks)
        start = int(stamps[0])
        grids = [ticks(start, int(part[0]), int(part[-1]), self.rate) for part in stretches]
        wanted = np.concatenate(grids)
        return truth.at(wanted[wanted >= first_ns])


def ticks(origin_ns: int, first_ns: int, last_ns: int, rate: float) -> Stamps:
    """The stamps from first to last, both included, of a clock that ticked at the origin."""
    period = 1e9 / rate
    counts = np.arange((first_ns - origin_ns) // period, (last_ns - origin_ns) // period + 2)
    stamps: Stamps = origin_ns + np.rint(counts * period).astype(np.int64)
    return stamps[(first_ns <= stamps) & (stamps <= last_ns)]
