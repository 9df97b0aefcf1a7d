"""Odometry as a measurement of the base frame's step since the reading before.

The base's pose at that reading is kept in the state as a landmark would be. `odometry_step` has
the equations.

Wheels report no shift along the floor's normal u, which keeps the robot on the floor, ramps
included. Odometry in three dimensions gives only its shift, since its turn is mostly a gyro's.
Odometry that reports no motion at all says that the robot stands still.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import (
    conjugate,
    exp,
    halfway,
    matrix,
    multiply,
    rotate,
    subtract,
)
from se23_filter.core.kalman.blocks import LANDMARK, POSE, VELOCITY, Block
from se23_filter.core.kalman.equations import Equations, Variables
from se23_filter.core.kalman.restraint import restraint
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.kalman.update import update
from se23_filter.core.measurements.observation import Aid, Fusion
from se23_filter.core.measurements.odometry_step import (
    FIRST_SIGMAS,
    IDLE_WAY,
    LONGEST_STEP,
    NOTHING,
    Move,
    linearised,
)
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Counts, Mode
from se23_filter.core.types import NANOSECOND, Array, Quaternion, vector

INTERVAL_NS = 100_000_000  # between the readings that are used: their poses sum up the rest

BEFORE = Block(LANDMARK, 6, "odometry")  # the base's position then, and a turn from its attitude
SCALES = Block("odometry scales", 4)  # s, t, kappa, beta
MOUNTING = Block("odometry mounting", 6)  # mu, e
_SCALE_WALK = np.array([3e-4, 3e-4, 1e-4, 1e-5])  # over a metre: floors and loads change

_AT_REST = 2e-4  # m and rad: the sigma of a step of nothing
_LEAST_NOISE = (0.005, 0.003)  # m and rad, after a metre or a radian
_MOST_NOISE = 0.2
_LEARNING_RATE = 0.06  # any slower, and good wheels are still distrusted at the first blackout
# In squared sigmas. A slip lasts, so after one the odometry has to fit well to be believed again.
_GATE, _GATE_AFTER_SLIP = 30.0, 12.0
_PATIENCE_NS = 3_000_000_000  # with slip that no landmark bears out
_IN_VIEW_NS = 250_000_000
_CREEP = 0.03  # m/s
_CLEAR = 5.0  # sigmas of the gyro
_UNKNOWN_SPEED = 1.0  # m/s

_ROWS = np.eye(6).reshape(2, 3, 6)
_AS_BLOCKS = np.r_[6:12, 3:6, :3]  # the model's columns, in the order of POSE and BEFORE
_KEY = "odometry"
_I, _AT_A_STAND = np.eye(3), np.zeros(3)


class Notes(NamedTuple):
    """The last reading, and what has been learnt of the odometry."""

    stamp_ns: int
    reading: Pose
    attitude: Quaternion  # of the base in the map, as estimated then
    noise: Array  # of the shift and the turn, after a metre or a radian
    velocity: Array  # as measured in the last step, if that was believed
    slipping_since_ns: int | None
    is_frozen: bool  # it reports rest while the robot moves


class Step(NamedTuple):
    """From one reading to the next, in the base's axes midway."""

    shift: Array
    turn: Array
    seconds: float
    axes: Array  # rows: about which the turn is measured

    @property
    def way(self) -> float:
        """What its errors grow with."""
        return math.hypot(*self.shift) + math.hypot(*self.turn) + IDLE_WAY * self.seconds

    @property
    def is_at_rest(self) -> bool:
        return len(self.axes) == 3


