"""A simulated IMU."""

import math
from dataclasses import dataclass

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import ImuSample
from se23_filter.core.parameters import Gravity, Imu, Initial
from se23_filter.core.recording import Event
from se23_filter.core.types import NANOSECOND, Array, Stamps
from se23_filter.simulation.paths import Path

FRAME = "imu_link"
STEP = 1e-3  # s, of the central differences that give a path's rates


@dataclass(frozen=True)
class SimulatedImu:
    """By default a consumer part on a small robot. Units are those of the `imu` parameters."""

    rate: float = 200.0
    gyro_noise: float = 5e-4
    accel_noise: float = 1e-2
    gyro_walk: float = 2e-5
    accel_walk: float = 1e-3
    gyro_bias_sigma: float = 0.01  # the first biases are drawn with these two
    accel_bias_sigma: float = 0.1
    shock_rate: float = 0.0  # a second: jolts that hit single samples and move nothing
    shock_sigma: float = 10.0  # m/s^2
    mounting: Pose = IDENTITY  # in the base frame
    gaps: tuple[tuple[float, float], ...] = ()  # from and until which second samples are lost
    batch: int = 1  # so many samples are read at once, and stamped as they are read

    def record(self, path: Path, stamps: Stamps, seed: int) -> tuple[list[Event], Array]:
        """The samples, and the true biases at all the stamps: the gyro's, then the other's."""
        seconds, random = (stamps - stamps[0]) * NANOSECOND, np.random.default_rng([seed, 0])
        first = random.normal(0, np.repeat([self.gyro_bias_sigma, self.accel_bias_sigma], 3))
        steps, noise = random.normal(size=(2, len(stamps), 6))
        steps *= np.repeat([self.gyro_walk, self.accel_walk], 3) / math.sqrt(self.rate)
        noise *= np.repeat([self.gyro_noise, self.accel_noise], 3) * math.sqrt(self.rate)
        jolted = random.random(len(stamps)) < self.shock_rate / self.rate
        noise[jolted, 3:] += random.normal(0, self.shock_sigma, (jolted.sum(), 3))
        biases = first + steps.cumsum(axis=0)
        readings = self._perfect_readings(path, seconds) + biases + noise

        to_come = -(np.arange(len(stamps)) + 1) % self.batch
        read = stamps + np.rint(to_come * 0.98e9 / self.rate).astype(np.int64)
        kept = np.ones(len(stamps), dtype=bool)
        for start, end in self.gaps:
            kept &= (seconds < start) | (seconds >= end)
        rows = zip(read[kept].tolist(), readings[kept].tolist(), strict=True)
        return [(t, ImuSample(t, row[:3], row[3:], FRAME)) for t, row in rows], biases

    def _perfect_readings(self, path: Path, seconds: Array) -> Array:
        before, now, after = (path(seconds + d).then(self.mounting) for d in (-STEP, 0, STEP))
        gyro = so3.upsilon(before.rotations.transpose(0, 2, 1) @ after.rotations) / (2 * STEP)
        force = (before.positions - 2 * now.positions + after.positions) / STEP**2
        force[:, 2] += Gravity().magnitude
        return np.hstack([gyro, np.einsum("nji,nj->ni", now.rotations, force)])


# The default filter's model of this one is exactly right, as a test of its NEES needs.
MODELLED_IMU = SimulatedImu(
    gyro_noise=Imu().gyro_noise,
    accel_noise=Imu().accel_noise,
    gyro_walk=Imu().gyro_walk,
    accel_walk=Imu().accel_walk,
    gyro_bias_sigma=Initial().gyro_bias_sigma,
    accel_bias_sigma=Initial().accel_bias_sigma,
)
POOR_IMU = SimulatedImu(25.0, 3e-3, 5e-2, accel_bias_sigma=1 / math.sqrt(3), shock_rate=0.5)
