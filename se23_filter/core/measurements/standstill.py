"""A robot that stands still, as the IMU shows it while nothing else is measured.

    R^T V = 0        mean gyro reading = b_w

An IMU reads the same at rest as in a steady glide. So the robot is taken to stand only if it was
known to, or had just braked, when its IMU fell quiet; and only while the readings stay the same.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.unrolled import matrix
from se23_filter.core.kalman.blocks import GYRO_BIAS, VELOCITY
from se23_filter.core.kalman.equations import Equations, Variables
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.kalman.update import update
from se23_filter.core.measurements import odometry
from se23_filter.core.parameters import Imu
from se23_filter.core.status import Mode
from se23_filter.core.types import NANOSECOND, Array

_UNAIDED_NS = 250_000_000  # after the last landmark or odometry
_WINDOW_NS = 300_000_000
_FEWEST_SAMPLES = 6

# Vibration, as a multiple of the configured noise, that no standing robot has.
_VIBRATION = 1.5
_SIGMAS = 4.5  # by which a mean may differ from what is expected of it
_LEAST_CHANGES = np.repeat([0.002, 0.015], 3)  # rad/s and m/s^2: what counts as a change at all
_UNEXPLAINED_ACCELERATION = 0.25  # m/s^2, for the estimate's own errors
_STANDING_SPEED = 0.02  # m/s
_VAGUEST_SPEED = 0.3  # m/s, of sigma
_SIGMA = 0.005  # m/s
_REMEMBERED = 100  # windows, in the mean readings

_KEY = "standstill"
_VARIABLES = Variables((VELOCITY, GYRO_BIAS))


class Quiet(NamedTuple):
    """A stretch in which the readings have not changed."""

    stamp_ns: int
    readings: Array  # their means
    windows: int
    standing: bool


def corrected(state: State, recent: Sequence[Sample], imu: Imu) -> State:
    """The state after standing still, or else with the notes to tell when it does."""
    wheels = odometry.notes_of(state)
    aided_ns = state.evidence.used_ns
    if wheels and not wheels.is_frozen:
        aided_ns = max(aided_ns, wheels.stamp_ns)
    unaided = state.stamp_ns - aided_ns >= _UNAIDED_NS and state.evidence.mode is Mode.TRACKING
    if not unaided or len(recent) < _FEWEST_SAMPLES:
        return state
    count = max(round(_WINDOW_NS / recent[-1].period_ns), _FEWEST_SAMPLES)
    readings = np.array([(*sample.gyro, *sample.accel) for sample in recent[-count:]])
    means = readings.mean(axis=0)
    # Successive differences show the noise, whatever the motion.
    noise = np.sqrt((np.diff(readings, axis=0).reshape(-1, 2, 3) ** 2).mean(axis=(0, 2)) / 2)
    errors = noise.repeat(3) / math.sqrt(len(readings))
    densities = noise * math.sqrt(recent[-1].period_ns * NANOSECOND)

    quiet = _quiet_of(state, aided_ns)
    if (densities > _VIBRATION * np.array([imu.gyro_noise, imu.accel_noise])).any():
        quiet = None
    elif quiet is None:
        quiet = _begun(state, means, errors)
    else:
        quiet = _continued(quiet, state.stamp_ns, means, errors)

    if quiet and quiet.standing:
        state = update(state, equations(state, means[:3], errors[0])).state
    state = state.copy()
    state.notes = {**state.notes, _KEY: quiet}
    return state


def equations(state: State, mean_gyro: Array, gyro_sigma: float) -> Equations:
    """Those at the head of this file. Windows overlap, so each counts for less than its noise."""
    back = matrix(state.motion[0]).T
    jacobian = np.eye(6)
    jacobian[:3, :3] = back
    residuals = np.append(-back.dot(state.motion[2]), mean_gyro - state.gyro_bias)
    weights = 1 / np.repeat([_SIGMA, 2 * gyro_sigma + 1e-4], 3)
    return Equations(
        _VARIABLES, (weights * residuals)[None], (weights[:, None] * jacobian)[None], 6
    )


def is_standing(state: State) -> bool:
    quiet = _quiet_of(state, state.evidence.used_ns)
    return quiet is not None and quiet.standing


def _quiet_of(state: State, since_ns: int) -> Quiet | None:
    quiet = state.notes.get(_KEY)
    return quiet if isinstance(quiet, Quiet) and quiet.stamp_ns > since_ns else None


def _begun(state: State, means: Array, errors: Array) -> Quiet | None:
    """None while the robot turns or accelerates."""
    rate_sigma = math.hypot(errors[0], math.sqrt(state.variance_of(GYRO_BIAS) / 3))
    if math.dist(means[:3], state.gyro_bias) > _SIGMAS * rate_sigma + _LEAST_CHANGES[0]:
        return None
    acceleration = matrix(state.motion[0]).dot(means[3:] - state.accel_bias) + state.gravity
    if math.hypot(*acceleration) > _SIGMAS * errors[3] + _UNEXPLAINED_ACCELERATION:
        return None
    speed, lately = math.hypot(*state.motion[2]), math.hypot(*state.mean_velocity)
    sigma = math.sqrt(state.variance_of(VELOCITY))
    has_braked = speed < lately / 3
    could_stand = speed < 2 * sigma < 2 * _VAGUEST_SPEED and (
        lately < _STANDING_SPEED or has_braked
    )
    return Quiet(state.stamp_ns, means, 1, could_stand)


def _continued(quiet: Quiet, stamp_ns: int, means: Array, errors: Array) -> Quiet | None:
    allowed = _SIGMAS * errors * math.sqrt(1 + 1 / quiet.windows) + _LEAST_CHANGES
    if (np.abs(means - quiet.readings) > allowed).any():
        return None
    windows = min(quiet.windows + 1, _REMEMBERED)
    return Quiet(
        stamp_ns, quiet.readings + (means - quiet.readings) / windows, windows, quiet.standing
    )
