"""A frame matched to the map, and its residuals against a motion."""

from typing import NamedTuple

import numpy as np

from se23_filter.core import so3
from se23_filter.core.pose import Pose
from se23_filter.core.types import ZERO, Array, LandmarkId, Quaternion, Vector
from se23_filter.core.unrolled import Motion, conjugate, matrix, multiply, subtract

# d -> the 3x7 block [-[d]x, I, 0], as a product and a sum, which numpy does for all at once.
_LEVER = np.concatenate([-so3.skew(np.eye(3)), np.zeros((3, 3, 4))], axis=2).reshape(3, 21)
_ONES = np.ones(3)
_SHIFT = np.eye(3, 7, 3).ravel()


class Sighting(NamedTuple):
    """Measurements of three numbers each: first the n landmark positions, then tag orientations."""

    stamp_ns: int
    frame_id: str
    ids: list[LandmarkId]
    landmarks: Array  # p_i, in the map
    points: Array  # y_i, in the sensor's frame until `mounted`, then in the IMU's
    weights: Array | None  # s_i
    whitening: Array  # for each measurement, the S with S^T S = noise covariance^-1
    tags: list[int]  # which landmark each orientation belongs to
    attitudes: list[Quaternion]  # the attitude in the map that each orientation implies
    origin: Vector = ZERO  # of the sensor

    @property
    def variances(self) -> Array:
        """Of each measurement, summed over its three axes."""
        inverse = np.linalg.inv(self.whitening)
        variances: Array = np.einsum("nij,nij->n", inverse, inverse)
        return variances

    def repeats(self, other: "Sighting") -> bool:
        """Whether the other frame, at the same stamp, is this one sent again."""
        return self.frame_id == other.frame_id and self.ids == other.ids

    def mounted(self, sensor_in_imu: Pose) -> "Sighting":
        """The same measurements in the IMU's frame."""
        back = matrix(sensor_in_imu.quaternion_xyzw).T
        imu_in_sensor = conjugate(sensor_in_imu.quaternion_xyzw)
        return self._replace(
            points=self.points.dot(back) + sensor_in_imu.position,
            whitening=self.whitening @ back,
            attitudes=[multiply(attitude, imu_in_sensor) for attitude in self.attitudes],
            origin=sensor_in_imu.position,
        )

    def equations(self, motion: Motion, anchor: Vector) -> Array:
        """[H z] for each measurement, 3x7, in map axes: z = H (phi, rho) + noise.

        For a position, z = p - R y - P and H = [-[p - c]x, I]. For an orientation,
        z = log(R_implied R^T) and H = [I, 0].
        """
        return self._equations(motion, anchor, matrix(motion[0]).T)

    def whitened(self, motion: Motion, anchor: Vector) -> Array:
        """`equations`, scaled so that their noise has unit covariance."""
        back = matrix(motion[0]).T
        whitening = self.whitening.reshape(-1, 3).dot(back).reshape(-1, 3, 3)
        whitened: Array = whitening @ self._equations(motion, anchor, back)
        return whitened

    def _equations(self, motion: Motion, anchor: Vector, back: Array) -> Array:
        attitude, position, _ = motion
        levers = self.landmarks - anchor
        blocks: Array = (levers.dot(_LEVER) + _SHIFT).reshape(-1, 3, 7)
        if position != anchor:
            levers -= subtract(position, anchor)
        blocks[:, :, 6] = levers - self.points.dot(back)
        if not self.tags:
            return blocks
        turns = np.tile(np.eye(3, 7), (len(self.tags), 1, 1))
        errors = [multiply(implied, conjugate(attitude)) for implied in self.attitudes]
        turns[:, :, 6] = so3.log_quaternion(errors)
        return np.concatenate([blocks, turns])


def squared_residuals(equations: Array) -> Array:
    """|z|^2 of each measurement."""
    residuals = equations[:, :, 6]
    squares: Array = (residuals * residuals).dot(_ONES)
    return squares


def normal_equations(whitened: Array, trust: Array | None = None) -> tuple[Array, Array]:
    """The 6x6 information H^T H and the vector H^T z, with each measurement weighted by trust."""
    rows = whitened.reshape(-1, 7)
    weighted = rows if trust is None else (whitened * trust[:, None, None]).reshape(-1, 7)
    sums = rows.T.dot(weighted)
    return sums[:6, :6], sums[:6, 6]
