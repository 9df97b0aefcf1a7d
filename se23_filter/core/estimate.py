"""What the filter gives out for each IMU sample. It is worked out only when asked for."""

import math
from collections.abc import Iterable, Sequence
from struct import Struct
from typing import NamedTuple

import numpy as np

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
from se23_filter.core.kalman.covariance import propagated, upper_triangle
from se23_filter.core.kalman.state import BIASES, POSE, Sample, State
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.types import NANOSECOND, Array, Quaternion, Vector

COASTING_AFTER_NS = 1_000_000_000
_VELOCITY_AND_GYRO_BIAS = slice(6, 12)
_IDENTITY = np.eye(6)
_ANGULAR = np.diag([0.0, 0, 0, 1, 1, 1])
# The pose's Jacobian [-[lever]x, I; I, 0], as a table that (1, lever) multiplies.
_POSE_JACOBIAN = np.vstack(
    [np.roll(_IDENTITY, 3, axis=0), *np.pad(-skew(np.eye(3)), [(0, 0), (0, 3), (0, 3)])]
).reshape(4, 36)
_UPPER_TRIANGLE = upper_triangle(6)
_packed = Struct("16d").pack


class Rig(NamedTuple):
    """What an estimate needs besides the state, and that seldom changes."""

    parameters: Parameters
    base_in_imu: Pose | None  # None where they are one frame


class Estimate:
    """The base frame's motion at one instant. Vectors are tuples, in SI units."""

    __slots__ = ("_motion", "_moved", "_rig", "_sample", "_state", "stamp_ns")

    def __init__(self, stamp_ns: int, motion: Motion, state: State, sample: Sample, rig: Rig):
        self.stamp_ns = stamp_ns
        self._motion = motion
        self._state = state
        self._sample = sample
        self._rig = rig
        self._moved: State | None = None

    def __repr__(self) -> str:
        return f"Estimate({self.stamp_ns}, {self.mode}, {self.pose}, velocity={self.velocity})"

    @property
    def mode(self) -> Mode:
        """How far the estimate can be trusted."""
        evidence = self._state.evidence
        coasting = self.stamp_ns - evidence.used_ns > COASTING_AFTER_NS
        return Mode.COASTING if coasting else evidence.mode

    @property
    def position(self) -> Vector:
        """In the map."""
        attitude, position, _ = self._motion
        base = self._rig.base_in_imu
        return add(position, rotate(attitude, base.position)) if base else position

    @property
    def quaternion_xyzw(self) -> Quaternion:
        """Turns vectors of the base frame into the map's."""
        attitude, base = self._motion[0], self._rig.base_in_imu
        return multiply(attitude, base.quaternion_xyzw) if base else attitude

    @property
    def pose(self) -> Pose:
        """Position and attitude together."""
        return Pose(self.position, self.quaternion_xyzw)

    @property
    def velocity(self) -> Vector:
        """In the map's axes."""
        attitude, _, velocity = self._motion
        base = self._rig.base_in_imu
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
        rate, base = self.corrected_gyro, self._rig.base_in_imu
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
        """Of each mounted camera, by its frame."""
        return {}

    @property
    def pose_covariance(self) -> Array:
        """6x6, as in Odometry: position, then rotation about the map's fixed axes."""
        block, lever = self._pose_terms()
        return self._projected(block, np.dot(lever, _POSE_JACOBIAN).reshape(6, 6))

    @property
    def twist_covariance(self) -> Array:
        """6x6, as in Odometry: linear, then angular twist, in the base frame's axes."""
        block = self._now().covariance[_VELOCITY_AND_GYRO_BIAS, _VELOCITY_AND_GYRO_BIAS]
        reading = self._rig.parameters.imu.gyro_noise**2 / (self._sample.period_ns * NANOSECOND)
        jacobian = -_IDENTITY
        jacobian[:3, :3] = matrix(conjugate(self.quaternion_xyzw))
        if base := self._rig.base_in_imu:
            imu_in_base = matrix(conjugate(base.quaternion_xyzw))
            jacobian[:3, 3:] = imu_in_base.dot(skew(base.position))
            jacobian[3:, 3:] = -imu_in_base
        return self._projected(block + reading * _ANGULAR, jacobian)

    @property
    def bias_covariance(self) -> Array:
        """6x6: the gyro's bias, then the accelerometer's."""
        return self._projected(self._now().covariance[BIASES, BIASES], _IDENTITY)

    def _pose_terms(self) -> tuple[Array, tuple[float, ...]]:
        state = self._now()
        return state.covariance[POSE, POSE], (1.0, *subtract(self.position, state.anchor))

    def _now(self) -> State:
        if self._moved is None:
            noise = self._rig.parameters.imu
            self._moved = propagated(self._state, self._motion, self.stamp_ns, noise)
        return self._moved

    def _projected(self, block: Array, jacobian: Array) -> Array:
        if self._rig.parameters.estimator == "algorithm1":
            return np.zeros((6, 6))
        symmetric: Array = jacobian.dot(block).dot(jacobian.T).take(_UPPER_TRIANGLE)
        return symmetric


def state_rows(estimates: Iterable[Estimate]) -> bytes:
    """Position, quaternion, velocity and both biases of each, as 16 doubles."""
    rows = []
    for estimate in estimates:
        (x, y, z, w), (px, py, pz), (vx, vy, vz) = estimate._motion
        if estimate._rig.base_in_imu:
            ((px, py, pz), (x, y, z, w)), (vx, vy, vz) = estimate.pose, estimate.velocity
        (a, b, c), (d, e, f) = estimate._state.gyro_bias, estimate._state.accel_bias
        rows.append(_packed(px, py, pz, x, y, z, w, vx, vy, vz, a, b, c, d, e, f))
    return b"".join(rows)


def pose_covariances(estimates: Sequence[Estimate]) -> Array:
    """`pose_covariance` of estimates from one run, all at once."""
    if not estimates or estimates[0]._rig.parameters.estimator == "algorithm1":
        return np.zeros((len(estimates), 6, 6))
    blocks, levers = zip(*(estimate._pose_terms() for estimate in estimates), strict=True)
    jacobians = np.dot(levers, _POSE_JACOBIAN).reshape(-1, 6, 6)
    covariances = jacobians @ np.array(blocks) @ jacobians.transpose(0, 2, 1)
    symmetric: Array = covariances.reshape(-1, 36).take(_UPPER_TRIANGLE, axis=1)
    return symmetric
