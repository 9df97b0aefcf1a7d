"""How the error's covariance moves with time and with corrections. `state` defines the error."""

import numpy as np

from se23_filter.core.parameters import Imu
from se23_filter.core.so3 import skew
from se23_filter.core.state import (
    ACCEL_BIAS,
    ATTITUDE,
    BIASES,
    DIMENSION,
    GYRO_BIAS,
    MOTION,
    POSE,
    POSITION,
    TILT,
    VELOCITY,
    State,
)
from se23_filter.core.types import NANOSECOND, Array
from se23_filter.core.unrolled import Motion, add, blend, halfway, matrix, scale, subtract

# What a robot may do unseen during a gap in the IMU's samples, as sigmas.
UNSEEN_RATE = 0.5  # rad/s
UNSEEN_ACCELERATION = 2.0  # m/s^2

# Past these variances nothing is known, and letting them grow would only cost digits.
_CEILINGS = np.repeat([10.0, 1e8, 1e6, 1.0, 100.0, 10.0], 3)
_LONGEST_STEP = 100.0  # s
_IDENTITY = np.eye(DIMENSION)


def propagated(state: State, motion: Motion, stamp_ns: int, noise: Imu, gap: float = 0.0) -> State:
    """The state at a later motion, with P = Phi P Phi^T + Q anchored at the new position.

    `gap` is the length of the gap in the IMU's samples that the step lies in, if any.
    """
    if stamp_ns == state.stamp_ns:
        return state
    dt = min((stamp_ns - state.stamp_ns) * NANOSECOND, _LONGEST_STEP)
    step = transition(state, motion, dt)
    covariance = step.dot(state.covariance).dot(step.T)

    # Over one step, white noise acts as a bias of variance density^2 / dt would.
    gyro_level, accel_level = state.noise_levels
    gyro = ((gyro_level.factor * noise.gyro_noise) ** 2 + UNSEEN_RATE**2 * gap) / dt
    accel = ((accel_level.factor * noise.accel_noise) ** 2 + UNSEEN_ACCELERATION**2 * gap) / dt
    inputs = step[MOTION, BIASES]
    covariance[MOTION, MOTION] += (inputs * (gyro, gyro, gyro, accel, accel, accel)).dot(inputs.T)
    gyro, accel = noise.gyro_walk**2 * dt, noise.accel_walk**2 * dt
    variances = covariance.ravel()[:: DIMENSION + 1]
    variances[BIASES] += (gyro, gyro, gyro, accel, accel, accel)

    if np.count_nonzero(variances > _CEILINGS):
        shrink = np.sqrt(np.minimum(_CEILINGS / variances, 1.0))
        covariance *= np.outer(shrink, shrink)
    return State(stamp_ns, motion, *state[2:5], covariance, motion[1], *state[7:])


def transition(state: State, motion: Motion, dt: float) -> Array:
    """Phi from the state to a motion shortly after it, with R and V held at their means.

    phi' = -R db_w,   nu' = [g]x (phi - psi) - [V]x R db_w - R db_a,   rho' = nu - [P - c]x R db_w;
    then the anchor c moves to the new position.
    """
    (first, _, first_velocity), (last, position, last_velocity) = state.motion, motion
    fall = scale(state.gravity, dt * dt / 2)
    travel = scale(blend(first_velocity, last_velocity, 0.5), dt)
    shift = subtract(position, state.anchor)
    terms = (1.0, dt, dt * dt / 2, *scale(state.gravity, dt), *fall, *add(travel, fall), *shift)
    step: Array = np.dot(terms, _TRANSITION).reshape(DIMENSION, DIMENSION)
    rotation = matrix(halfway(first, last))
    step[MOTION, GYRO_BIAS] = step[MOTION, GYRO_BIAS].dot(rotation)
    step[MOTION, ACCEL_BIAS] = step[MOTION, ACCEL_BIAS].dot(rotation)
    return step


def _laid_out(terms: Array) -> Array:
    """Phi for biases in map axes. It is linear in its terms, so one product can build it."""
    one, dt, half_dt_squared = terms[:3, None, None] * np.eye(3)
    speed_gained, fall, travel_and_fall, anchor_shift = skew(terms[3:].reshape(4, 3))
    step: Array = np.kron(np.eye(6), one)
    step[ATTITUDE, GYRO_BIAS] = -dt
    step[POSITION, ATTITUDE] = fall - anchor_shift
    step[POSITION, VELOCITY] = dt
    step[POSITION, ACCEL_BIAS] = -half_dt_squared
    step[POSITION, TILT] = -fall
    step[VELOCITY, ATTITUDE] = speed_gained
    step[VELOCITY, GYRO_BIAS] = -travel_and_fall
    step[VELOCITY, ACCEL_BIAS] = -dt
    step[VELOCITY, TILT] = -speed_gained
    return step


_TRANSITION = np.array([_laid_out(unit).ravel() for unit in np.eye(15)])


def corrected(covariance: Array, gain: Array, response: Array, noise: Array) -> Array:
    """Joseph's form, (I - K H) P (I - K H)^T + K N K^T, which holds for any gain K.

    The gain acts on six numbers that sum a frame up. They follow the pose error by `response`,
    the nonzero part of H, and their noise has covariance N.
    """
    closed_loop = _IDENTITY.copy()
    closed_loop[:, POSE] -= gain.dot(response)
    result: Array = closed_loop.dot(covariance).dot(closed_loop.T)
    result += gain.dot(noise).dot(gain.T)
    return (result + result.T) * 0.5


def widened(
    covariance: Array, attitude: float = 0.0, position: float = 0.0, velocity: float = 0.0
) -> Array:
    """The covariance with independent doubts of these sigmas added."""
    sigmas: Array = np.repeat([attitude, position, velocity, 0.0, 0.0, 0.0], 3)
    return covariance + np.diag(sigmas**2)
