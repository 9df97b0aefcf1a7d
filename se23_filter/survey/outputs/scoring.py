"""A survey's errors against a true map. A new map has its own frame, so it is aligned first."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array
from se23_filter.survey import rotations
from se23_filter.survey.anchoring import rigid_fit
from se23_filter.survey.outputs.result import Survey
from se23_filter.survey.problem.uncertainty import AXIS_LENGTH, WELL_SEEN
from se23_filter.survey.rotations import inverse


class MapErrors(NamedTuple):
    """Over the well-seen landmarks that both maps have."""

    position: float  # m, root mean square
    attitude: float  # degrees
    level: float  # degrees between the two maps' z axes
    nees: float  # for each degree of freedom, by the survey's sigmas
    alignment: Pose  # the survey's frame in the true one


def map_errors(found: Survey, true: LandmarkMap) -> MapErrors:
    """After the rigid alignment that the survey's sigmas assume."""
    ours = found.landmarks
    ids = [fit.id for fit in found.fits if fit.used >= WELL_SEEN and true.row(fit.id) is not None]
    rows, true_rows = ours.rows(ids), true.rows(ids)
    true_axes = so3.from_quaternion(true.quaternions_xyzw[true_rows])
    turns = true_axes @ inverse(so3.from_quaternion(ours.quaternions_xyzw[rows]))
    points, targets = ours.positions[rows], true.positions[true_rows]
    weighted = np.nan_to_num(turns) * AXIS_LENGTH**2 / 2
    rotation, shift = rigid_fit(points, targets, np.ones(len(ids)), weighted)

    misses = (targets - shift) @ rotation - points
    angles = rotations.log(rotation.T @ turns)
    sigmas = np.array([ours.position_sigmas[rows], ours.attitude_sigmas[rows]])
    scaled = np.array([misses, angles])[sigmas > 0] / sigmas[sigmas > 0]
    return MapErrors(
        _root_mean_square(misses),
        np.degrees(_root_mean_square(angles)),
        np.degrees(np.arccos(min(rotation[2, 2], 1))),
        float(np.mean(scaled**2)) if len(scaled) else 0.0,
        Pose.from_rotation(rotation, shift),
    )


def aligned(path: Trajectory, other: Trajectory) -> Trajectory:
    """The path, moved rigidly to lie on the other where they share their time."""
    own = path.at(other.stamps_ns)
    if not len(own):
        return path
    target = other.at(own.stamps_ns)
    axes, target_axes = (so3.from_quaternion(each.quaternions_xyzw) for each in (own, target))
    turns = AXIS_LENGTH**2 / 2 * target_axes @ inverse(axes)
    rotation, shift = rigid_fit(own.positions, target.positions, np.ones(len(own)), turns)
    return moved(path, Pose.from_rotation(rotation, shift))


def moved(path: Trajectory, frame: Pose) -> Trajectory:
    """The same path in the parent of its frame."""
    rotation = frame.rotation
    return Trajectory(
        path.stamps_ns,
        path.positions @ rotation.T + frame.position,
        so3.to_quaternions(rotation @ so3.from_quaternion(path.quaternions_xyzw)),
        None if path.velocities is None else path.velocities @ rotation.T,
        path.gyro_biases,
        path.accel_biases,
    )


def _root_mean_square(vectors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))
