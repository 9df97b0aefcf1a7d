"""How the error's covariance moves with time. `blocks` defines the error."""

import math
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import (
    Motion,
    add,
    halfway,
    interpolate,
    matrix,
    scale,
    subtract,
)
from se23_filter.core.kalman.blocks import (
    ACCEL_BIAS,
    ATTITUDE,
    BIASES,
    GYRO_BIAS,
    INERTIAL,
    MOTION,
    POSITION,
    TILT,
    VELOCITY,
)
from se23_filter.core.kalman.state import State
from se23_filter.core.parameters import Imu
from se23_filter.core.types import NANOSECOND, ZERO, Array, Vector

# Past these variances nothing is known, and letting them grow would only cost digits.
_CEILINGS = np.repeat([10.0, 1e8, 1e6, 1.0, 100.0, 10.0], 3)
_LONGEST_STEP = 100.0  # s
_VELOCITY_MEMORY = 1.5  # s

_PHI, _RHO, _NU, _B_W, _B_A, _PSI = map(
    INERTIAL.span, (ATTITUDE, POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS, TILT)
)
_MOTION, _BIASES = INERTIAL.run(MOTION), INERTIAL.run(BIASES)
_MOVING, _STILL = slice(INERTIAL.size), slice(INERTIAL.size, None)
_I, _IDENTITY = np.eye(3), np.eye(INERTIAL.size)


class Unseen(NamedTuple):
    """Further noise in a step whose readings do not tell all, as squared densities."""

    gyro: float
    accel: float


def propagated(
    state: State, motion: Motion, stamp_ns: int, noise: Imu, unseen: Unseen | None = None
) -> State:
    """The state at a later motion, with P = Phi P Phi^T + Q anchored at the new position."""
    if stamp_ns == state.stamp_ns:
        return state
    step, covariance = inertial_step(state, motion, stamp_ns, noise, unseen)
    if state.layout.size > INERTIAL.size:
        inertial, covariance = covariance, state.covariance.copy()
        covariance[_MOVING, _MOVING] = inertial
        covariance[_MOVING, _STILL] = across = step @ covariance[_MOVING, _STILL]
        covariance[_STILL, _MOVING] = across.T
    share = -math.expm1((state.stamp_ns - stamp_ns) * NANOSECOND / _VELOCITY_MEMORY)
    state = state.copy()
    state.mean_velocity = interpolate(state.mean_velocity, motion[2], share, ZERO)
    state.stamp_ns, state.motion, state.anchor = stamp_ns, motion, motion[1]
    state.covariance = covariance
    return state


def inertial_step(
    state: State, motion: Motion, stamp_ns: int, noise: Imu, unseen: Unseen | None = None
) -> tuple[Array, Array]:
    """Phi, and the covariance of the inertial blocks afterwards."""
    dt = min((stamp_ns - state.stamp_ns) * NANOSECOND, _LONGEST_STEP)
    step = transition(state.motion, motion, state.anchor, state.gravity, dt)
    covariance: Array = step.dot(state.covariance[_MOVING, _MOVING]).dot(step.T)

    # Over one step, white noise acts on the motion as a bias of variance density^2 / dt would.
    gyro_level, accel_level = state.noise_levels
    more_gyro, more_accel = unseen or (0.0, 0.0)
    gyro = ((gyro_level.factor * noise.gyro_noise) ** 2 + more_gyro) / dt
    accel = ((accel_level.factor * noise.accel_noise) ** 2 + more_accel) / dt
    walks = noise.gyro_walk**2 * dt, noise.accel_walk**2 * dt
    white, walk = np.array((gyro, accel, *walks)).repeat(3).reshape(2, 6)
    response = step[:, _BIASES].copy()
    response[_BIASES] = 0.0
    covariance += (response * white).dot(response.T)
    variances = covariance.reshape(-1)[:: INERTIAL.size + 1]
    variances[_BIASES] += walk

    if sum(variances[_MOTION].tolist()) > _CEILINGS.item(0):
        shrink = np.sqrt(np.minimum(_CEILINGS / variances, 1.0))
        step, covariance = shrink[:, None] * step, covariance * np.outer(shrink, shrink)
    return step, covariance


def transition(first: Motion, last: Motion, anchor: Vector, gravity: Vector, dt: float) -> Array:
    """Phi over a short step. With R and V held at their means, the error follows

    phi' = -R db_w,   nu' = [g]x (phi - psi) - [V]x R db_w - R db_a,   rho' = nu - [P - c]x R db_w,

    and then the anchor c moves to the new position, which cancels rho's last term.
    """
    half, fall = dt / 2, scale(gravity, dt)
    velocity = scale(add(add(first[2], last[2]), fall), 0.5)
    drop = scale(fall, half)
    drop_less_travel = subtract(drop, subtract(last[1], anchor))
    V, g_dt, minus_g_dt, g_half_dt2_less_travel, minus_g_half_dt2 = skew(
        (velocity, fall, scale(fall, -1.0), drop_less_travel, scale(drop, -1.0))
    )
    minus_R_dt = matrix(halfway(first[0], last[0])) * -dt

    step = _IDENTITY.copy()
    step[_PHI, _B_W] = minus_R_dt
    step[_RHO, _PHI] = g_half_dt2_less_travel
    step[_RHO, _NU] = _I * dt
    step[_RHO, _B_A] = minus_R_dt * half
    step[_RHO, _PSI] = minus_g_half_dt2
    step[_NU, _PHI] = g_dt
    step[_NU, _B_W] = V.dot(minus_R_dt)
    step[_NU, _B_A] = minus_R_dt
    step[_NU, _PSI] = minus_g_dt
    return step
