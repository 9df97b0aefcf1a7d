"""A whole camera frame as equations in the state's error, each landmark by its own model."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3, square
from se23_filter.core.geometry.lens import Rays
from se23_filter.core.geometry.pose import IDENTITY
from se23_filter.core.geometry.unrolled import matrix
from se23_filter.core.kalman.equations import Equations, OwnBlocks
from se23_filter.core.kalman.noise_learning import CornerNoise
from se23_filter.core.kalman.state import State
from se23_filter.core.kalman.update import Correction
from se23_filter.core.measurements import camera, landmark_states, noise, point, tag
from se23_filter.core.measurements.detections import Detections, Kind
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.types import Array

_CLEARLY_LASTING = 1.0
_POOR_FIT = 2.5  # variances, for each degree of freedom

_ALL = slice(None)
_POSITION_FIRST = [3, 4, 5, 0, 1, 2]
_NO_TAGS = np.empty((0, 3, 3))

Members = slice | list[int]


class _Scene(NamedTuple):
    """The camera and the landmarks in the map, as the state has them."""

    rotation: Array
    position: Array
    centres: Array
    tag_rotations: Array  # empty where no landmark is a tag


def equations(state: State, detections: Detections, prior: State | None = None) -> Equations:
    """A measurement for each landmark.

    To linearise again at `state`, give the `prior` that the covariance belongs to. What no frame
    can show depends on where its landmarks are, and must stay as the covariance has it.
    """
    view, kinds = camera.view(state, detections), detections.kinds
    held = landmark_states.blocks_of(detections) if state.last_seen else {}
    members, blocks = list(held), list(held.values())
    rows = state.layout.table(blocks) if held else None
    scene = _scene(view, detections, members, None if rows is None else state.values[rows])
    pivots = scene.centres if held else np.array([state.anchor])

    # Corners that were made from a pose have only its six degrees of freedom.
    count, by_kind = len(kinds), (3, 6, 6 if detections.given else 8)
    if kinds.count(kinds[0]) == count:
        residuals, jacobians = _linearised(kinds[0], _ALL, scene, pivots, state, detections)
        freedoms: Array | int = by_kind[kinds[0]]
    else:
        residuals, jacobians = np.zeros((count, 8)), np.zeros((count, 8, 6))
        for kind in set(kinds):
            which = [index for index, each in enumerate(kinds) if each is kind]
            part = _linearised(
                kind, which, scene, pivots[which if held else _ALL], state, detections
            )
            residuals[which, : part[0].shape[1]], jacobians[which, : part[0].shape[1]] = part
        freedoms = np.array([by_kind[kind] for kind in kinds], dtype=float)
    if rows is None:
        return Equations(view.variables, residuals, jacobians, freedoms)

    # Turning and shifting a landmark looks like moving the camera about it the other way.
    own = -jacobians[members][:, :, _POSITION_FIRST[: blocks[0].size]]
    levers = pivots - state.anchor
    if prior:
        levers[members] = prior.values[rows[:, :3]] - state.anchor
    jacobians[:, :, :3] -= jacobians[:, :, 3:] @ so3.skew(levers)
    return Equations(
        view.variables, residuals, jacobians, freedoms, OwnBlocks(members, blocks, own)
    )


def sighting(state: State | None, detections: Detections) -> Sighting:
    """The frame as positions and orientations in the IMU's frame, by the state's calibration."""
    given = detections.joint or detections.mounting
    pose = camera.view(state, detections).in_imu if state else given.pose
    return detections.sighting if pose == IDENTITY else detections.sighting.mounted(pose)


def learn_corner_noise(
    correction: Correction, detections: Detections, trust: Array | None, misfits: int
) -> State:
    """The corrected state, with its camera's corner noise brought up to date.

    It is learnt from what no camera pose explains, so that a poor IMU cannot pass for poor
    corners. One tag's pose leaves nothing of that, and can only show that the noise is larger.
    """
    state, count = correction.state, len(detections.kinds)
    notes = state.cameras.get(detections.frame_id)
    if notes is None or detections.rays is None:
        return state
    learnt, each = notes.corner_noise, 6 if detections.given else 8
    sigma = _corner_sigma(state, detections)
    which = [
        index
        for index, kind in enumerate(detections.kinds)
        if kind is Kind.CORNERS and (trust is None or trust[index])
    ]
    residuals, jacobian = correction.left, correction.jacobian[:, :6]
    if 0 < len(which) < count:
        residuals = residuals.reshape(count, -1)[which].ravel()
        jacobian = jacobian.reshape(count, -1, 6)[which].reshape(-1, 6)
    residuals = residuals * sigma
    if (spare := each * len(which) - 6) > 0:
        normal = jacobian.T.dot(jacobian)
        residuals = residuals - jacobian.dot(np.linalg.solve(normal, residuals.dot(jacobian)))
        tags = [detections.map.ids[detections.rows[index]] for index in which]
        learnt = learnt.with_residuals(tags, residuals.reshape(-1, 8), spare)
    elif which and residuals.dot(residuals) > _POOR_FIT * each * sigma**2:
        misfits += 1
    if any(level.is_shaken for level in state.noise_levels):
        misfits = len(
            which
        )  # a mounting that flexes, or a rolling shutter, moves all corners alike
    if misfits:
        learnt = learnt.with_misfits(each * misfits, detections.noise.corner)
    return camera.with_notes(state, detections.frame_id, notes._replace(corner_noise=learnt))


def has_lasting_errors(state: State, detections: Detections) -> bool:
    """Whether this frame has corners whose errors have not proved to be about white."""
    notes = state.cameras.get(detections.frame_id)
    if notes is None or detections.rays is None:
        return False
    return (lasting := notes.corner_noise.lasting) is None or lasting > _CLEARLY_LASTING


def _scene(
    view: camera.View, detections: Detections, held: list[int], values: Array | None
) -> _Scene:
    centres = detections.map.positions.take(detections.rows, 0)
    rotations = _NO_TAGS
    if len(detections.sizes):
        rotations = detections.map.rotations.take(detections.rows, 0)
    if values is not None:
        centres[held] = values[:, :3]
        if len(rotations) and values.shape[1] > 3:
            turns = so3.from_quaternion(so3.exp_quaternions(values[:, 3:]))
            rotations[held] = turns @ rotations[held]
    position, attitude = view.in_map
    return _Scene(matrix(attitude), np.array(position), centres, rotations)


def _linearised(
    kind: Kind, which: Members, scene: _Scene, pivots: Array, state: State, detections: Detections
) -> tuple[Array, Array]:
    """Whitened residuals, and their Jacobians on a turn of the camera about pivots, and a shift."""
    rotation, position, centres = scene.rotation, scene.position, scene.centres[which]
    if kind is Kind.CORNERS:
        assert detections.rays is not None
        directions, in_pixels = detections.rays
        rays = Rays(directions[which], in_pixels[which] / _corner_sigma(state, detections))
        corners = square.corner_offsets(scene.tag_rotations[which], detections.sizes[which])
        corners += centres[:, None]
        residuals, on_corner = tag.linearised(rays, corners, rotation, position)
        jacobians = point.on_twist(on_corner, corners - pivots[:, None])
        return residuals.reshape(-1, 8), jacobians.reshape(-1, 8, 6)

    points, sigmas, quaternions, _ = detections.poses
    points, weights = points[which], 1 / sigmas[:, which]
    lines = noise.lines_of_sight(points)
    whitening = point.ellipsoids(lines, weights[0], weights[1])
    residuals, on_point = point.linearised(points, whitening, centres, rotation, position)
    jacobians = point.on_twist(on_point, centres - pivots)
    if kind is Kind.POINT or quaternions is None:
        return residuals, jacobians

    sigmas = noise.orientation_sigmas(quaternions[which], lines, detections.sizes[which])
    turns, on_turn = point.linearised_orientation(
        so3.from_quaternion(quaternions[which]),
        point.ellipsoids(lines, *(1 / sigmas)),
        scene.tag_rotations[which],
        rotation,
    )
    turning = np.concatenate([-on_turn, np.zeros_like(on_turn)], axis=2)
    return np.hstack([residuals, turns]), np.hstack([jacobians, turning])


def _corner_sigma(state: State, detections: Detections) -> float:
    notes = state.cameras.get(detections.frame_id)
    learnt = notes.corner_noise if notes else CornerNoise()
    settings = detections.noise
    return settings.factor * learnt.white_sigma(settings.corner, len(detections.rows))
