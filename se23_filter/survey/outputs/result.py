"""What a survey gives: the map, the calibration and the smoothed states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.so3 import skew
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.status import Finding
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Indices, LandmarkId, Mask, vector
from se23_filter.evaluation.metrics import Covariances
from se23_filter.survey.inputs.recorded import tag_sizes
from se23_filter.survey.problem.uncertainty import variances
from se23_filter.survey.rotations import inverse, turned
from se23_filter.survey.solution import Solution

FEWEST_SIGHTINGS = 5  # of a landmark that enters the map
AMBIGUOUS = 12.0  # cost: a tag that beats its mirror image by less may be flipped
AMBIGUOUS_SIGMA = 0.3  # rad
# No IMU's own scale and alignment errors are solved for. They leave a calibration this far off.
CALIBRATION_FLOOR = np.array([0.0015, 0.002, 0.0003])  # rad, m, s


class Fit(NamedTuple):
    """How one landmark's detections agree with the result."""

    id: LandmarkId
    used: int
    rejected: int
    residual: float  # root mean square of those used, on each axis
    unit: str  # px for tags, mm for points


@dataclass(frozen=True, eq=False)
class Survey:
    """`states` are the base frame's at each IMU sample from the first detection to the last.

    The map's sigmas leave out what all its landmarks share, unless a given map fixes the frame.
    """

    landmarks: LandmarkMap
    calibration: list[CameraCalibration]
    states: Trajectory
    covariances: Covariances
    fits: list[Fit]
    findings: list[Finding]
    level_sigma: float  # rad: how far the map's z may be from up, if no map was given
    tilt: float | None  # rad: how far a given map's z is from up
    counts: dict[str, int]


def fits(solution: Solution) -> dict[int, Fit]:
    """Of the landmarks that are good enough to map, by their number."""
    problem, found = solution.problem, {}
    recorded, noise = problem.recorded, problem.noise
    seen = recorded.sightings.names[solution.association.considered]
    totals = np.bincount(seen, minlength=len(recorded.ids))
    for name, (views, terms) in reversed(problem.detections().items()):
        sightings, used = views.sightings, terms.weights > 0.5
        sigmas = noise.of(name, views)
        if name == "points":
            sigmas = 1e3 * (sigmas * sightings.sigmas)[:, [0, 0, 1]]
        squares = used * np.mean((sigmas * terms.residuals) ** 2, axis=1)
        counts, sums = np.bincount(views.landmarks, used), np.bincount(views.landmarks, squares)
        for row in np.flatnonzero(counts >= FEWEST_SIGHTINGS).tolist():
            count, unit = int(counts[row]), "px" if name == "corners" else "mm"
            residual = float(np.sqrt(sums[row] / count))
            found[row] = Fit(recorded.ids[row], count, int(totals[row]) - count, residual, unit)
    if not found:
        raise InputError(f"no tag was seen in {FEWEST_SIGHTINGS} images that agree")
    return found


def landmark_map(solution: Solution, mapped: Indices) -> LandmarkMap:
    """Those landmarks as solved, and the rest of a given map as it was."""
    problem, spread = solution.problem, solution.uncertainty
    recorded, unknowns, given = problem.recorded, problem.unknowns, problem.recorded.given
    count, views = len(recorded.ids), problem.views
    sigmas = np.sqrt(variances(spread.landmarks if given else spread.shape))
    sigmas[solution.flip_margins < AMBIGUOUS, 0] += AMBIGUOUS_SIGMA
    quaternions = so3.to_quaternions(unknowns.landmark_rotations)
    columns = [unknowns.landmark_positions.copy(), quaternions, sigmas[:, 1], sigmas[:, 0]]
    solved = np.isin(np.arange(count), mapped)
    oriented = solved & np.isin(np.arange(count), views.landmarks[views.sightings.are_tags])
    quaternions[~oriented] = sigmas[~oriented, 0] = np.nan
    for column, digits in zip(columns, (6, 9, 6, 6), strict=True):
        np.round(column, digits, out=column)
    if given:
        old = given.positions, given.quaternions_xyzw, given.position_sigmas, given.attitude_sigmas
        for column, values, new in zip(columns, old, (solved, oriented) * 2, strict=True):
            kept: Mask = ~new[: len(given)]
            column[: len(given)][kept] = values[kept]
    new_rows = sorted(mapped[mapped >= len(given or ())], key=lambda row: _order(recorded.ids[row]))
    rows = [*range(len(given or ())), *new_rows]
    positions, quaternions, *stated = (column[rows] for column in columns)
    sizes = tag_sizes(given, count, recorded.parameters)[rows]
    return LandmarkMap([recorded.ids[row] for row in rows], positions, quaternions, sizes, *stated)


