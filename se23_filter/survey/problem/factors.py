"""The terms of the survey's cost. Detections and odometry have the filter's own models."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import square
from se23_filter.core.geometry.lens import Rays
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.so3 import skew
from se23_filter.core.measurements import odometry_step, point, tag
from se23_filter.core.measurements.odometry_step import IDLE_WAY, Move
from se23_filter.core.parameters import Imu
from se23_filter.core.types import Array, Indices, Mask
from se23_filter.survey import rotations
from se23_filter.survey.inputs.inertial import Preintegrated
from se23_filter.survey.inputs.odometry import Steps
from se23_filter.survey.inputs.sightings import Sightings
from se23_filter.survey.problem.solver import Factors
from se23_filter.survey.problem.unknowns import BIASES, MOTION, ODOMETRY_PADDING, POSE, Unknowns
from se23_filter.survey.rotations import inverse, turned

_SLOWEST_WALK = 1e-6  # a constant bias would make the equations singular


class Views(NamedTuple):
    """Sightings, with the landmark and the state of each and the gyro's reading then."""

    sightings: Sightings
    landmarks: Indices
    steps: Indices
    rates: Array

    def take(self, rows: Indices | Mask) -> "Views":
        return Views(self.sightings[rows], self.landmarks[rows], self.steps[rows], self.rates[rows])


class CameraPoses:
    """Where each sighting's camera was in the map, and how that follows the unknowns."""

    def __init__(self, unknowns: Unknowns, views: Views) -> None:
        (sightings, _, steps, rates), states = views, unknowns.states
        turns, shifts, clocks = unknowns.cameras.swapaxes(0, 1)
        lags = (sightings.times + clocks[sightings.cameras, 0] - states.times[steps])[:, None]
        self._rates = turned(states.attitudes[steps], rates - states.biases[steps, :3])
        self._velocities = states.velocities[steps]
        attitudes = rotations.exp(self._rates * lags) @ states.attitudes[steps]

        self._configured = attitudes @ sightings.mount_rotations
        self._levers = turned(attitudes, sightings.mount_positions)
        self._levers += turned(self._configured, shifts[sightings.cameras])
        self._unknowns, self._views = unknowns, views
        self.rotations = self._configured @ rotations.exp(turns)[sightings.cameras]
        self.positions = states.positions[steps] + self._velocities * lags + self._levers

    def factors(
        self,
        residuals: Array,
        on_camera: Array,
        on_landmark: Array,
        on_detector: Array | float = 0.0,
    ) -> Factors:
        """From Jacobians on a turn and shift of the camera, and of the landmark."""
        on_turn, on_shift = on_camera[..., :3], on_camera[..., 3:]
        on_attitude = on_turn - on_shift @ skew(self._levers)
        on_clock = np.zeros_like(on_shift)
        on_clock[..., 0] = turned(on_attitude, self._rates) + turned(on_shift, self._velocities)
        on_clock[..., 1:] = on_detector
        on_mounting = on_turn @ self._configured, on_shift @ self._configured
        unknowns, (sightings, landmarks, steps, _) = self._unknowns, self._views
        blocks = (
            unknowns.state_blocks[steps, POSE],
            unknowns.camera_blocks[sightings.cameras],
            unknowns.landmark_blocks[landmarks],
        )
        jacobians = on_attitude, on_shift, *on_mounting, on_clock, on_landmark
        return Factors(residuals, np.hstack(blocks), np.dstack(jacobians), steps)


