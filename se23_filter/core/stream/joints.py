"""The recent poses of a link that moves, such as a camera's pan joint."""

from bisect import bisect_left
from operator import itemgetter
from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import exp, scale
from se23_filter.core.types import NANOSECOND, Vector, vector

_LONGEST_EXTRAPOLATION_NS = 150_000_000
_KEPT_NS = 12_000_000_000  # more than the longest history
_stamp = itemgetter(0)


class Joint(NamedTuple):
    """A sensor's pose in the IMU's frame at one instant, and its twist there in its own axes."""

    stamp_ns: int
    pose: Pose
    rate: Vector
    speed: Vector


class Link:
    """A child frame's poses in its parent, by stamp."""

    def __init__(self) -> None:
        self._poses: list[tuple[int, Pose]] = []
        self.has_moved = False

    def add(self, stamp_ns: int, pose: Pose) -> None:
        poses = self._poses
        if poses:
            self.has_moved = self.has_moved or pose != poses[-1][1]
            if abs(stamp_ns - poses[-1][0]) > _KEPT_NS or poses[-1][0] - stamp_ns > 1e9:
                poses.clear()  # time has jumped
        index = bisect_left(poses, stamp_ns, key=_stamp)
        repeated = index < len(poses) and poses[index][0] == stamp_ns
        poses[index : index + repeated] = [(stamp_ns, pose)]
        if len(poses) > limits.JOINT_POSES or stamp_ns - poses[0][0] > 2 * _KEPT_NS:
            del poses[: len(poses) // 2]

    def at(self, stamp_ns: int) -> Pose | None:
        """Interpolated, or extrapolated a little. One that was at rest is taken to stay so."""
        poses = self._poses
        index = min(max(bisect_left(poses, stamp_ns, key=_stamp), 1), len(poses) - 1)
        (begin_ns, first), (end_ns, second) = poses[index - 1], poses[index]
        if first == second:
            return first
        if max(begin_ns - stamp_ns, stamp_ns - end_ns) > _LONGEST_EXTRAPOLATION_NS:
            return None
        turn, shift = step_between(first, second)
        share = (stamp_ns - begin_ns) / (end_ns - begin_ns)
        return first @ Pose(scale(shift, share), exp(scale(turn, share)))


def joint_between(stamp_ns: int, pose: Pose, earlier_ns: int, earlier: Pose) -> Joint:
    """The joint at a pose that it has reached from an earlier one."""
    turn, shift = step_between(pose, earlier)
    rate = 1 / ((earlier_ns - stamp_ns) * NANOSECOND)
    return Joint(stamp_ns, pose, scale(turn, rate), scale(shift, rate))


def step_between(first: Pose, second: Pose) -> tuple[Vector, Vector]:
    """The turn and the shift from one pose to another, in the first one's axes."""
    step = first.inverse() @ second
    return vector(so3.log_quaternion(step.quaternion_xyzw)), step.position
