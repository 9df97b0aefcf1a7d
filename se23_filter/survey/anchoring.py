"""The map's frame: that of a given map, of one tag, or of the robot's first pose."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Array, Indices, Mask
from se23_filter.survey import rotations
from se23_filter.survey.problem import factors
from se23_filter.survey.problem.adjustment import Adjustment
from se23_filter.survey.problem.solver import Factors
from se23_filter.survey.problem.unknowns import Unknowns
from se23_filter.survey.rotations import inverse

LEAST_MOVE = np.array([math.radians(2), 0.02])  # rad and m: less than this is not called a move
_MOVE_SIGMAS = 4.5
_AXIS_LENGTH = 0.3  # m: how much a tag's rotation counts in an alignment
_MEDIAN_LENGTH = 1.54  # of a vector with three standard normal components


class Comparison(NamedTuple):
    """Of a given map with the survey. Pairs are of rotation in radians and position in metres."""

    moved: dict[int, Array]  # the pair by which each such landmark is off
    scatter: Array  # the others' differences, as a sigma on each axis
    is_inexact: bool  # its sigmas are far too small for that, and the scatter took their place


def centre_on(problem: Adjustment, landmark: int | None) -> None:
    """Puts the origin and the heading at that landmark, or else at the base frame's first pose."""
    unknowns, base = problem.unknowns, problem.recorded.imu_in_base.inverse()
    attitude, position = unknowns.states.attitudes[0], unknowns.states.positions[0]
    axes, origin = attitude @ base.rotation, position + attitude @ base.position
    if landmark is not None:
        origin, own = unknowns.landmark_positions[landmark], problem.views.landmarks == landmark
        if problem.views.sightings.are_tags[own].any():
            axes, problem.held = unknowns.landmark_rotations[landmark], partial(_hold, landmark)
    # An x axis that points up or down has no heading, and then y gives it.
    x, y = axes[:2, 0] if abs(axes[2, 0]) < 0.8 else (axes[1, 1], -axes[0, 1])
    turn = so3.exp((0, 0, -math.atan2(y, x)))
    problem.unknowns = unknowns.moved(turn, -turn @ origin)


