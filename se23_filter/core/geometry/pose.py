"""Rigid transforms."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import add, conjugate, multiply, rotate, scale
from se23_filter.core.types import NO_ROTATION, ZERO, Array, Quaternion, Vector


class Pose(NamedTuple):
    """A child frame in its parent: a point x in the child is `rotation @ x + position` there."""

    position: Vector = ZERO
    quaternion_xyzw: Quaternion = NO_ROTATION

    @classmethod
    def checked(cls, position: Iterable[float], quaternion_xyzw: Iterable[float]) -> "Pose":
        """A pose from numbers that came from outside, with its quaternion normalised."""
        try:
            px, py, pz = map(float, position)
            x, y, z, w = map(float, quaternion_xyzw)
        except (TypeError, ValueError):
            raise InputError("a pose needs a position of 3 numbers and a quaternion of 4") from None
        if not math.hypot(px, py, pz) < limits.COORDINATE:
            raise InputError(f"the position {px, py, pz} is not finite or is too large")
        length = math.hypot(x, y, z, w)
        if not 1e-6 < length < math.inf:
            raise InputError(f"the quaternion {x, y, z, w} is not a rotation")
        return cls((px, py, pz), (x / length, y / length, z / length, w / length))

    @classmethod
    def from_rotation(cls, rotation: Array, position: Iterable[float] = ZERO) -> "Pose":
        """A pose from a rotation matrix."""
        x, y, z = map(float, position)
        return cls((x, y, z), so3.to_quaternion(rotation))

    @property
    def rotation(self) -> Array:
        """The 3x3 rotation matrix."""
        return so3.from_quaternion(self.quaternion_xyzw)

    def inverse(self) -> "Pose":
        """The parent frame in the child."""
        back = conjugate(self.quaternion_xyzw)
        return Pose(rotate(back, scale(self.position, -1.0)), back)

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(
            add(self.position, rotate(self.quaternion_xyzw, other.position)),
            multiply(self.quaternion_xyzw, other.quaternion_xyzw),
        )


IDENTITY = Pose()
