"""Odometry has its own origin and heading, so the truth is moved there before it is compared."""

import math
from dataclasses import replace

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array

# Positions fix a turn only about axes that they spread round, so each attitude has a say too, as
# if it were a cross of points with arms this long.
_ARM = 0.02  # m


def aligned(truth: Trajectory, estimated: Trajectory) -> Trajectory:
    """The truth after the one rigid motion that brings its positions nearest to the estimate's."""
    rows = np.flatnonzero(truth.covers(estimated.stamps_ns))
    if not len(rows):
        return truth
    true, ours = truth.at(estimated.stamps_ns[rows]), estimated.positions[rows]
    middle, true_middle = ours.mean(axis=0), true.positions.mean(axis=0)
    axes, true_axes = map(
        so3.from_quaternion, (estimated.quaternions_xyzw[rows], true.quaternions_xyzw)
    )
    spread = (ours - middle).T @ (true.positions - true_middle)
    left, _, right = np.linalg.svd(spread + _ARM**2 * np.einsum("nij,nkj->ik", axes, true_axes))
    rotation = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
    return _moved(truth, rotation, middle - rotation @ true_middle)


def from_the_start(truth: Trajectory, estimated: Trajectory) -> Trajectory:
    """The truth with the first estimate's position and heading, which the covariance refers to."""
    first = truth.at(estimated.stamps_ns[:1])
    ours, true = (so3.from_quaternion(each.quaternions_xyzw[0]) for each in (estimated, first))
    turn = ours @ true.T
    heading = math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
    rotation = so3.exp(np.array([0.0, 0.0, heading]))
    return _moved(truth, rotation, estimated.positions[0] - rotation @ first.positions[0])


def _moved(trajectory: Trajectory, rotation: Array, shift: Array) -> Trajectory:
    attitudes = rotation @ so3.from_quaternion(trajectory.quaternions_xyzw)
    velocities = trajectory.velocities
    return replace(
        trajectory,
        positions=trajectory.positions @ rotation.T + shift,
        quaternions_xyzw=so3.to_quaternions(attitudes),
        velocities=None if velocities is None else velocities @ rotation.T,
    )
