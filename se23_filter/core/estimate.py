"""What the filter gives out for each IMU sample. It is worked out only when asked for."""

import math
from collections.abc import Iterable, Sequence
from struct import Struct
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.acquisition.mirror import mirror_of
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import (
    Motion,
    add,
    conjugate,
    cross,
    matrix,
    multiply,
    rotate,
    subtract,
)
from se23_filter.core.kalman.blocks import BIASES, GYRO_BIAS, INERTIAL, POSE, VELOCITY
from se23_filter.core.kalman.propagation import inertial_step
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements import camera_blocks
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.types import NANOSECOND, Array, Quaternion, Vector

COASTING_AFTER_NS = 1_000_000_000
JUMP_ANGLE = 0.1  # rad
JUMP_DISTANCE = 0.2  # m
_IDENTITY = np.eye(6)
_ANGULAR = np.diag([0.0, 0, 0, 1, 1, 1])
_POSE, _BIASES, _TWIST = map(INERTIAL.run, (POSE, BIASES, (VELOCITY, GYRO_BIAS)))
_packed = Struct("16d").pack


class Rig(NamedTuple):
    """What an estimate needs besides the state, and that seldom changes."""

    parameters: Parameters
    base_in_imu: Pose | None  # None where they are one frame
    jumps: int = 0


class Estimate:
    """The base frame's motion at one instant. Vectors are tuples, in SI units."""

    __slots__ = ("_base", "_covariance", "_motion", "_rig", "_sample", "_state", "stamp_ns")

    def __init__(self, stamp_ns: int, motion: Motion, state: State, sample: Sample, rig: Rig):
        self.stamp_ns = stamp_ns
        self._motion = motion
        self._state = state
        self._sample = sample
        self._rig = rig
        self._covariance: Array | None = None
        self._base = rig.base_in_imu
        if restraint := state.restraint:
            self._base = restraint.imu @ self._base if self._base else restraint.imu

    def __repr__(self) -> str:
        return f"Estimate({self.stamp_ns}, {self.mode}, {self.pose}, velocity={self.velocity})"

    @property
    def mode(self) -> Mode:
        """How far the estimate can be trusted."""
        evidence = self._state.evidence
        coasting = self.stamp_ns - evidence.used_ns > COASTING_AFTER_NS
        return Mode.COASTING if coasting else evidence.mode

    @property
    def jumps(self) -> int:
        """How often the pose has been discontinuous so far: on a restart, or a large correction."""
        return self._rig.jumps

    @property
    def position(self) -> Vector:
        """In the map."""
        attitude, position, _ = self._motion
        base = self._base
        return add(position, rotate(attitude, base.position)) if base else position

    @property
    def quaternion_xyzw(self) -> Quaternion:
        """Turns vectors of the base frame into the map's."""
        attitude, base = self._motion[0], self._base
        return multiply(attitude, base.quaternion_xyzw) if base else attitude

    @property
    def pose(self) -> Pose:
        """Position and attitude together."""
        return Pose(self.position, self.quaternion_xyzw)

    @property
    def velocity(self) -> Vector:
        """In the map's axes."""
        attitude, _, velocity = self._motion
        base = self._base
        if base is None:
            return velocity
        return add(velocity, rotate(attitude, cross(self.corrected_gyro, base.position)))

    @property
    def linear_twist(self) -> Vector:
        """The velocity in the base frame's axes."""
        return rotate(conjugate(self.quaternion_xyzw), self.velocity)

    @property
    def angular_twist(self) -> Vector:
        """The angular rate in the base frame's axes."""
        rate, base = self.corrected_gyro, self._base
        return rotate(conjugate(base.quaternion_xyzw), rate) if base else rate

    @property
    def gyro_bias(self) -> Vector:
        """In the IMU's frame."""
        return self._state.gyro_bias

    @property
    def accel_bias(self) -> Vector:
        """In the IMU's frame."""
        return self._state.accel_bias

    @property
    def corrected_gyro(self) -> Vector:
        """The gyro's reading less its bias, in the IMU's frame."""
        return subtract(self._sample.gyro, self._state.gyro_bias)

    @property
    def corrected_accel(self) -> Vector:
        """The accelerometer's reading less its bias, in the IMU's frame."""
        return subtract(self._sample.accel, self._state.accel_bias)

    @property
    def gravity(self) -> Vector:
        """In the map."""
        return self._state.gravity

    @property
    def tilt(self) -> float:
        """The angle between the map's z and up."""
        x, y, z = self._state.gravity
        return math.atan2(math.hypot(x, y), -z)

    @property
    def calibration(self) -> dict[str, CameraCalibration]:
        """Of each camera with a rigid mounting, by its frame."""
        state, sigma = self._state, self._rig.parameters.noise.corner
        cameras = (
            name
            for name, notes in state.cameras.items()
            if notes.mounting.is_camera and not notes.mounting.moves
        )
        return {name: camera_blocks.calibration(state, name, sigma) for name in cameras}

    @property
    def pose_covariance(self) -> Array:
        """6x6, as in Odometry: position, then rotation about the map's fixed axes."""
        return self._projected(self._now()[_POSE, _POSE], _pose_jacobians(self._lever()))

    @property
    def twist_covariance(self) -> Array:
        """6x6, as in Odometry: linear, then angular twist, in the base frame's axes."""
        block = self._now()[_TWIST, _TWIST]
        reading = self._rig.parameters.imu.gyro_noise**2 / (self._sample.period_ns * NANOSECOND)
        jacobian = -_IDENTITY
        jacobian[:3, :3] = matrix(conjugate(self.quaternion_xyzw))
        if base := self._base:
            imu_in_base = matrix(conjugate(base.quaternion_xyzw))
            jacobian[:3, 3:] = imu_in_base.dot(skew(base.position))
            jacobian[3:, 3:] = -imu_in_base
        return self._projected(block + reading * _ANGULAR, jacobian)

    @property
    def bias_covariance(self) -> Array:
        """6x6: the gyro's bias, then the accelerometer's."""
        return self._projected(self._now()[_BIASES, _BIASES], _IDENTITY)

    def _lever(self) -> Vector:
        """From the anchor of `_now` to the base frame."""
        moved = self.stamp_ns != self._state.stamp_ns
        return subtract(self.position, self._motion[1] if moved else self._state.anchor)

    def _now(self) -> Array:
        """The covariance of the inertial blocks."""
        if self._covariance is None:
            state, imu = self._state, self._rig.parameters.imu
            if self.stamp_ns == state.stamp_ns:
                self._covariance = state.covariance_of(*INERTIAL.blocks)
            else:
                self._covariance = inertial_step(state, self._motion, self.stamp_ns, imu)[1]
            if state.restraint:
                step = state.restraint.error[: INERTIAL.size]
                self._covariance = self._covariance + np.outer(step, step)
            if mirror := mirror_of(state):
                self._covariance = self._covariance + mirror.covariance
        return self._covariance

    def _projected(self, block: Array, jacobian: Array) -> Array:
        if self._rig.parameters.estimator == "algorithm1":
            return np.zeros((6, 6))
        half: Array = jacobian.dot(block).dot(jacobian.T) / 2
        return half + half.T


