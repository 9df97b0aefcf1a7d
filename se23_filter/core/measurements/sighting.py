"""A frame as positions and orientations: what the observer, the consensus and diagnoses use."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import Motion, conjugate, matrix, multiply
from se23_filter.core.measurements import point
from se23_filter.core.types import ZERO, Array, LandmarkId, Quaternion, Vector


@dataclass(slots=True, eq=False)
class Sighting:
    """Measurements of three numbers each: first the landmark positions, then tag orientations.

    Vectors are in the sensor's frame until `mounted`, and then in the IMU's. The map's own
    uncertainty counts as noise.
    """

    stamp_ns: int
    frame_id: str
    ids: Sequence[LandmarkId]
    landmarks: Array  # p_i
    points: Array  # y_i
    weights: Array | None  # s_i
    lines: Array  # of sight, for each measurement; of any length but zero
    sigmas: Array  # two rows: across and along those lines
    tags: list[int] = field(default_factory=list)  # which landmark each orientation belongs to
    attitudes: list[Quaternion] = field(default_factory=list)  # in the map, that each implies
    origin: Vector = ZERO  # of the sensor

    @property
    def variances(self) -> Array:
        """Of each measurement, summed over its three axes."""
        variances: Array = np.dot((2.0, 1.0), self.sigmas**2)
        return variances

    def noise_roots(self) -> Array:
        """For each measurement, the symmetric square root of its noise covariance."""
        return point.ellipsoids(self.lines, *self.sigmas)

    def linearised(self, motion: Motion, anchor: Vector) -> tuple[Array, Array]:
        """The whitened residual of each measurement, and its Jacobian on the pose error."""
        count, rotation = len(self.points), matrix(motion[0])
        whitening = point.ellipsoids(self.lines, *(1 / self.sigmas))
        residuals, on_point = point.linearised(
            self.points, whitening[:count], self.landmarks, rotation, np.array(motion[1])
        )
        jacobians = point.on_twist(on_point, self.landmarks - anchor)
        if not self.tags:
            return residuals, jacobians
        turns, on_turn = point.linearised_orientation(
            np.eye(3), whitening[count:], so3.from_quaternion(self.attitudes), rotation
        )
        on_pose = np.concatenate([-on_turn, np.zeros_like(on_turn)], axis=2)
        return np.concatenate([residuals, turns]), np.concatenate([jacobians, on_pose])

    def mounted(self, sensor_in_imu: Pose) -> "Sighting":
        """The same measurements in the IMU's frame."""
        back = matrix(sensor_in_imu.quaternion_xyzw).T
        imu_in_sensor = conjugate(sensor_in_imu.quaternion_xyzw)
        return replace(
            self,
            points=self.points.dot(back) + sensor_in_imu.position,
            lines=self.lines.dot(back),
            attitudes=[multiply(attitude, imu_in_sensor) for attitude in self.attitudes],
            origin=sensor_in_imu.position,
        )