@dataclass(eq=False)
class Reading(Aid):
    """The base frame's pose in the odometry frame."""

    counted_as = "odometry"
    is_mounted = False

    pose: Pose
    base_in_imu: Pose

    def fuse(self, prior: State, recent: Sequence[Sample], parameters: Parameters) -> Fusion:
        """A step that does not fit is slip, a lifted robot or a jump, and is left out."""
        notes, settings = notes_of(prior), parameters.odometry
        if notes is None:
            prior = prior.with_blocks([SCALES, MOUNTING], np.zeros(10), np.diag(FIRST_SIGMAS**2))
            prior = prior.with_blocks([BEFORE], np.zeros(6), np.eye(6))
            noise = np.array([settings.distance_noise, settings.turn_noise])
            return Fusion(self._noted(prior, noise), np.zeros(0))
        step = step_between(notes.reading, self.pose, (self.stamp_ns - notes.stamp_ns) * NANOSECOND)
        if not 0 < step.seconds < LONGEST_STEP or _was_realigned(prior, notes.stamp_ns):
            return Fusion(self._noted(prior, notes.noise), np.zeros(0))

        if step.is_at_rest and (fusion := self._without_rest(prior, notes)):
            return fusion

        equations = self.equations(prior, notes, step, parameters.imu.gyro_noise)
        since_ns = notes.slipping_since_ns
        if since_ns and self.stamp_ns - max(since_ns, prior.evidence.used_ns) > _PATIENCE_NS:
            # By now the IMU alone is the likelier one to be wrong.
            prior, since_ns = prior.widened({VELOCITY: _UNKNOWN_SPEED}), self.stamp_ns
            return Fusion(self._noted(prior, notes.noise, since_ns), np.zeros(1))
        weights = np.linalg.inv(equations.predicted(prior) + _I)
        weighted = (weights @ equations.residuals[:, :, None])[:, :, 0]
        shift_fits, turn_fits = (weighted * equations.residuals).sum(axis=1) < (
            _GATE_AFTER_SLIP if since_ns else _GATE
        )
        if not shift_fits or (step.is_at_rest and not turn_fits):
            since_ns = since_ns or self.stamp_ns
            state = self._noted(prior, notes.noise, since_ns, is_frozen=step.is_at_rest)
            return Fusion(state, np.zeros(1))

        state, noise = update(prior, equations, np.array([1.0, turn_fits])).state, notes.noise
        if not step.is_at_rest:
            state = state.widened({SCALES: _SCALE_WALK * math.sqrt(step.way)})
            slopes = weighted**2 - weights.diagonal(axis1=1, axis2=2)
            noise = _learnt(noise, slopes[0].sum(), slopes[1, : len(step.axes)].sum())
        return Fusion(self._noted(state, noise, velocity=step.shift / step.seconds), None)

    def count(self, fusion: Fusion, counts: Counts) -> None:
        if fusion.trust is None or len(fusion.trust):
            counts["odometry_used" if fusion.trust is None else "odometry_rejected"] += 1

    def equations(self, state: State, notes: Notes, step: Step, gyro_noise: float) -> Equations:
        """A measurement of the shift, and one of the turn. A report of rest has no errors.

        The usual move is the shift of the step before, and no turn that could be the gyro's noise.
        """
        position, attitude = self._base(state)
        before = state.value_of(BEFORE)
        attitude_before = multiply(exp(vector(before[3:])), notes.attitude)
        back, travel = matrix(halfway(attitude_before, attitude)).T, position - before[:3]
        turn = so3.log_quaternion(multiply(conjugate(attitude_before), attitude))

        moves, gyro_sigma = not step.is_at_rest, gyro_noise * math.sqrt(step.seconds)
        seconds, errors = moves * step.seconds, state.values[state.layout.place((SCALES, MOUNTING))]
        is_clear = moves and math.hypot(*turn) > _CLEAR * gyro_sigma
        measured = Move(step.shift, step.turn)
        usual = Move(notes.velocity * seconds, turn * is_clear)
        misses, on_poses, on_errors = linearised(
            measured, usual, step.axes, seconds, back, travel, turn, moves * errors
        )
        residuals, jacobians, rows = np.zeros(6), np.zeros((6, 22)), slice(len(misses))
        residuals[rows], jacobians[rows, 12:] = misses, on_errors
        jacobians[rows, :12] = on_poses.take(_AS_BLOCKS, 1)
        jacobians[:3, :3] -= back.dot(so3.skew(subtract(position, state.anchor)))

        # The turn may be this very gyro's, and must not count as better than it.
        sigmas = np.maximum(notes.noise * math.sqrt(step.way), (0.0, gyro_sigma))
        sigmas = np.full((2, 1), _AT_REST) if step.is_at_rest else sigmas[:, None]
        variables = Variables((*POSE, BEFORE, SCALES, MOUNTING), jacobians)
        return Equations(variables, residuals.reshape(2, 3) / sigmas, _ROWS / sigmas[:, :, None], 3)

    def _without_rest(self, state: State, notes: Notes) -> Fusion | None:
        """The outcome where a report of rest is not to be used.

        A stalled driver or a pushed robot reports rest too, which is sharp enough to overrule the
        landmarks. So while those are seen they judge it, and once it was wrong it is doubted until
        the robot has braked.
        """
        is_frozen, speed = notes.is_frozen, math.hypot(*state.mean_velocity)
        if (
            self.stamp_ns - state.evidence.used_ns < _IN_VIEW_NS
            and state.evidence.mode is Mode.TRACKING
        ):
            is_frozen = (
                speed > _CREEP and math.dist(state.motion[2], state.mean_velocity) < speed / 2
            )
        elif not is_frozen or math.hypot(*state.motion[2]) < speed / 2:
            return None
        state = self._noted(state, notes.noise, is_frozen=is_frozen)
        return Fusion(state, np.zeros(1 if is_frozen else 0))

    def _base(self, state: State) -> Pose:
        return Pose(state.motion[1], state.motion[0]) @ self.base_in_imu

    def _noted(
        self,
        state: State,
        noise: Array,
        slipping_since_ns: int | None = None,
        velocity: Array = _AT_A_STAND,
        is_frozen: bool = False,
    ) -> State:
        """The state with the base's present pose as the one before."""
        position, attitude = self._base(state)
        jacobian = np.zeros((6, 6))
        jacobian[:3, :3] = so3.skew(subtract(state.anchor, position))
        jacobian[:3, 3:] = jacobian[3:, :3] = _I
        state = state.with_copy(BEFORE, (*position, 0, 0, 0), POSE, jacobian)
        notes = Notes(
            self.stamp_ns, self.pose, attitude, noise, velocity, slipping_since_ns, is_frozen
        )
        state.notes = {**state.notes, _KEY: notes}
        state.restraint = restraint(state)
        return state