def corners(unknowns: Unknowns, views: Views, sigmas: Array, *, derive: bool = True) -> Factors:
    """The reprojection errors of tags. The sigmas are in pixels, a row for each sighting.

    Blur and exposure make a detector put every edge a fraction of a pixel too far in or out. That
    bias would scale the whole map by about a per cent, so it is solved for. Without `derive`
    there are no Jacobians, which take most of the time.
    """
    cameras, (sightings, landmarks, *_) = CameraPoses(unknowns, views), views
    offsets = square.corner_offsets(unknowns.landmark_rotations[landmarks], sightings.sizes)
    points = unknowns.landmark_positions[landmarks, None] + offsets
    rays, centres = Rays(sightings.rays, sightings.pixel_jacobians), cameras.positions[:, None]
    residuals, on_points = tag.linearised(rays, points, cameras.rotations, centres)
    edge_biases = unknowns.cameras[sightings.cameras, 2, 1:2]
    swellings = _swellings(on_points, offsets) if edge_biases.any() or derive else 0.0
    errors = (residuals.reshape(-1, 8) - edge_biases * swellings) / sigmas
    if not derive:
        return Factors(errors, np.empty((len(errors), 0), np.intp), np.empty((*errors.shape, 0)))

    on_points = on_points / sigmas[..., None, None]
    on_camera = point.on_twist(on_points, points - centres).reshape(-1, 8, 6)
    # To turn a tag is to turn the camera the other way, about the tag's centre.
    on_tag, lines = -on_camera, unknowns.landmark_positions[landmarks] - cameras.positions
    on_tag[..., :3] += on_tag[..., 3:] @ skew(lines)
    on_size = turned(on_points, offsets).reshape(-1, 8)
    return cameras.factors(errors, on_camera, on_tag, np.dstack([swellings / sigmas, on_size]))


def _swellings(on_points: Array, offsets: Array) -> Array:
    """How the corners move in the image when each edge moves a pixel outwards.

    With unit vectors a and b along a corner's two edges, that is  -(a + b) / |a x b|.  They are
    the predicted edges: measured ones would share their noise with the residual, and bias it.
    """
    a, b = (turned(on_points, np.roll(offsets, way, axis=1) - offsets) @ [1, 1j] for way in (1, -1))
    a, b = a / np.abs(a), b / np.abs(b)
    moves = -(a + b) / np.maximum(np.abs((a * b.conj()).imag), 0.1)
    return np.dstack([moves.real, moves.imag]).reshape(-1, 8)


def centres(unknowns: Unknowns, views: Views, levels: Array) -> Factors:
    """The errors of measured positions. The levels multiply each sighting's two sigmas."""
    cameras, (sightings, landmarks, *_) = CameraPoses(unknowns, views), views
    points = unknowns.landmark_positions[landmarks]
    # On axes across and along the line of sight, so that the two noises can be learnt apart.
    lines = sightings.positions / sightings.ranges[:, None]
    aside = np.cross(lines, np.eye(3)[np.abs(lines).argmin(axis=1)])
    aside /= np.linalg.norm(aside, axis=1, keepdims=True)
    sigmas = (sightings.sigmas * levels)[:, [0, 0, 1], None]
    whitening = np.stack([aside, np.cross(lines, aside), lines], axis=1) / sigmas
    residuals, on_point = point.linearised(
        sightings.positions, whitening, points, cameras.rotations, cameras.positions
    )
    on_camera = point.on_twist(on_point, points - cameras.positions)
    return cameras.factors(residuals, on_camera, np.dstack([0 * on_point, on_point]))


def orientations(unknowns: Unknowns, views: Views, sigma: float) -> Factors:
    """The errors of tags' measured rotations."""
    cameras, tags = CameraPoses(unknowns, views), unknowns.landmark_rotations[views.landmarks]
    residuals, on_turn = point.linearised_orientation(
        views.sightings.rotations, np.eye(3) / sigma, tags, cameras.rotations
    )
    on_tag = np.dstack([on_turn, 0 * on_turn])
    return cameras.factors(residuals, -on_tag, on_tag)


