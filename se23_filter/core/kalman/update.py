"""The one Kalman update, for the equations of any measurement model."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import add, displace, exp, rotate
from se23_filter.core.kalman.blocks import ATTITUDE, INERTIAL, MOTION, VELOCITY, Blocks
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

_INERTIAL = slice(INERTIAL.size)
_PHI, _NU = INERTIAL.span(ATTITUDE), INERTIAL.span(VELOCITY)
_identity = lru_cache(maxsize=8)(np.eye)


class Correction(NamedTuple):
    """The state after an update, and what noise is learnt from."""

    state: State
    error: Array  # that was taken out
    residuals: Array  # r and H, stacked and weighted
    jacobian: Array
    moved: Array  # the error's part in the unknowns

    @property
    def left(self) -> Array:
        """What remains of the residuals."""
        left: Array = self.residuals - self.jacobian.dot(self.moved)
        return left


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
    layout, unknowns, reached = prior.layout, equations.unknowns(prior.layout), None
    across = unknowns(prior.covariance)
    spread = unknowns(across.T)
    if layout is not INERTIAL:  # see `_symmetric_difference`
        spread = (spread + spread.T) / 2
    for remaining in reversed(range(_MOST_ITERATIONS)):
        H, r = equations.stacked(trust)
        if reached is not None:
            r = r + H.dot(reached)
        information = H.T.dot(H)
        sharpness = information.dot(spread)
        gain = across.T.dot(np.linalg.inv(sharpness + _identity(len(spread))))
        if only is not None:
            gain[np.setdiff1d(np.arange(layout.size), layout.indices(only))] = 0.0
        error = gain.dot(r.dot(H))
        state, moved = displaced(prior, error), unknowns(error)
        step = max(map(abs, (moved if reached is None else moved - reached).tolist()))
        if step < _RELINEARISE_ABOVE or relinearise is None or not remaining:
            break
        # The variables stay the prior's, or their change would seem to tell their blocks apart.
        equations, reached = relinearise(state), moved

    feedback, covariance = gain.dot(information), prior.covariance
    if only is not None or sum(sharpness.diagonal().tolist()) > _WELL_CONDITIONED:
        strengths, axes = np.linalg.eigh(information)
        noise_root = gain.dot(axes * np.sqrt(np.maximum(strengths, 0.0)))
        covariance = joseph(covariance, unknowns, feedback, noise_root)
        feedback, across = feedback[:, :0], across[:0]
    if len(layout.landmark_positions):
        feedback, across = _kept_invariant(prior, error, covariance, feedback, across)
    state.covariance = _symmetric_difference(covariance, feedback.dot(across))
    return Correction(state, error, r, H, moved)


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
    covariance: Array, unknowns: Callable[[Array], Array], feedback: Array, noise_root: Array
) -> Array:
    """Joseph's form, (I - K H) P (I - K H)^T + K K^T, which holds for any gain K.

    `feedback` is K H, with a column for each unknown, and `noise_root` is any root of K K^T.
    Taken as the square of its root, the result is positive whatever rounding does.
    """
    root = _root(covariance)
    root = np.hstack([root - feedback.dot(unknowns(root)), noise_root])
    corrected: Array = root.dot(root.T)
    np.fill_diagonal(corrected, corrected.diagonal() * _DECORRELATION)
    return corrected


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


def invariant_turn(state: State) -> Variables:
    """The phi that landmarks are kept invariant against.

    Where a camera's rotation is estimated it is the camera's, which else would be learnt from
    nothing.
    """
    if camera := state.camera_attitude():
        return Variables((ATTITUDE, camera[0]), np.concatenate([_identity(3), camera[1]], axis=1))
    return Variables((ATTITUDE,))


def _root(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance).astype(float, copy=False)
    except np.linalg.LinAlgError:  # rounding has left it short of definite
        sigmas = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        strengths, axes = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
        root: Array = sigmas[:, None] * axes * np.sqrt(np.maximum(strengths, 0.0))
        return root


def _symmetric_difference(covariance: Array, explained: Array) -> Array:
    """Rounding leaves it a little asymmetric. Mirroring a large matrix is slow, so that is done
    only where the asymmetry would grow: in the inertial blocks, and in an update's unknowns.
    """
    difference: Array = np.subtract(covariance, explained, out=explained)
    inertial = difference[_INERTIAL, _INERTIAL]
    inertial += inertial.T.copy()
    inertial *= 0.5
    return difference


def _kept_invariant(
    prior: State, error: Array, covariance: Array, feedback: Array, across: Array
) -> tuple[Array, Array]:
    """Makes the update that of SE_{2+n}(3), whose landmark error is  rho_i = dp_i + [p_i - c]x phi.

    The covariance is stored for dp_i, which stands still as the IMU moves. It is rho_i that an
    update leaves alone, so moving a landmark by d takes  dp_i -= [d]x phi.  Without this, the
    filter would learn the map's heading from nothing.

    That is a change of rank six, so it is added to the two factors of  P - feedback across.
    """
    layout, phi = prior.layout, invariant_turn(prior)
    turning = np.zeros((len(error), 3))
    turning[layout.landmark_positions] = skew(error[layout.landmark_positions])
    with_phi = (phi.of(covariance, layout) - phi.of(feedback, layout).dot(across)).T
    with_phi = with_phi - turning.dot(phi.of(with_phi, layout)) / 2
    return (
        np.concatenate([feedback, turning, with_phi], axis=1),
        np.concatenate([across, with_phi.T, turning.T]),
    )
