"""The features' points as blocks of the state: how they enter it, and how they are corrected.

A block is a position in the map. What a camera measures of it is

    e = dp - G(p) u,      G(p) = [-[p - c]x, I],

its error against the camera, whose own error is u = (phi, rho) about the anchor c.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import matrix
from se23_filter.core.kalman.blocks import LANDMARK, POSE, Block
from se23_filter.core.kalman.equations import Equations, OwnBlocks
from se23_filter.core.kalman.state import State
from se23_filter.core.kalman.update import Correction, invariant_turn
from se23_filter.core.measurements.camera import View
from se23_filter.core.measurements.point import on_twist
from se23_filter.core.measurements.stereo import model
from se23_filter.core.measurements.stereo.model import StereoRays
from se23_filter.core.types import Array, Indices

# An update may put a far point at infinity or beyond. It stops short of that.
_FARTHEST = 1000.0  # m
_LARGEST_GROWTH = 4.0
_REACH = 0.3  # m: about the most that a camera is misplaced by from one pair to the next

_I = np.eye(3)


class Feature(NamedTuple):
    """The owner of a point's block."""

    frame_id: str
    track: int


def block_of(frame_id: str, track: int) -> Block:
    return Block(LANDMARK, 3, Feature(frame_id, track))


def all_held(state: State) -> list[Block]:
    return [block for block in state.layout.blocks if type(block.owner) is Feature]


def positions(state: State | None) -> Array:
    if state is None or not (blocks := all_held(state)):
        return np.empty((0, 3))
    return state.values[state.layout.table(blocks)]


def held(state: State, frame_id: str) -> dict[int, Block]:
    """One camera's points in the state, by track."""
    owned = ((block.owner, block) for block in state.layout.blocks)
    return {o.track: block for o, block in owned if type(o) is Feature and o.frame_id == frame_id}


def equations(
    prior: State,
    view: View,
    blocks: Sequence[Block],
    rays: StereoRays,
    sigma: float,
    iterate: State | None = None,
) -> Equations:
    """Of these points, each seen along its row of the rays with `sigma` pixels of noise.

    Of a later `iterate` in one update only each step in e is taken, and the camera stays where it
    was. Jacobians at a turned camera would seem to reveal that turn, which all the points share.
    A long step in a range is not followed either, but counts as one of the inverse range.
    """
    rows, camera = prior.layout.table(blocks), view.in_map
    points = prior.values[rows]
    if iterate is None:
        residuals, on_points = model.linearised(rays, points, camera)
    else:
        steps = _steps(prior, view, rows, _error(prior, iterate))
        outwards = _out_of_reach(points - camera.position, steps)
        residuals, on_points = model.linearised(rays, points + steps - outwards, camera)
        residuals = residuals - np.einsum("nij,nj->ni", on_points, outwards)
    on_points /= sigma
    own = OwnBlocks(list(range(len(blocks))), blocks, on_points)
    on_camera = on_twist(on_points, points - prior.anchor)
    return Equations(view.variables, residuals / sigma, on_camera, 2 + 2 * rays.matched, own)


def added(
    state: State, view: View, blocks: Sequence[Block], seen: Array, covariances: Array
) -> State:
    """The state with points that were measured in the camera's frame:  dp = G(p) u + noise."""
    rotation = view.in_map.rotation
    points = seen @ rotation.T + view.in_map.position
    state = state.with_blocks(blocks, points, _diagonal(rotation @ covariances @ rotation.T))
    return state.mixed(tuple(blocks), view.variables.blocks, _rows(_carried(state, view, points)))


