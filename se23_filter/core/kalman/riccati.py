"""Tracking: the correction with Riccati gains, on the right-invariant error."""

import math

import numpy as np

from se23_filter.core.geometry.unrolled import add, displace, exp, rotate
from se23_filter.core.kalman.covariance import corrected, upper_triangle
from se23_filter.core.kalman.state import ATTITUDE, CALIBRATION, DIMENSION, POSE, VELOCITY, State
from se23_filter.core.measurements import equations
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.types import ZERO, Array

# A turn larger than this is worth taking the residuals again from where it leads.
_RELINEARISE_ABOVE = 0.02  # rad
_ITERATIONS_LEFT = (4, 3, 2, 1, 0)
# Where a frame shrinks no variance by more than this, P - K H P keeps enough of its digits.
_WELL_CONDITIONED = 1e3
_IDENTITY, _POSE, _UPPER_TRIANGLE = np.eye(6), np.arange(6), upper_triangle(DIMENSION)
# The routine inside `np.linalg.inv`, whose checks take longer than a 6x6 inverse does.
_unchecked_inverse = getattr(getattr(np.linalg, "_umath_linalg", None), "inv", np.linalg.inv)


def correct(
    prior: State,
    sighting: Sighting,
    whitened: Array,
    trust: Array | None,
    calibrate: bool,
    adapt: bool,
) -> State:
    """With L = H^T N^-1 H:  G = P[:, pose] (I + L P[pose, pose])^-1,  error = G H^T N^-1 z.

    That is the Kalman gain, at the price of one 6x6 inverse for any number of landmarks.
    Without `calibrate`, biases and tilt stay as they are and only their doubt counts.
    With `adapt`, the IMU's noise levels learn from the correction.
    """
    columns = prior.covariance.take(_POSE, axis=1)
    information, pull = equations.normal(whitened, trust)
    sharpness = information.diagonal().dot(columns.diagonal())
    ordinary = calibrate and sharpness < _WELL_CONDITIONED
    invert, last_turn = _unchecked_inverse if ordinary else np.linalg.inv, ZERO
    for remaining in _ITERATIONS_LEFT:
        gain = columns.dot(invert(_IDENTITY + information.dot(columns[POSE])))
        if not calibrate:
            gain[CALIBRATION] = 0.0
        turn, shift, push, gyro, accel, tilt = gain.dot(pull).reshape(6, 3).tolist()
        motion = displace(prior.motion, turn, shift, push, prior.anchor)
        if not remaining or math.dist(turn, last_turn) < _RELINEARISE_ABOVE:
            break
        whitened = equations.whitened(sighting, motion, prior.anchor)
        information, pull = equations.normal(whitened, trust)
        pull, last_turn = pull + information.dot(turn + shift), turn

    feedback = gain.dot(information)
    if ordinary:
        explained = feedback.dot(columns.T).take(_UPPER_TRIANGLE)
        covariance = prior.covariance - explained
    else:
        strengths, axes = np.linalg.eigh(information)
        noise_root = gain.dot(axes * np.sqrt(np.maximum(strengths, 0.0)))
        covariance = corrected(prior.covariance, feedback, noise_root)
        explained = prior.covariance - covariance

    gyro_level, accel_level = prior.noise_levels
    if adapt:
        variances = explained.diagonal().tolist()
        gyro_level = gyro_level.after(turn, variances[ATTITUDE])
        accel_level = accel_level.after(push, variances[VELOCITY])
    return State(
        prior.stamp_ns,
        motion,
        add(prior.gyro_bias, gyro),
        add(prior.accel_bias, accel),
        rotate(exp(tilt), prior.gravity),
        covariance,
        prior.anchor,
        (gyro_level, accel_level),
        prior.funnels,
        prior.evidence,
    )
