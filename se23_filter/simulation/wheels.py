"""Simulated odometry."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import Odometry
from se23_filter.core.types import Array
from se23_filter.simulation.landmarks import ticks
from se23_filter.simulation.paths import Path

_FIRST_READING_NS = 2_300_000  # after the IMU's first sample


@dataclass(frozen=True)
class SimulatedWheels:
    """Dead reckoning from zero. Its noise grows with the way made, so at rest it has none."""

    rate: float = 50.0
    distance_scale: float = 1.01  # reported over true
    turn_scale: float = 1.02
    distance_noise: float = 0.005  # m after one metre, on each axis
    turn_noise: float = 0.005  # rad after one metre or one radian
    slips: tuple[tuple[float, float, float], ...] = ()  # from, until, and the false speed ahead
    restarts: tuple[float, ...] = ()  # the seconds at which it starts again from zero
    latency: float = 0.0  # s
    planar: bool = True  # False reports all six degrees of freedom, as a legged robot does

    def record(
        self, path: Path, start_ns: int, end_ns: int, random: np.random.Generator
    ) -> list[tuple[int, Odometry]]:
        """Its poses, with their times of arrival."""
        stamps = ticks(start_ns + _FIRST_READING_NS, start_ns, end_ns, self.rate)
        seconds = (stamps - start_ns) / 1e9
        restarts = set(np.searchsorted(seconds, self.restarts).tolist())
        poses = [IDENTITY]
        for row, step in enumerate(self._steps(path, seconds, random), 1):
            poses.append(IDENTITY if row in restarts else poses[-1] @ step)
        latency_ns = round(self.latency * 1e9)
        readings = zip(stamps.tolist(), poses, strict=True)
        return [(stamp + latency_ns, Odometry(stamp, pose)) for stamp, pose in readings]

    def _steps(self, path: Path, seconds: Array, random: np.random.Generator) -> list[Pose]:
        rotations, positions = path(seconds)
        moves = np.einsum("nji,nj->ni", rotations[:-1], np.diff(positions, axis=0))
        turns = Rotation.from_matrix(rotations[:-1].transpose(0, 2, 1) @ rotations[1:]).as_rotvec()
        way, angle = (np.linalg.norm(steps, axis=1, keepdims=True) for steps in (moves, turns))
        moves = random.normal(self.distance_scale * moves, self.distance_noise * np.sqrt(way))
        turns = random.normal(self.turn_scale * turns, self.turn_noise * np.sqrt(way + angle))
        for start, end, speed in self.slips:
            moves[:, 0] += speed * np.diff(np.clip(seconds, start, end))
        if self.planar:
            moves[:, 2] = turns[:, :2] = 0.0
        return list(map(Pose.checked, moves.tolist(), Rotation.from_rotvec(turns).as_quat()))