class GivenMap:
    """Ties a problem to the landmarks that it shares with a map: loosely, until `compare`."""

    def __init__(self, problem: Adjustment, given: LandmarkMap) -> None:
        views, settings = problem.views, problem.recorded.parameters.map
        self._problem, self._rows = (
            problem,
            np.unique(views.landmarks[views.landmarks < len(given)]),
        )
        self._positions = given.positions[self._rows]
        self._rotations = so3.from_quaternion(given.quaternions_xyzw[self._rows])
        self._oriented = np.isin(self._rows, views.landmarks[views.sightings.are_tags])
        self._oriented &= np.isfinite(self._rotations[:, 0, 0])
        if len(self._rows) < 3 and not self._oriented.any():
            raise InputError(
                f"the recording shows {len(self._rows)} of the given map's landmarks, too few to "
                "place it in that map. Give no map to make a new one"
            )
        self._rotations[~self._oriented] = np.eye(3)
        stated = np.stack([given.attitude_sigmas, given.position_sigmas], axis=1)[self._rows]
        defaults = [[settings.attitude_sigma], [settings.position_sigma]]
        self._sigmas: Array = np.where(np.isnan(stated), defaults, stated)
        self._tied = np.column_stack([self._oriented, np.ones_like(self._oriented)])[..., None]

        problem.unknowns = problem.unknowns.moved(*self._alignment())
        problem.ties = partial(self._ties, np.maximum(self._sigmas, LEAST_MOVE[:, None]), 2.0)
        problem.held = _free_gravity

    def compare(self, variances: Array) -> Comparison:
        """Frees the landmarks that have moved, and holds the others as firmly as the map says.

        `variances` are the survey's own, (landmarks, 2, 3).
        """
        problem = self._problem
        lengths = np.linalg.norm(self._misses(problem.unknowns) * self._tied, axis=2)
        explained = np.sqrt(np.mean(self._sigmas**2 + variances[self._rows], axis=2))
        scatter = np.median(lengths, axis=0) / _MEDIAN_LENGTH * (len(lengths) > 4)
        limits = np.maximum(_MOVE_SIGMAS * np.maximum(explained, 1.5 * scatter), LEAST_MOVE)
        moved = (lengths > limits).any(axis=1)
        if moved.all():
            raise InputError(
                "the recording fits none of the given map's landmarks. Check the tag size, "
                "or set map.position_sigma and map.attitude_sigma to how far off the map may be"
            )
        is_inexact = (scatter > np.maximum(3 * np.median(explained, axis=0), LEAST_MOVE / 4)).any()
        if is_inexact:
            self._sigmas = np.maximum(self._sigmas, scatter[:, None])
        self._tied &= ~moved[:, None, None]
        exact, blocks = self._tied & (self._sigmas == 0), problem.unknowns.landmark_blocks
        step = np.zeros((problem.unknowns.block_count, 3))
        step[blocks[self._rows]] = exact * self._misses(problem.unknowns)
        problem.unknowns = problem.unknowns.stepped(step)
        problem.ties = partial(self._ties, self._sigmas, np.inf)
        problem.held = partial(_hold_exact, self._rows, exact)
        moves = dict(zip(self._rows[moved].tolist(), lengths[moved], strict=True))
        return Comparison(moves, scatter, bool(is_inexact))

    def _misses(self, unknowns: Unknowns) -> Array:
        turns = rotations.log(self._rotations @ inverse(unknowns.landmark_rotations[self._rows]))
        return np.stack([turns, self._positions - unknowns.landmark_positions[self._rows]], axis=1)

    def _ties(self, sigmas: Array, scale: float, unknowns: Unknowns) -> list[Factors]:
        blocks = unknowns.landmark_blocks[self._rows].ravel()
        misses, sigmas = self._misses(unknowns), sigmas * self._tied
        ties = factors.priors(blocks, misses.reshape(-1, 3), sigmas.reshape(-1, 3), scale)
        # A turn about gravity itself changes nothing, so something must hold it.
        down = unknowns.gravity / np.linalg.norm(unknowns.gravity)
        spin = factors.priors(np.array([unknowns.gravity_block]), np.zeros((1, 3)), np.ones(3))
        return [ties, replace(spin, jacobians=np.outer(down, down)[None])]

    def _alignment(self) -> tuple[Array, Array]:
        """The rigid transform into the map, by reweighted fits that leave moved landmarks out."""
        unknowns, weights = self._problem.unknowns, np.ones(len(self._rows))
        ours = unknowns.landmark_positions[self._rows]
        axes = self._rotations @ inverse(unknowns.landmark_rotations[self._rows])
        axes *= _AXIS_LENGTH**2 * self._oriented[:, None, None]
        for _ in range(20):
            rotation, shift = rigid_fit(ours, self._positions, weights, axes)
            misses = np.linalg.norm(ours @ rotation.T + shift - self._positions, axis=1)
            weights = 1 / (1 + (misses / max(float(np.median(misses)), 0.01)) ** 2) ** 2
        return rotation, shift


def rigid_fit(
    points: Array, targets: Array, weights: Array, turns: Array | float = 0.0
) -> tuple[Array, Array]:
    """The rotation and shift that best take the points to the targets, by Kabsch's method.

    `turns` are rotations, times their weights, that the result should be near as well.
    """
    centre, target_centre = (np.average(each, 0, weights) for each in (points, targets))
    products = (targets - target_centre)[:, :, None] * (points - centre)[:, None] + turns
    rotation = rotations.nearest(np.tensordot(weights, products, 1))
    return rotation, target_centre - rotation @ centre


def _hold(landmark: int, unknowns: Unknowns, free: Mask) -> None:
    rotation, position = unknowns.landmark_blocks[landmark]
    free[rotation, 2] = free[position] = False


def _free_gravity(unknowns: Unknowns, free: Mask) -> None:
    free[unknowns.gravity_block] = True


def _hold_exact(rows: Indices, exact: Mask, unknowns: Unknowns, free: Mask) -> None:
    _free_gravity(unknowns, free)
    free[unknowns.landmark_blocks[rows]] &= ~exact
