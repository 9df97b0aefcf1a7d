"""A camera frame's detections, checked and matched to the map."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3, square
from se23_filter.core.geometry.lens import Rays
from se23_filter.core.geometry.unrolled import conjugate, multiply
from se23_filter.core.kalman.blocks import Block
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements import noise
from se23_filter.core.measurements.observation import Observation
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.parameters import Noise
from se23_filter.core.types import Array, LandmarkId


class Kind(IntEnum):
    """How a landmark is measured. One that does not fit as one kind is tried as the next below."""

    POINT = 0
    POSE = 1  # a position and an orientation, each with its own noise
    CORNERS = 2


class Poses(NamedTuple):
    """The landmarks in the sensor's frame."""

    points: Array
    sigmas: Array  # two rows: across and along the line of sight
    quaternions_xyzw: Array | None = None
    weights: Array | None = None

    def rows(self, kept: list[int]) -> "Poses":
        """Those of some of the landmarks."""
        optional = (None if values is None else values[kept] for values in self[2:])
        return Poses(self.points[kept], self.sigmas[:, kept], *optional)


@dataclass(eq=False)
class Detections(Observation):
    """Arrays have a row for each landmark. The input is `given` poses, or else corner pixels."""

    map: LandmarkMap
    rows: list[int]  # of the landmarks, in the map
    map_sigmas: Array | None  # of position and rotation; None where the map is exact
    kinds: list[Kind]
    noise: Noise
    given: Poses | None
    sizes: Array  # of the tags; empty where there are none
    rays: Rays | None = None  # to their corners
    blocks: list[Block] | None = None  # by the map's rows, where they outlive this map

    @property
    def has_pixels(self) -> bool:
        return self.given is None

    @property
    def ids(self) -> list[LandmarkId]:
        """As the map has them."""
        return [self.map.ids[row] for row in self.rows]

    @cached_property
    def poses(self) -> Poses:
        """Tracking needs none for corners, so these are solved only when asked for."""
        if self.given is not None:
            return self.given
        assert self.rays is not None
        points, rotations = square.poses(self.rays.directions, self.sizes)
        sigmas = noise.position_sigmas(points, np.zeros((2, len(points))), self.noise)
        return Poses(points, sigmas, so3.to_quaternions(rotations))

    @cached_property
    def sighting(self) -> Sighting:
        """The frame as positions and orientations, in the sensor's frame."""
        points, sigmas, quaternions, weights = self.poses
        tags = [index for index, kind in enumerate(self.kinds) if kind is not Kind.POINT]
        lines, attitudes = noise.lines_of_sight(points), []
        if tags and quaternions is not None:
            seen, mapped = quaternions[tags], self.map.quaternions_xyzw[self.rows][tags]
            attitudes = list(map(multiply, mapped.tolist(), map(conjugate, seen.tolist())))
            turning = noise.orientation_sigmas(seen, lines[tags], self.sizes[tags])
            lines, sigmas = np.concatenate([lines, lines[tags]]), np.hstack([sigmas, turning])
        if self.map_sigmas is not None:
            position, attitude = self.map_sigmas.reshape(-1, 2, 3).max(axis=2).T
            sigmas = np.hypot(sigmas, np.concatenate([position, attitude[tags]]))
        mapped = self.map.positions[self.rows]
        return Sighting(
            self.stamp_ns, self.frame_id, self.ids, mapped, points, weights, lines, sigmas, tags,
            attitudes,
        )  # fmt: skip

    def taken_as(self, kinds: list[Kind]) -> "Detections":
        """The same landmarks, measured in other ways."""
        other = replace(self, kinds=kinds)
        other.poses = self.poses
        return other

    def repeats(self, other: Observation) -> bool:
        is_alike = super().repeats(other)
        return is_alike and isinstance(other, Detections) and self.shows_the_same(other)

    def shows_the_same(self, other: "Detections") -> bool:
        """Whether the two have the same values, whatever their stamps."""
        return self.ids == other.ids and np.array_equal(self._raw, other._raw)

    @property
    def _raw(self) -> Array:
        return self.rays.directions if self.rays and not self.given else self.poses.points
