"""States over time, as arrays: a ground truth, or the result of a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.types import Array, Mask, Stamps, median

# An interval this many times the usual one is a gap, and nothing is known inside it.
GAP_FACTOR = 5


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each stamp, in increasing order. Velocities are in the map frame."""

    stamps_ns: Stamps
    positions: Array
    quaternions_xyzw: Array
    velocities: Array | None = None
    gyro_biases: Array | None = None
    accel_biases: Array | None = None

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def covers(self, stamps_ns: ArrayLike) -> Mask:
        """Which stamps lie inside the trajectory and outside its gaps."""
        stamps = np.asarray(stamps_ns, dtype=np.int64)
        if len(self) < 2:
            return np.isin(stamps, self.stamps_ns)
        before, after = (self.stamps_ns[rows] for rows in self._neighbours(stamps))
        bridged = after - before <= GAP_FACTOR * median(np.diff(self.stamps_ns))
        inside = (before < stamps) & (stamps < after)
        covered: Mask = (inside & bridged) | (stamps == before) | (stamps == after)
        return covered

    def at(self, stamps_ns: ArrayLike) -> "Trajectory":
        """The trajectory interpolated at those of the stamps that it covers."""
        stamps = np.asarray(stamps_ns, dtype=np.int64)
        stamps = stamps[self.covers(stamps)]
        before, after = self._neighbours(stamps)
        intervals = np.maximum(self.stamps_ns[after] - self.stamps_ns[before], 1)
        share = ((stamps - self.stamps_ns[before]) / intervals)[:, None]

        def ends(rows: Array) -> tuple[Array, Array]:
            return rows.take(before, axis=0), rows.take(after, axis=0)

        def between(first: Array, second: Array) -> Array:
            values: Array = first + share * (second - first)
            return values

        first, second = ends(self.quaternions_xyzw)
        # q and -q are one rotation: go the short way.
        signs = np.copysign(1.0, np.sum(first * second, axis=1, keepdims=True))
        quaternions = between(first, signs * second)
        optional = (self.velocities, self.gyro_biases, self.accel_biases)
        return Trajectory(
            stamps,
            between(*ends(self.positions)),
            quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True),
            *(None if rows is None else between(*ends(rows)) for rows in optional),
        )

    def _neighbours(self, stamps: Stamps) -> tuple[Stamps, Stamps]:
        after = np.minimum(np.searchsorted(self.stamps_ns, stamps, side="right"), len(self) - 1)
        return np.maximum(after - 1, 0), after