def in_inverse_range(
    prior: State,
    correction: Correction,
    views: tuple[View, View],
    blocks: Sequence[Block],
    *,
    iterated: bool,
) -> State:
    """Takes an update's step on each point in bearing and inverse range, not along a line.

    Pixels are nearly linear in those, even where the range is hardly known. A point that the
    update would move from the range r to r (1 + g) goes to s r, with s = 1 / (1 - g). Its error e
    turns with its bearing, and grows by s across it and by s^2 along it. `views` are the camera's
    before and after the update.
    """
    state, error = correction[:2]
    rows, (before, after) = prior.layout.table(blocks), views
    points, steps = prior.values[rows], _steps(prior, before, rows, error)

    sights = points - before.in_map.position
    if iterated:  # the update was linearised where the rest of the step leads
        outwards = _out_of_reach(sights, steps)
        sights, steps = sights + steps - outwards, outwards
    ranges = np.linalg.norm(sights, axis=1, keepdims=True)
    old = sights / ranges
    growth = np.sum(old * steps, axis=1, keepdims=True) / ranges
    scale = 1 / np.maximum(1 - growth, np.maximum(ranges / _FARTHEST, 1 / _LARGEST_GROWTH))
    new = old * (1 - growth) + steps / ranges
    new /= np.linalg.norm(new, axis=1, keepdims=True)

    turn = after.in_map.rotation @ before.in_map.rotation.T
    moved = after.in_map.position + (scale * ranges * new) @ turn.T
    swing, s = new[:, :, None] * old[:, None], scale[:, :, None]
    stretch = s * (_I + (s - 1) * old[:, :, None] * old[:, None])
    transport = turn @ (_I + swing - swing.transpose(0, 2, 1)) @ stretch

    # dp+ = T e + G(p+) u, where e is that of the prior's G.
    state = _not_turned(state, blocks, error[rows])
    on_camera = _carried(state, after, moved) - transport @ _carried(prior, before, points)
    jacobian = np.hstack([_diagonal(transport - _I), _rows(on_camera)])
    state = state.mixed(tuple(blocks), (*blocks, *after.variables.blocks), jacobian)
    state.values = state.values.copy()
    state.values[rows] = moved
    return state


def _carried(state: State, view: View, points: Array) -> Array:
    """G(p) u as a Jacobian on the blocks of u: how points move that are fixed to the camera."""
    on_camera = -on_twist(np.broadcast_to(_I, (len(points), 3, 3)), points - state.anchor)
    return on_camera if view.variables.matrix is None else on_camera @ view.variables.matrix


def _not_turned(state: State, blocks: Sequence[Block], steps: Array) -> State:
    """Takes back the  dp -= [step]x phi  with which the update keeps every landmark invariant."""
    sources, phi = invariant_turn(state)
    crossing = _rows(so3.skew(steps))
    return state.mixed(tuple(blocks), sources, crossing if phi is None else crossing @ phi)


def _steps(prior: State, view: View, rows: Indices, error: Array) -> Array:
    """e of each point, from an error of the whole state."""
    u = view.variables.of(error, prior.layout)
    steps: Array = error[rows] - np.cross(u[:3], prior.values[rows] - prior.anchor) - u[3:]
    return steps


def _error(prior: State, state: State) -> Array:
    """What displaced the prior to this state, in the pose and in the further blocks."""
    rotation = matrix(state.motion[0]) @ matrix(prior.motion[0]).T
    old, new = np.subtract([prior.motion[1], state.motion[1]], prior.anchor)
    turn, shift = so3.log(rotation), new - rotation @ old
    swept = np.cross(turn, shift)  # for the inverse of the left Jacobian, as a series
    error = state.values - prior.values
    error[prior.layout.place(POSE)] = *turn, *(shift - swept / 2 + np.cross(turn, swept) / 12)
    return error


def _out_of_reach(sights: Array, steps: Array) -> Array:
    """The part of each step along its line of sight that the camera's motion cannot explain."""
    lines = sights / np.linalg.norm(sights, axis=1, keepdims=True)
    along = np.sum(lines * steps, axis=1, keepdims=True)
    excess: Array = lines * (along - np.clip(along, -_REACH, _REACH))
    return excess


def _rows(stack: Array) -> Array:
    return stack.reshape(3 * len(stack), -1)


def _diagonal(stack: Array) -> Array:
    count = len(stack)
    matrix = np.zeros((count, 3, count, 3))
    matrix[np.arange(count), :, np.arange(count)] = stack
    return matrix.reshape(3 * count, -1)
