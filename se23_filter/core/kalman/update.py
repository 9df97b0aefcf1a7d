"""The one Kalman update, for the equations of any measurement model."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import add, displace, exp, rotate
from se23_filter.core.kalman.blocks import ATTITUDE, INERTIAL, MOTION, VELOCITY, Blocks, Layout
from se23_filter.core.kalman.equations import Equations, Variables
from se23_filter.core.kalman.state import State
from se23_filter.core.types import Array, vectors

# A step larger than this, in radians or metres, is worth taking the residuals again.
_RELINEARISE_ABOVE = 0.02
_MOST_ITERATIONS = 5
# Where an update shrinks no variance by more than this, P - K H P keeps enough of its digits.
_WELL_CONDITIONED = 1e4
# No two errors are ever held to be quite the same, which keeps the covariance definite.
_DECORRELATION = 1 + 1e-10

_PHI, _NU = INERTIAL.span(ATTITUDE), INERTIAL.span(VELOCITY)
_identity = lru_cache(maxsize=8)(np.eye)


class Correction(NamedTuple):
    """The state after an update, and what noise is learnt from."""

    state: State
    error: Array  # that was taken out
    residuals: Array  # what is left of them, stacked and weighted
    jacobian: Array  # H, to match


def update(
    prior: State,
    equations: Equations,
    trust: Array | None = None,
    relinearise: Callable[[State], Equations] | None = None,
    only: Blocks | None = None,
) -> Correction:
    """With u the unknowns that the equations have columns for, and L = H^T H:

        G = cov(error, u) (I + L cov(u, u))^-1      error = G H^T r      P+ = P - G L cov(u, error)

    That is the Kalman update, at the price of one small inverse for any number of measurements.
    `only` names the blocks to correct; the others stay, and only their uncertainty counts.
    """
    layout, reached = prior.layout, None
    for _ in range(_MOST_ITERATIONS):
        H, r = equations.stacked(trust)
        if reached is not None:
            r = r + H.dot(equations.unknowns_of(reached, layout))
        across = equations.unknowns_of(prior.covariance, layout)
        information = H.T.dot(H)
        sharpness = information.dot(equations.unknowns_of(across.T, layout))
        gain = across.T.dot(np.linalg.inv(_identity(len(information)) + sharpness))
        if only is not None:
            gain[np.setdiff1d(np.arange(layout.size), layout.indices(only))] = 0.0
        error = gain.dot(r.dot(H))
        state = displaced(prior, error)
        step = equations.unknowns_of(error if reached is None else error - reached, layout)
        if relinearise is None or max(map(abs, step.tolist())) < _RELINEARISE_ABOVE:
            break
        last, reached = equations, error
        # The variables stay the prior's, or their change would seem to tell their blocks apart.
        equations = relinearise(state)._replace(variables=last.variables)
    else:
        equations = last

    feedback = gain.dot(information)
    if only is None and sharpness.trace() < _WELL_CONDITIONED:
        half = feedback.dot(across * 0.5)
        state.covariance = prior.covariance - (half + half.T)
    else:
        strengths, axes = np.linalg.eigh(information)
        noise_root = gain.dot(axes * np.sqrt(np.maximum(strengths, 0.0)))
        state.covariance = joseph(prior, equations.unknowns_of, feedback, noise_root)
    if len(layout.landmark_positions):
        _keep_invariant(state, error)
    left = r - H.dot(equations.unknowns_of(error, layout))
    return Correction(state, error, left, H)


def displaced(state: State, error: Array) -> State:
    """The state whose error against this one is `error`."""
    turn, shift, push, gyro, accel, tilt = vectors(error[: INERTIAL.size])
    moved = state.copy()
    moved.motion = displace(state.motion, turn, shift, push, state.anchor)
    moved.gyro_bias, moved.accel_bias = add(state.gyro_bias, gyro), add(state.accel_bias, accel)
    moved.gravity = rotate(exp(tilt), state.gravity)
    if len(error) > INERTIAL.size:
        moved.values = state.values + error
        moved.values[: INERTIAL.size] = 0.0
    return moved


def joseph(
    prior: State, unknowns_of: Callable[[Array, Layout], Array], feedback: Array, noise_root: Array
) -> Array:
    """Joseph's form, (I - K H) P (I - K H)^T + K K^T, which holds for any gain K.

    `feedback` is K H, with a column for each unknown, and `noise_root` is any root of K K^T.
    Taken as the square of its root, the result is positive whatever rounding does.
    """
    root = _root(prior.covariance)
    root = np.hstack([root - feedback.dot(unknowns_of(root, prior.layout)), noise_root])
    covariance: Array = root.dot(root.T)
    np.fill_diagonal(covariance, covariance.diagonal() * _DECORRELATION)
    return covariance


def learn_imu_noise(prior: State, correction: Correction, *, lasting: bool) -> None:
    """Lets the corrected state's two noise levels learn from its turn and its push."""
    state, motion = correction.state, INERTIAL.place(MOTION)
    steps = correction.error[motion].tolist()
    expected = (prior.covariance.diagonal() - state.covariance.diagonal())[motion].tolist()
    gyro, accel = prior.noise_levels
    state.noise_levels = (
        gyro.after(steps[_PHI], expected[_PHI], lasting),
        accel.after(steps[_NU], expected[_NU], lasting),
    )


def _root(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance).astype(float, copy=False)
    except np.linalg.LinAlgError:  # rounding has left it short of definite
        sigmas = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        strengths, axes = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
        root: Array = sigmas[:, None] * axes * np.sqrt(np.maximum(strengths, 0.0))
        return root


def _keep_invariant(state: State, error: Array) -> None:
    """Makes the update that of SE_{2+n}(3), whose landmark error is  rho_i = dp_i + [p_i - c]x phi.

    The covariance is stored for dp_i, which stands still as the IMU moves. It is rho_i that an
    update leaves alone, so moving a landmark by d takes  dp_i -= [d]x phi.  Without this, the
    filter would learn the map's heading from nothing. Where a camera's rotation is estimated, phi
    is the camera's, or the same would happen to that.
    """
    rows, covariance = state.layout.landmark_positions, state.covariance
    turning = np.zeros((len(error), 3))
    turning[rows] = -skew(error[rows])
    phi = Variables((ATTITUDE,))
    if camera := state.camera_attitude():
        phi = Variables((ATTITUDE, camera[0]), np.hstack([_identity(3), camera[1]]))
    across = phi.of(covariance, state.layout).T
    across = across + turning.dot(phi.of(across, state.layout)) / 2
    covariance += np.hstack([turning, across]).dot(np.hstack([across, turning]).T)