def inertial(unknowns: Unknowns, measured: Preintegrated) -> Factors:
    """From each state i to the next, j, a time T later, the IMU measures

    R_i^T R_j,     R_i^T (V_j - V_i - g T),     R_i^T (P_j - P_i - V_i T - g T^2 / 2).
    """
    states, g = unknowns.states, unknowns.gravity
    T, back = measured.durations, inverse(states.attitudes[:-1])
    speeding = np.diff(states.velocities, axis=0) - g * T
    travel = np.diff(states.positions, axis=0) - states.velocities[:-1] * T - g * T**2 / 2
    rebias = turned(measured.on_biases, states.biases[:-1] - measured.biases)
    turns = rotations.exp(rebias[:, :3]) @ measured.turns @ inverse(back @ states.attitudes[1:])
    gains = (
        measured.gains + rebias[:, 3:] - np.hstack([turned(back, speeding), turned(back, travel)])
    )
    residuals = np.hstack([rotations.log(turns), gains])

    zero, back_T, fall = 0 * back, back * T[..., None], back @ skew(g) * T[..., None]
    on_motion = np.block(
        [
            # phi_i, P_i, V_i, phi_j, P_j, V_j, a turn of gravity
            [-back, zero, zero, back, zero, zero, zero],
            [back @ skew(speeding), zero, -back, zero, zero, back, fall],
            [back @ skew(travel), -back, -back_T, zero, back, zero, fall * T[..., None] / 2],
        ]
    )
    own, gravity = unknowns.state_blocks, np.full((len(T), 1), unknowns.gravity_block)
    return Factors(
        turned(measured.whitening, residuals),
        np.hstack([own[:-1, MOTION], own[1:, MOTION], gravity, own[:-1, BIASES]]),
        measured.whitening @ np.dstack([on_motion, -measured.on_biases]),
        np.arange(len(T)),
    )


def odometry(
    unknowns: Unknowns, steps: Steps, base_in_imu: Pose, noise: Array, errors: Array
) -> Factors:
    """Between each state and the next, linearised at `errors`, a recent `Unknowns.odometry`.

    A weight that shared the residual's noise would bias the scales, so it takes the usual move.
    """
    states, (measured, usual, normals, known) = unknowns.states, steps
    dt, levers = np.diff(states.times), states.attitudes @ base_in_imu.position
    attitudes = states.attitudes @ base_in_imu.rotation
    travel = np.diff(states.positions + levers, axis=0)
    turns = rotations.log(attitudes[1:] @ inverse(attitudes[:-1]))
    back, planar = inverse(rotations.exp(turns / 2) @ attitudes[:-1]), normals.any(axis=1)
    unscaled = Move(usual.shift, usual.turn / (1 + errors[0, 1] * np.c_[planar]))
    residuals, on_poses, on_errors = odometry_step.linearised(
        *(measured, unscaled, normals[:, None], dt[:, None]),
        *(back, travel, turned(back, turns), errors.ravel()[:-ODOMETRY_PADDING]),
    )
    on_poses[..., :3] -= on_poses[..., 3:6] @ skew(levers[:-1])
    on_poses[..., 6:9] -= on_poses[..., 9:] @ skew(levers[1:])
    on_errors = np.pad(on_errors, [(0, 0), (0, 0), (0, ODOMETRY_PADDING)])
    residuals -= on_errors @ (unknowns.odometry - errors).ravel()

    own_way, usual_way = (np.linalg.norm(each, axis=2).sum(axis=0) for each in (measured, usual))
    way = np.maximum(usual_way, own_way / 2) + IDLE_WAY * dt
    weights = known[:, None] / np.outer(np.sqrt(way), noise[[0, 0, 0, 1]])
    weights[:, 3] *= planar
    own, shared = unknowns.state_blocks[:, POSE], np.tile(unknowns.odometry_blocks, (len(dt), 1))
    jacobians = weights[..., None] * np.dstack([on_poses, on_errors])
    blocks = np.hstack([own[:-1], own[1:], shared])
    return Factors(weights * residuals, blocks, jacobians, np.arange(len(dt)))


def bias_walks(unknowns: Unknowns, imu: Imu) -> Factors:
    """The biases are expected to stay as they are."""
    states, own = unknowns.states, unknowns.state_blocks[:, BIASES]
    walks = np.maximum(np.repeat([imu.gyro_walk, imu.accel_walk], 3), _SLOWEST_WALK)
    weights = 1 / (walks * np.sqrt(np.diff(states.times))[:, None])
    return Factors(
        -weights * np.diff(states.biases, axis=0),
        np.hstack([own[:-1], own[1:]]),
        weights[..., None] * np.hstack([-np.eye(6), np.eye(6)]),
        np.arange(len(weights)),
    )


def priors(blocks: Indices, misses: Array, sigmas: Array, scale: float = np.inf) -> Factors:
    """Each block's expected value less its present one. An axis with a sigma of 0 is left out."""
    weights = 1 / np.where(sigmas > 0, sigmas, np.inf) * np.ones_like(misses)
    return Factors(weights * misses, blocks[:, None], weights[..., None] * np.eye(3), None, scale)
