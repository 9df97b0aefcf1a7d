"""The paper's observer in quaternion form, as a flow over the interval since the last frame.

    w_Omega = -k_w (E_R Delta_R + 1) Upsilon(Phi_q)
    w_V     = [p_c - v_q]x w_Omega - l_P v_q - k_v Delta_P E_P
    w_a     = k_a (delta [w_Omega]x - Delta_P) E_P            (gravity is in the prediction)
    b_w'    = -gamma_b (E_R Delta_R + 1) R^T Upsilon(Phi_q)
    b_a'    = -gamma_a delta R^T E_P

The first term of w_V makes the attitude correction a turn about the measured centroid, which
leaves v_q alone. So attitude and position are solved apart, each stable for any step.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import add, matrix, multiply, rotate, subtract
from se23_filter.core.kalman.blocks import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, POSITION, VELOCITY
from se23_filter.core.kalman.equations import Variables
from se23_filter.core.kalman.state import State
from se23_filter.core.kalman.update import joseph
from se23_filter.core.measurements import point
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.paper.aggregates import Aggregates, aggregate, confidences
from se23_filter.core.paper.funnel import Funnels, solve_inside, transform
from se23_filter.core.parameters import Observer, Parameters
from se23_filter.core.types import Array, Mask, Quaternion, vector

# Anti-windup halves the learning of biases at these errors.
_WINDUP_ANGLE = 0.15  # rad
_WINDUP_DISTANCE = 0.3  # m
# An estimate within twice this angle of the 180 degree equilibrium is put that far from it.
_NUDGE = 0.01


class _Gains(NamedTuple):
    """What one frame does to each part of the state, for each unit of its error."""

    attitude: float  # k_w (E_R Delta_R + 1) h
    gyro_bias: float  # of the turn
    position: Array  # these three: of v_q, axis by axis
    velocity: Array
    accel_bias: Array


def correct(
    prior: State,
    sighting: Sighting,
    used: Mask,
    interval: float,
    parameters: Parameters,
    calibrate: bool,
    pose: Variables,
) -> State:
    """The state after the correction has flowed for `interval` seconds.

    `pose` is the error that the frame sees: the IMU's, and that of the camera's calibration.
    """
    settings, stamp_ns = parameters.observer, prior.stamp_ns
    sums = aggregate(sighting, confidences(sighting, used, settings.weighting), prior.motion)
    values, vectors = sums.attitude_spectrum()
    errors = sums.errors(values[-1])
    funnels = prior.funnels or Funnels.around(errors, stamp_ns, parameters.funnel.delta)
    funnels = funnels.reopened(errors, stamp_ns, parameters.funnel)
    if parameters.funnel.delta == 0:
        bounds = funnels.widened_bounds(errors, stamp_ns, parameters.funnel)
    else:
        bounds = funnels.bounds(stamp_ns, parameters.funnel)

    transformed, slope = transform(errors[0], bounds[0])
    attitude_gain = settings.k_w * (transformed * slope + 1) * interval
    turn = _attitude_flow(values, vectors, attitude_gain)
    angles = so3.log_quaternion(turn)
    remaining, position_gain, velocity_gain, bias_gain = np.transpose(
        [_position_step(errors[i], bounds[i], interval, settings) for i in (1, 2, 3)]
    )
    learning = _learning(errors, sums, settings) if calibrate else 0.0
    gyro_gain = settings.gamma_b / max(settings.k_w + settings.gamma_b * interval, 1e-12)
    gains = _Gains(
        attitude_gain, learning * gyro_gain, position_gain, velocity_gain, learning * bias_gain
    )

    attitude, position, velocity = prior.motion
    error, back = sums.position_error, matrix(attitude).T
    pivot = vector(sums.centroid - error)
    position = add(pivot, rotate(turn, subtract(position, pivot)))
    coupling = settings.k_a * settings.delta * so3.skew(angles).dot(remaining)
    return replace(
        prior,
        motion=(
            multiply(turn, attitude),
            add(position, vector(gains.position * error)),
            add(rotate(turn, velocity), vector(gains.velocity * error + coupling)),
        ),
        gyro_bias=subtract(prior.gyro_bias, vector(gains.gyro_bias * back.dot(angles))),
        accel_bias=subtract(prior.accel_bias, vector(back.dot(gains.accel_bias * error))),
        covariance=_closed_loop_covariance(prior, sighting, sums, gains, pose),
        funnels=funnels,
    )


def _attitude_flow(values: Array, vectors: Array, gain: float) -> Quaternion:
    """The turn q(h), exactly: q' = -Psi(w_Omega) q / 2 is solved by exp(gain K / 4) q(0)."""
    start = vectors[3].copy()  # the identity, in K's eigenvectors
    # With no share in the best eigenvector, the flow would rest at 180 degrees for ever.
    if abs(start[-1]) < _NUDGE and values[-1] - values[-2] > 1e-6 * values[-1]:
        start[-1] = math.copysign(_NUDGE, start[-1])
    x, y, z, w = vectors.dot(start * np.exp(np.maximum(gain / 4 * (values - values[-1]), -50)))
    length = math.hypot(x, y, z, w)
    return float(x / length), float(y / length), float(z / length), float(w / length)


