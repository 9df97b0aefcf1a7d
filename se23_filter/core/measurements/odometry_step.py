"""What odometry measures of the base frame's step from one pose to the next.

With R_m the attitude midway, and m the measured shift in those axes:

    m - s m + mu x m - w x e  =  R_m^T (P - P_before)
    u . w_measured            =  (1 + t) u . w + kappa m_x + beta dt,     w = log(R_before^T R)

s and t are the scale errors of distance and turn, and mu and e the odometry's rotation and offset
against the base frame. kappa is a pull to one side, and beta the drift of a gyro inside it.
The model takes one step, or a stack of them over a whole recording.
"""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.types import Array

# Of the errors s, t, kappa, beta, mu and e. Skid steering turns far less than its wheels say.
FIRST_SIGMAS = np.array([0.03, 0.3, 0.02, 0.003, *[0.02] * 3, *[0.03] * 3])
LONGEST_STEP = 1.0  # s
NOTHING = 1e-6  # m or rad
IDLE_WAY = 0.05  # a second: errors grow with the way made, and a little with time alone


class Move(NamedTuple):
    """A shift and a turn, in the base's axes midway."""

    shift: Array
    turn: Array


class Linearised(NamedTuple):
    """Three rows for the shift, then one for each axis of the turn."""

    residuals: Array
    on_poses: Array  # the prediction's Jacobian on a turn and shift of the pose before, then after
    on_errors: Array


def linearised(
    measured: Move,
    usual: Move,
    axes: Array,
    seconds: Array | float,
    back: Array,
    travel: Array,
    turn: Array,
    errors: Array,
) -> Linearised:
    """The rows of `axes` are each u. The estimate gives `back`, R_m^T, `travel` and `turn`, w.

    Noise in a Jacobian that is also in the residual would bias the errors. So the Jacobian on
    them takes a `usual` move, which is like this one but does not have its noise.
    """
    (s, t, kappa, beta), mu, e = errors[:4], errors[4:7], errors[7:]
    m, lever = measured.shift, skew(usual.turn)
    shape = (*m.shape[:-1], 3 + axes.shape[-2])
    residuals, jacobians = np.empty(shape), np.zeros((*shape, 22))

    residuals[..., :3] = m * (1 - s) - m.dot(skew(mu)) - lever.dot(e) - _times(back, travel)
    shifting = jacobians[..., :3, :]
    shifting[..., :3] = shifting[..., 6:9] = back @ skew(travel / 2)
    shifting[..., 3:6], shifting[..., 9:12] = -back, back
    shifting[..., 12], shifting[..., 16:19] = usual.shift, skew(usual.shift)
    shifting[..., 19:] = lever

    residuals[..., 3:] = _times(axes, measured.turn - (1 + t) * turn)
    residuals[..., 3:] -= kappa * m[..., :1] + beta * seconds
    turning, about = jacobians[..., 3:, :], (1 + t) * axes @ back
    turning[..., :3], turning[..., 6:9] = -about, about
    turning[..., 13], turning[..., 14] = _times(axes, usual.turn), usual.shift[..., :1]
    turning[..., 15] = seconds
    return Linearised(residuals, jacobians[..., :12], jacobians[..., 12:])


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
