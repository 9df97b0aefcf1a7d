"""The built-in flight: a recording with biased, noisy sensors that needs no download."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from se23_filter.core.inputs import ImuSample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Imu, Parameters
from se23_filter.core.recording import Event, Recording, merge_events
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array
from se23_filter.simulation.landmarks import VirtualLandmarks, ticks
from se23_filter.simulation.motion import motion_at

NAME = "simulated"
_DEFAULTS = Parameters()


def simulate_flight(
    seed: int = 0,
    duration: float = 40.0,
    *,
    imu_rate: float = 200.0,
    frame_rate: float = VirtualLandmarks.rate,
    imu: Imu = _DEFAULTS.imu,
    landmarks: LandmarkMap | None = None,
    landmark_count: int = VirtualLandmarks.count,
    landmark_noise: float = VirtualLandmarks.noise,
    noise_free: bool = False,
    start_ns: int = 1_700_000_000 * 10**9,
) -> Recording:
    """A flight about a room. The seed draws biases, noise and landmarks; the path is fixed.

    `imu` gives the noise densities and bias walks, and the first biases are drawn with the
    default `initial` sigmas: the default filter's model is exactly right, so its NEES should be 1.
    `noise_free` keeps those first biases, constant, and takes all noise away.
    """
    if noise_free:
        imu = replace(imu, gyro_noise=0.0, accel_noise=0.0, gyro_walk=0.0, accel_walk=0.0)
        landmark_noise = 0.0
    virtual = VirtualLandmarks(seed, landmark_count, landmark_noise, frame_rate)

    stamps = ticks(start_ns, start_ns, start_ns + round(duration * 1e9), imu_rate)
    motion = motion_at((stamps - start_ns) / 1e9, _DEFAULTS.gravity.magnitude)
    biases, noise = _imu_errors(seed, len(stamps), imu_rate, imu)
    readings = np.hstack([motion.gyro, motion.accel]) + biases + noise
    truth = Trajectory(stamps, *motion[:3], biases[:, :3], biases[:, 3:])

    def samples() -> Iterator[Event]:
        for stamp, row in zip(map(int, stamps), readings, strict=True):
            values = tuple(row.tolist())
            yield stamp, ImuSample(stamp, values[:3], values[3:])

    # Frames come from the motion itself: interpolating between IMU samples would not be exact.
    frame_stamps = ticks(start_ns, start_ns, int(stamps[-1]), frame_rate)
    seen_from = motion_at((frame_stamps - start_ns) / 1e9, _DEFAULTS.gravity.magnitude)
    poses = Trajectory(frame_stamps, *seen_from[:3])
    known = landmarks or virtual.place(poses)

    def events() -> Iterator[Event]:
        return merge_events(virtual.frames(known, poses), samples())

    return Recording(NAME, events, known, truth, has_frames=True, sample_count=len(stamps))


def _imu_errors(seed: int, count: int, rate: float, imu: Imu) -> tuple[Array, Array]:
    """Biases and white noise, gyro then accelerometer, from continuous-time noise figures."""
    random = np.random.default_rng([seed, 0])
    initial = _DEFAULTS.initial
    first = random.normal(0, np.repeat([initial.gyro_bias_sigma, initial.accel_bias_sigma], 3))
    draws = random.normal(size=(count, 2, 6))
    steps = draws[:, 0] * np.repeat([imu.gyro_walk, imu.accel_walk], 3) / math.sqrt(rate)
    noise = draws[:, 1] * np.repeat([imu.gyro_noise, imu.accel_noise], 3) * math.sqrt(rate)
    return first + np.cumsum(steps, axis=0), noise
