"""How the error's covariance moves with time and with corrections. `state` defines the error."""

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import Motion, transition_terms
from se23_filter.core.kalman.state import (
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
from se23_filter.core.parameters import Imu
from se23_filter.core.types import NANOSECOND, Array, Indices, Vector

# What a robot may do unseen during a gap in the IMU's samples, as sigmas.
UNSEEN_RATE = 0.5  # rad/s
UNSEEN_ACCELERATION = 2.0  # m/s^2

# Past these variances nothing is known, and letting them grow would only cost digits.
_CEILINGS = np.repeat([10.0, 1e8, 1e6, 1.0, 100.0, 10.0], 3)
# No two errors are ever held to be quite the same, which keeps the matrix definite.
_DECORRELATION = 1 + 1e-10 * np.eye(DIMENSION)
_LONGEST_STEP = 100.0  # s


def propagated(state: State, motion: Motion, stamp_ns: int, noise: Imu, gap: float = 0.0) -> State:
    """The state at a later motion, with P = Phi P Phi^T + Q anchored at the new position.

    `gap` is the length of the gap in the IMU's samples that the step lies in, if any.
    """
    if stamp_ns == state.stamp_ns:
        return state
    dt = min((stamp_ns - state.stamp_ns) * NANOSECOND, _LONGEST_STEP)
    step = transition(state.motion, motion, state.anchor, state.gravity, dt)
    levels = state.noise_levels

    # Over one step, white noise acts on the motion as a bias of variance density^2 / dt would.
    gyro = ((levels[0].factor * noise.gyro_noise) ** 2 + UNSEEN_RATE**2 * gap) / dt
    accel = ((levels[1].factor * noise.accel_noise) ** 2 + UNSEEN_ACCELERATION**2 * gap) / dt
    variances = np.array((gyro, accel, noise.gyro_walk**2 * dt, noise.accel_walk**2 * dt))
    weighted = step * variances.take(_SOURCES)
    state.covariance.dot(step[:DIMENSION], out=weighted[:DIMENSION])
    covariance: Array = step.T.dot(weighted)

    if covariance.item(0, 0) + covariance.item(2, 2) + covariance.item(3, 3) > 10.0:
        shrink = np.sqrt(np.minimum(_CEILINGS / covariance.diagonal(), 1.0))
        covariance *= np.outer(shrink, shrink)
    return State(
        stamp_ns,
        motion,
        state.gyro_bias,
        state.accel_bias,
        state.gravity,
        covariance,
        motion[1],
        levels,
        state.funnels,
        state.evidence,
    )


def transition(first: Motion, last: Motion, anchor: Vector, gravity: Vector, dt: float) -> Array:
    """[Phi B]^T over a short step. B takes in the IMU's two white noises and its two bias walks."""
    terms = np.array((0.0, 1.0, dt, *transition_terms(first, last, anchor, gravity, dt)))
    step: Array = terms.take(_PLACES) * _SIGNS
    return step


def _laid_out(terms: Array) -> Array:
    """[Phi B] from its terms. With R and V held at their means, the error follows

    phi' = -R db_w,   nu' = [g]x (phi - psi) - [V]x R db_w - R db_a,   rho' = nu - [P - c]x R db_w,

    and then the anchor c moves to the new position, which cancels rho's last term.
    """
    one, dt = terms[:2, None, None] * np.eye(3)
    R_dt, R_half_dt2, V_cross_R_dt = terms[2:29].reshape(3, 3, 3)
    g_dt, g_half_dt2, g_half_dt2_less_travel = skew(terms[29:].reshape(3, 3))
    phi = np.kron(np.eye(6), one)
    phi[ATTITUDE, GYRO_BIAS] = -R_dt
    phi[POSITION, ATTITUDE] = g_half_dt2_less_travel
    phi[POSITION, VELOCITY] = dt
    phi[POSITION, ACCEL_BIAS] = -R_half_dt2
    phi[POSITION, TILT] = -g_half_dt2
    phi[VELOCITY, ATTITUDE] = g_dt
    phi[VELOCITY, GYRO_BIAS] = -V_cross_R_dt
    phi[VELOCITY, ACCEL_BIAS] = -R_dt
    phi[VELOCITY, TILT] = -g_dt
    white, walk = np.zeros((2, DIMENSION, 6))
    white[MOTION], walk[BIASES] = phi[MOTION, BIASES], phi[BIASES, BIASES]
    return np.hstack([phi, white, walk])


# Laying out the terms' own numbers, once, shows where each goes: two numpy calls then do it all.
_LAYOUT = _laid_out(np.arange(1.0, 39.0)).T.copy()
_PLACES, _SIGNS = np.abs(_LAYOUT).astype(np.intp), np.sign(_LAYOUT)
_SOURCES = np.indices(_LAYOUT.shape)[0].clip(DIMENSION) // 3 - 6  # the noise behind each row


def corrected(covariance: Array, feedback: Array, noise_root: Array) -> Array:
    """Joseph's form, (I - K H) P (I - K H)^T + K N K^T, which holds for any gain K.

    `feedback` is the columns of K H for the pose, the others being zero, and `noise_root` is
    K N^(1/2). Taken as the square of its root, the result is positive whatever rounding does.
    """
    sigmas = np.sqrt(covariance.diagonal())
    strengths, axes = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    root = sigmas[:, None] * axes * np.sqrt(np.maximum(strengths, 0.0))
    root = np.hstack([root - feedback.dot(root[POSE]), noise_root])
    result: Array = root.dot(root.T) * _DECORRELATION
    return result


def upper_triangle(size: int) -> Indices:
    """Taking these entries of a matrix mirrors it, and so makes it symmetric to the last bit."""
    places = np.arange(size * size).reshape(size, size)
    return np.minimum(places, places.T)


def widened(
    covariance: Array, attitude: float = 0.0, position: float = 0.0, velocity: float = 0.0
) -> Array:
    """The covariance with independent doubts of these sigmas added."""
    sigmas: Array = np.repeat([attitude, position, velocity, 0.0, 0.0, 0.0], 3)
    return covariance + np.diag(sigmas**2)