def _position_step(
    error: float, bound: float, h: float, settings: Observer
) -> tuple[float, float, float, float]:
    """One axis by backward Euler: E afterwards, and the gains on position, velocity and bias.

    The corrections of velocity and bias count towards the error that they will remove within
    the next h seconds, which keeps the whole third-order loop stable.
    """
    on_bias = settings.gamma_a * settings.delta * h
    on_barrier = (settings.k_v + settings.k_a * h) * h
    error = error or 1e-100  # the gains have a limit at zero
    left = solve_inside(error, bound, 1 + settings.l_p * h, on_barrier, on_bias * h * h)
    transformed, slope = transform(left, bound)
    bias = on_bias * transformed
    velocity = settings.k_a * h * slope * transformed + bias * h
    return transformed, 1 - left / error, velocity / error, bias / error


def _learning(errors: list[float], sums: Aggregates, settings: Observer) -> float:
    """The share of the bias gains in force: a far start says nothing about the biases."""
    if not settings.anti_windup:
        return 1.0
    squared_angle = 12 * errors[0] / max(float(sums.spread.trace()), 1e-12)
    squared_distance = math.hypot(*errors[1:]) ** 2
    return 1 / (1 + squared_angle / _WINDUP_ANGLE**2 + squared_distance / _WINDUP_DISTANCE**2)


def _closed_loop_covariance(
    prior: State, sighting: Sighting, sums: Aggregates, gains: _Gains, pose: Variables
) -> Array:
    """The error's covariance under the gains just used, linearised."""
    count = len(sighting.points)
    rotation = matrix(prior.motion[0])
    # How Upsilon(Phi_q) and v_q follow each measurement's residual.
    weights = sums.weights[:, None, None]
    mixing = np.zeros((len(weights), 6, 3))
    mixing[:count, :3] = weights[:count] * so3.skew(sighting.landmarks - sums.centroid) / 2
    mixing[count:, :3] = weights[count:] * np.eye(3)
    mixing[:count, 3:] = weights[:count] / weights[:count].sum() * np.eye(3)
    jacobians = np.tile(np.eye(3, 6), (len(weights), 1, 1))
    jacobians[:count] = point.on_twist(-jacobians[:count, :, :3], sighting.landmarks - prior.anchor)
    response = (mixing @ jacobians).sum(axis=0)
    roots = np.concatenate(list(mixing @ rotation @ sighting.noise_roots()), axis=1)

    # Each axis of the attitude error decays as exp(-gain * rate).
    rates, axes = np.linalg.eigh(response[:3, :3])
    rates = np.maximum(rates, 1e-12 * max(rates[-1], 1e-12))
    turning = (axes * -np.expm1(-gains.attitude * rates) / rates).dot(axes.T)
    gain, rows = np.zeros((prior.layout.size, 6)), prior.layout.span
    gain[rows(ATTITUDE), :3] = turning
    gain[rows(POSITION), :3] = so3.skew(sums.centroid - prior.anchor).dot(turning)
    gain[rows(GYRO_BIAS), :3] = -gains.gyro_bias * rotation.T.dot(turning)
    gain[rows(POSITION), 3:] = np.diag(gains.position)
    gain[rows(VELOCITY), 3:] = np.diag(gains.velocity)
    gain[rows(ACCEL_BIAS), 3:] = -rotation.T * gains.accel_bias
    seen = partial(pose.of, layout=prior.layout)
    return joseph(prior.covariance, seen, gain.dot(response), gain.dot(roots))
