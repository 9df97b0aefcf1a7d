"""An error that is constant in the robot's own axes, as when the ground truth is a marker's."""

import math

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.status import Finding
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array

_SAMPLES = 500
_LEAST_SHIFT = 0.03  # m
_LEAST_TURN = math.radians(2)
_LEAST_TURNING = 0.15  # rad: on a robot that never turns, any steady error would look like this
_CLEARLY = 3.0  # times what is left without the offset


def constant_offset(estimated: Trajectory, truth: Trajectory) -> Finding | None:
    """Judged by the last two thirds of the run, when the estimate has converged."""
    rows = np.flatnonzero(truth.covers(estimated.stamps_ns))
    rows = rows[len(rows) // 3 :: max(len(rows) // _SAMPLES, 1)]
    if len(rows) < _SAMPLES // 10:
        return None
    true = truth.at(estimated.stamps_ns[rows])
    back = so3.from_quaternion(estimated.quaternions_xyzw[rows]).transpose(0, 2, 1)
    shifts = np.einsum("nij,nj->ni", back, true.positions - estimated.positions[rows])
    turns = back @ so3.from_quaternion(true.quaternions_xyzw)
    if not (np.isfinite(shifts).all() and np.isfinite(turns).all()):
        return None
    quaternions = so3.to_quaternions(turns)
    mean = np.linalg.eigh(quaternions.T @ quaternions)[1][:, -1]
    offset = Pose.checked(np.median(shifts, axis=0), mean * math.copysign(1, mean[3]))

    shift, turn = math.hypot(*offset.position), float(np.linalg.norm(so3.log(offset.rotation)))
    left = np.median(np.linalg.norm(shifts - offset.position, axis=1))
    shifted = shift > max(_LEAST_SHIFT, _CLEARLY * left)
    turned = turn > max(_LEAST_TURN, _CLEARLY * _spread(turns, offset.rotation))
    if not (shifted or turned) or _spread(back, back[0]) < _LEAST_TURNING:
        return None
    numbers = ",".join(f"{each:.4f}" for each in (*offset.position, *offset.quaternion_xyzw))
    return Finding(
        "truth_offset",
        f"The ground truth is a constant {100 * shift:.1f} cm and {math.degrees(turn):.1f} "
        "degrees from the estimate, in the robot's own axes. Either it follows a marker and not "
        "the base frame, or the sensors' mountings are wrong.",
        f"If it follows a marker, give that marker's pose in the base frame, which is about "
        f"--truth-mounting={numbers}. A measured pose gives a fairer score than this fitted one.",
    )


def _spread(rotations: Array, centre: Array) -> float:
    """Their median angle from it."""
    cosines = (np.einsum("nij,ij->n", rotations, centre) - 1) / 2
    return float(np.median(np.arccos(np.clip(cosines, -1, 1))))
