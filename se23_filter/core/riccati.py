"""Tracking: the correction with Riccati gains, on the right-invariant error."""

import math

import numpy as np

from se23_filter.core.covariance import corrected
from se23_filter.core.sighting import Sighting, normal_equations
from se23_filter.core.state import CALIBRATION, POSE, State
from se23_filter.core.types import Array
from se23_filter.core.unrolled import add, displace, exp, rotate

# A turn larger than this is worth taking the residuals again from where it leads.
_RELINEARISE_ABOVE = 0.02  # rad
_MOST_ITERATIONS = 5
_IDENTITY = np.eye(6)


def correct(
    prior: State, sighting: Sighting, whitened: Array, trust: Array | None, *, calibrate: bool
) -> State:
    """With L = H^T N^-1 H:  G = P[:, pose] (I + L P[pose, pose])^-1,  error = G H^T N^-1 z.

    That is the Kalman gain, at the price of one 6x6 inverse for any number of landmarks.
    Without `calibrate`, biases and tilt stay as they are and only their doubt counts.
    """
    columns = prior.covariance[:, POSE]
    information, pull = normal_equations(whitened, trust)
    last_turn = [0.0, 0.0, 0.0]
    for _ in range(_MOST_ITERATIONS):
        gain = columns.dot(np.linalg.inv(_IDENTITY + information.dot(columns[POSE])))
        if not calibrate:
            gain[CALIBRATION] = 0.0
        error = gain.dot(pull).tolist()
        covariance = corrected(prior.covariance, gain, information, information)
        posterior = retracted(prior, error, covariance)
        if math.dist(error[:3], last_turn) < _RELINEARISE_ABOVE:
            break
        last_turn = error[:3]
        again = sighting.whitened(posterior.motion, prior.anchor)
        information, pull = normal_equations(again, trust)
        pull = pull + information.dot(error[POSE])
    return posterior


def retracted(state: State, error: list[float], covariance: Array) -> State:
    """The state with an estimate of its error applied."""
    numbers = iter(error)
    turn, shift, push, gyro, accel, tilt = zip(numbers, numbers, numbers, strict=True)
    return State(
        state.stamp_ns,
        displace(state.motion, turn, shift, push, state.anchor),
        add(state.gyro_bias, gyro),
        add(state.accel_bias, accel),
        rotate(exp(tilt), state.gravity),
        covariance,
        state.anchor,
        state.funnels,
        state.evidence,
    )
