"""A frame matched to the map."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import conjugate, matrix, multiply, rotate
from se23_filter.core.types import ZERO, Array, LandmarkId, Quaternion, Vector


@dataclass(slots=True, eq=False)
class Sighting:
    """Measurements of three numbers each: first the landmark positions, then tag orientations.

    Vectors are in the sensor's frame until `mounted`, and then in the IMU's.
    """

    stamp_ns: int
    frame_id: str
    map_ids: Sequence[LandmarkId]
    rows: list[int]  # of the landmarks, in the map
    landmarks_and_one: Array  # p_i, in homogeneous form
    points: Array  # y_i
    weights: Array | None  # s_i
    lines: Array  # of sight, for each measurement; of any length but zero
    sigmas: Array  # two rows: across and along those lines
    tags: list[int] = field(default_factory=list)  # which landmark each orientation belongs to
    attitudes: list[Quaternion] = field(default_factory=list)  # in the map, that each implies
    normals: list[Vector] = field(default_factory=list)  # of the tags, as seen
    origin: Vector = ZERO  # of the sensor

    @property
    def ids(self) -> list[LandmarkId]:
        """As the map has them."""
        return [self.map_ids[row] for row in self.rows]

    @property
    def landmarks(self) -> Array:
        """p_i, in the map."""
        return self.landmarks_and_one[:, :3]

    @property
    def variances(self) -> Array:
        """Of each measurement, summed over its three axes."""
        variances: Array = np.dot((2.0, 1.0), self.sigmas**2)
        return variances

    def noise_roots(self) -> Array:
        """For each measurement, the symmetric square root of its noise covariance."""
        across, along = self.sigmas[:, :, None, None]
        directions = self.lines / np.linalg.norm(self.lines, axis=1, keepdims=True)
        outer = directions[:, :, None] * directions[:, None, :]
        roots: Array = across * np.eye(3) + (along - across) * outer
        return roots

    def repeats(self, other: "Sighting") -> bool:
        """Whether the other frame is this one sent again."""
        same_source = self.stamp_ns == other.stamp_ns and self.frame_id == other.frame_id
        return same_source and self.ids == other.ids and np.array_equal(self.points, other.points)

    def mounted(self, sensor_in_imu: Pose) -> "Sighting":
        """The same measurements in the IMU's frame."""
        back = matrix(sensor_in_imu.quaternion_xyzw).T
        imu_in_sensor = conjugate(sensor_in_imu.quaternion_xyzw)
        return replace(
            self,
            points=self.points.dot(back) + sensor_in_imu.position,
            lines=self.lines.dot(back),
            attitudes=[multiply(attitude, imu_in_sensor) for attitude in self.attitudes],
            normals=[rotate(sensor_in_imu.quaternion_xyzw, normal) for normal in self.normals],
            origin=sensor_in_imu.position,
        )
