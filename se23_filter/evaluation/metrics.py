"""Errors against a ground truth. Nothing is aligned: the map already fixes the frame."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Mask, Stamps

WARM_UP = 10.0  # s left out of the RMSE and the NEES
SHORT_RECORDING = 12.0  # s; below this, the first half is left out instead
SETTLED = {"attitude": 2.0, "position": 0.1}
UNITS = {
    "attitude": "deg",
    "position": "m",
    "velocity": "m/s",
    "gyro_bias": "rad/s",
    "accel_bias": "m/s^2",
}


class Covariances(NamedTuple):
    """Odometry's 6x6 pose covariance at some of a trajectory's rows."""

    rows: Stamps
    poses: Array


@dataclass(frozen=True, eq=False)
class Errors:
    """Truth minus estimate, in `UNITS`, at those rows of the estimate that the truth covers.

    `vectors` has only what both trajectories have. Attitude is log(R R_est^T), which turns about
    the map's fixed axes.
    """

    rows: Stamps
    stamps_ns: Stamps
    vectors: dict[str, Array]

    def norms(self) -> dict[str, Array]:
        """The size of each error at each stamp."""
        return {name: np.sqrt((rows * rows).dot(np.ones(3))) for name, rows in self.vectors.items()}


@dataclass(frozen=True)
class Score:
    """`rmse` and `nees` are from `scored_from` on. Times are seconds after `origin_ns`."""

    rmse: dict[str, float]
    settling_time: float | None  # None: the flight ends outside `SETTLED`
    nees: float | None  # of the pose, per degree of freedom; None without a covariance
    scored_from: float
    origin_ns: int


def errors(estimated: Trajectory, truth: Trajectory) -> Errors:
    """The truth is interpolated at the estimate's stamps, never across its gaps."""
    rows = np.flatnonzero(truth.covers(estimated.stamps_ns))
    true = truth.at(estimated.stamps_ns[rows])
    turns = _turns(true.quaternions_xyzw, estimated.quaternions_xyzw[rows])
    vectors = {"attitude": np.degrees(turns)}
    for name, right, ours in (
        ("position", true.positions, estimated.positions),
        ("velocity", true.velocities, estimated.velocities),
        ("gyro_bias", true.gyro_biases, estimated.gyro_biases),
        ("accel_bias", true.accel_biases, estimated.accel_biases),
    ):
        if right is not None and ours is not None:
            vectors[name] = right - ours.take(rows, axis=0)
    return Errors(rows, true.stamps_ns, vectors)


def score(
    estimated: Trajectory,
    truth: Trajectory,
    covariances: Covariances | None = None,
    start_ns: int | None = None,
    scored_from_ns: int | None = None,
) -> Score | None:
    """None if the two share no time.

    The clock starts once both the truth and the recording have begun. `start_ns` is the
    recording's start, by default the first estimate's stamp. `scored_from_ns` replaces the warm-up.
    """
    found = errors(estimated, truth)
    if not len(found.rows):
        return None
    start_ns = int(estimated.stamps_ns[0]) if start_ns is None else start_ns
    origin_ns = max(start_ns, int(truth.stamps_ns[0]))
    seconds = (found.stamps_ns - origin_ns) / 1e9
    last = float(seconds.max())
    scored_from = WARM_UP if last >= SHORT_RECORDING else min(last / 2, last)
    if scored_from_ns is not None:
        scored_from = min((scored_from_ns - origin_ns) / 1e9, last)
    scored = seconds >= scored_from
    norms = found.norms()
    return Score(
        {name: float(np.sqrt(np.mean(sizes[scored] ** 2))) for name, sizes in norms.items()},
        _settling_time(seconds, norms),
        None if covariances is None else _mean_nees(found, scored, covariances),
        max(scored_from, float(seconds.min())),
        origin_ns,
    )


def pose_nees(pose_errors: Array, covariances: Array) -> Array:
    """e^T C^-1 e / 6 for each row e: translation in metres, then rotation in radians."""
    weighted = np.linalg.solve(covariances, pose_errors[..., None])[..., 0]
    values: Array = np.sum(pose_errors * weighted, axis=-1) / 6
    return values


def _mean_nees(found: Errors, scored: Mask, covariances: Covariances) -> float | None:
    _, ours, theirs = np.intersect1d(
        found.rows[scored], covariances.rows, assume_unique=True, return_indices=True
    )
    poses = np.hstack([found.vectors["position"], np.radians(found.vectors["attitude"])])
    try:
        values = pose_nees(poses[scored][ours], covariances.poses[theirs])
    except np.linalg.LinAlgError:  # zeros stand for no covariance
        return None
    return float(values.mean()) if len(values) else None


def _settling_time(seconds: Array, norms: dict[str, Array]) -> float | None:
    inside = np.all([norms[name] <= limit for name, limit in SETTLED.items()], axis=0)
    if not inside[-1]:
        return None
    return float(seconds[np.flatnonzero(~inside).max(initial=-1) + 1])


def _turns(true: Array, estimated: Array) -> Array:
    """log(q q_est^-1) for each row."""
    axis, real, other_axis, other_real = (
        true[:, :3],
        true[:, 3:],
        -estimated[:, :3],
        estimated[:, 3:],
    )
    product_axis = real * other_axis + other_real * axis + np.cross(axis, other_axis)
    product_real = real * other_real - np.sum(axis * other_axis, axis=1, keepdims=True)
    return so3.log_quaternion(np.hstack([product_axis, product_real]))
