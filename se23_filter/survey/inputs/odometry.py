"""A recording's odometry, as steps between any instants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from se23_filter.core import limits
from se23_filter.core.inputs import Odometry
from se23_filter.core.measurements.odometry_step import LONGEST_STEP, NOTHING, Move
from se23_filter.core.types import Array, Mask
from se23_filter.survey import rotations
from se23_filter.survey.rotations import inverse, turned

_FASTEST = 10.0  # m/s and rad/s: a faster step is a jump, or a restart
_ASIDE = 0.25  # s from an interval to those that give its usual step


class Steps(NamedTuple):
    """A row for each interval, in the base's axes midway."""

    measured: Move
    usual: Move  # at the pace shortly before and after, so without its own noise
    normals: Array  # of the floor; zero where the odometry is not planar
    known: Mask


class OdometryStream:
    """Poses at rising times in seconds."""

    def __init__(self, times: Array, poses: Array) -> None:
        self._times, self._positions = times, poses[:, :3]
        attitudes = Rotation.from_quat(poses[:, 3:])
        self._attitudes = Slerp(times, attitudes)
        turns = (attitudes[1:] * attitudes[:-1].inv()).as_rotvec()
        sizes = np.abs(np.hstack([np.diff(self._positions, axis=0), turns])).max(axis=1)
        breaks = (np.diff(times) > LONGEST_STEP) | (sizes > _FASTEST * np.diff(times))
        self._stretches = np.r_[0, breaks.cumsum()]

    @classmethod
    def of(cls, readings: Sequence[Odometry], origin_ns: int) -> "OdometryStream | None":
        """From the sound readings, if there are two."""
        rows = [((stamp - origin_ns) / 1e9, *pose[0], *pose[1]) for stamp, pose in readings]
        table = np.reshape(rows, (-1, 8))
        table = table[(np.abs(table[:, 1:]) < limits.COORDINATE).all(axis=1)]
        table = table[np.linalg.norm(table[:, 4:], axis=1) > 0.5]
        times, first = np.unique(table[:, 0], return_index=True)
        return cls(times, table[first, 1:]) if len(times) > 1 else None

    def spans(self, times: Array) -> Mask:
        """Whether it runs without a break from each time to the next."""
        inside = (self._times[0] <= times) & (times <= self._times[-1])
        after = np.clip(self._times.searchsorted(times), 1, len(self._times) - 1)
        unbroken = self._stretches[after[1:]] == self._stretches[after[:-1] - 1]
        return np.asarray(inside[:-1] & inside[1:] & unbroken)

    def steps(self, times: Array) -> Steps:
        asides = times - _ASIDE, times + _ASIDE
        moves = sum(np.array(self._moves(at)[0]) * self.spans(at)[:, None] for at in asides)
        counts = np.maximum(np.sum([self.spans(at) for at in asides], axis=0), 1)
        measured, normals = self._moves(times)
        return Steps(measured, Move(*moves / counts[:, None]), normals, self.spans(times))

    def _moves(self, times: Array) -> tuple[Move, Array]:
        inside = np.clip(times, self._times[0], self._times[-1])
        attitudes = self._attitudes(inside).as_matrix()
        travel = np.diff([np.interp(inside, self._times, axis) for axis in self._positions.T]).T
        turns = rotations.log(attitudes[1:] @ inverse(attitudes[:-1]))
        back = inverse(rotations.exp(turns / 2) @ attitudes[:-1])
        planar = np.abs(np.column_stack([travel[:, 2], turns[:, :2]])).max(axis=1) < NOTHING
        normals = back[:, :, 2] * planar[:, None]
        return Move(turned(back, travel), turned(back, turns)), normals