def calibration(solution: Solution) -> list[CameraCalibration]:
    """Of each mounted camera that saw a landmark."""
    problem, cameras = solution.problem, []
    recorded, sightings = problem.recorded, problem.views.sightings
    for number in np.unique(sightings.cameras):
        sensor, (turn, shift, clock) = recorded.sensors[number], problem.unknowns.cameras[number]
        if not sensor.mounting.is_camera:
            continue
        configured, own = (
            recorded.imu_in_base @ sensor.mounting.pose,
            solution.uncertainty.cameras[number],
        )
        in_base = configured.rotation @ own[:2] @ configured.rotation.T
        diagonals = np.vstack([np.diagonal(in_base, axis1=1, axis2=2), 3 * [own[2, 0, 0]]])
        floored = np.sqrt(diagonals + CALIBRATION_FLOOR[:, None] ** 2)
        attitude, position, time = np.minimum(floored, sensor.sigmas[:, :1])
        pose = configured @ Pose.from_rotation(so3.exp(turn), shift)
        # The filter takes the IMU's stamps as they come.
        offset = (
            sensor.mounting.time_offset + float(clock[0]) + recorded.imu_lateness * bool(time[0])
        )
        has_pixels = sightings.from_pixels[sightings.cameras == number].any()
        corners = float(problem.noise.levels["corners"][number, 0]) if has_pixels else None
        sigmas = vector(position), vector(attitude), float(time[0])
        cameras.append(
            CameraCalibration(sensor.frame_id.lstrip("/"), pose, offset, *sigmas, corners)
        )
    return cameras


def smoothed(solution: Solution) -> tuple[Trajectory, Covariances]:
    """The base frame's states at the IMU's samples, with a pose covariance near each image."""
    recorded, solved = solution.problem.recorded, solution.problem.unknowns.states
    imu, base = recorded.imu, recorded.imu_in_base.inverse()
    inside = (solved.times[0] <= imu.times) & (imu.times <= solved.times[-1])
    states = solved.at(imu.times[inside], imu)
    rates = imu.readings[inside, :3] - states.biases[:, :3]
    levers = states.attitudes @ base.position
    trajectory = Trajectory(
        recorded.origin_ns + np.rint(states.times * 1e9).astype(np.int64),
        states.positions + levers,
        so3.to_quaternions(states.attitudes @ base.rotation),
        states.velocities + turned(states.attitudes, np.cross(rates, base.position)),
        *np.hsplit(states.biases, 2),
    )
    rows, sources = np.unique(states.nearest(solved.times), return_index=True)
    # As nav_msgs/Odometry has it: position first. The first pose is the frame, and all but exact.
    to_base = np.tile(np.roll(np.eye(6), 3, axis=0), (len(rows), 1, 1))
    to_base[:, :3, :3] = -skew(levers[rows])
    poses = to_base @ solution.uncertainty.states[sources] @ inverse(to_base) + 1e-10 * np.eye(6)
    return trajectory, Covariances(rows.astype(np.int64), poses)


def _order(name: LandmarkId) -> tuple[bool, int, str]:
    """Numbers first, and `tag36h11:9` before `tag36h11:10`."""
    return isinstance(name, str), len(str(name)), str(name)