def _pose_jacobians(levers: ArrayLike) -> Array:
    """From (phi, rho) to Odometry's order, for a point at the lever:  [-[lever]x, I;  I, 0]."""
    crossing = skew(levers)
    jacobians = np.zeros((*crossing.shape[:-2], 6, 6))
    jacobians[..., :3, :3] = -crossing
    jacobians[..., :3, 3:] = jacobians[..., 3:, :3] = _IDENTITY[:3, :3]
    return jacobians


def is_jump(before: State, after: State) -> bool:
    """Whether a correction moved the pose by more than a controller could take for motion."""
    (old_attitude, old_position, _), (attitude, position, _) = before.motion, after.motion
    half_sine = math.hypot(*multiply(attitude, conjugate(old_attitude))[:3])
    return 2 * half_sine > JUMP_ANGLE or math.dist(old_position, position) > JUMP_DISTANCE


def state_rows(estimates: Iterable[Estimate]) -> bytes:
    """Position, quaternion, velocity and both biases of each, as 16 doubles."""
    rows = []
    for estimate in estimates:
        (x, y, z, w), (px, py, pz), (vx, vy, vz) = estimate._motion
        if estimate._base:
            ((px, py, pz), (x, y, z, w)), (vx, vy, vz) = estimate.pose, estimate.velocity
        (a, b, c), (d, e, f) = estimate._state.gyro_bias, estimate._state.accel_bias
        rows.append(_packed(px, py, pz, x, y, z, w, vx, vy, vz, a, b, c, d, e, f))
    return b"".join(rows)


def pose_covariances(estimates: Sequence[Estimate]) -> Array:
    """`pose_covariance` of estimates from one run, all at once."""
    if not estimates or estimates[0]._rig.parameters.estimator == "algorithm1":
        return np.zeros((len(estimates), 6, 6))
    blocks = np.array([estimate._now()[_POSE, _POSE] for estimate in estimates])
    jacobians = _pose_jacobians([estimate._lever() for estimate in estimates])
    halves: Array = jacobians @ blocks @ jacobians.transpose(0, 2, 1) / 2
    return halves + halves.transpose(0, 2, 1)