def notes_of(state: State) -> Notes | None:
    notes = state.notes.get(_KEY)
    return notes if isinstance(notes, Notes) else None


def step_between(first: Pose, second: Pose, seconds: float) -> Step:
    """Odometry is planar if its step neither rises nor tilts in its own frame."""
    back = conjugate(halfway(first.quaternion_xyzw, second.quaternion_xyzw))
    travel = subtract(second.position, first.position)
    turn = vector(
        so3.log_quaternion(multiply(second.quaternion_xyzw, conjugate(first.quaternion_xyzw)))
    )
    if math.hypot(*travel, *turn) < NOTHING:
        axes = _I
    elif math.hypot(travel[2], turn[0], turn[1]) < NOTHING:
        axes = np.array([rotate(back, (0.0, 0.0, 1.0))])
    else:
        axes = _I[:0]
    return Step(np.array(rotate(back, travel)), np.array(rotate(back, turn)), seconds, axes)


def _was_realigned(state: State, since_ns: int) -> bool:
    """The observer moves the pose and leaves the one before behind."""
    evidence = state.evidence
    acquiring = evidence.mode is Mode.ACQUIRING and evidence.used_ns >= since_ns
    return acquiring or evidence.since_ns >= since_ns


def _learnt(noise: Array, *slopes: float) -> Array:
    """One step up the likelihood, given its slopes in the logarithms of the two sigmas."""
    learnt = []
    for sigma, slope, least in zip(noise.tolist(), slopes, _LEAST_NOISE, strict=True):
        stepped = sigma * math.exp(_LEARNING_RATE * min(max(slope, -5), 5))
        learnt.append(min(max(stepped, min(sigma, least)), max(sigma, _MOST_NOISE)))
    return np.array(learnt)
