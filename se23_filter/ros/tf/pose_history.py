"""Recent estimates, so that odometry is compared with the estimate of its own time."""

from bisect import bisect_left
from collections import deque
from operator import attrgetter

from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose

_LENGTH = 1000  # a second of the fastest IMUs


class PoseHistory:
    def __init__(self) -> None:
        self._estimates: deque[Estimate] = deque(maxlen=_LENGTH)

    def add(self, estimate: Estimate) -> None:
        if self._estimates and estimate.stamp_ns <= self._estimates[-1].stamp_ns:
            self.clear()
        self._estimates.append(estimate)

    def clear(self) -> None:
        self._estimates.clear()

    @property
    def newest_stamp_ns(self) -> int | None:
        return self._estimates[-1].stamp_ns if self._estimates else None

    def at(self, stamp_ns: int) -> Pose | None:
        """The interpolated pose, or None outside the history."""
        estimates = self._estimates
        if not (estimates and estimates[0].stamp_ns <= stamp_ns <= estimates[-1].stamp_ns):
            return None
        index = bisect_left(estimates, stamp_ns, key=attrgetter("stamp_ns"))
        before, after = estimates[index - 1], estimates[index]
        if after.stamp_ns == stamp_ns:
            return after.pose
        share = (stamp_ns - before.stamp_ns) / (after.stamp_ns - before.stamp_ns)
        return _between(before.pose, after.pose, share)


def _between(first: Pose, second: Pose, share: float) -> Pose:
    quaternions = list(zip(first.quaternion_xyzw, second.quaternion_xyzw, strict=True))
    sign = 1.0 if sum(a * b for a, b in quaternions) >= 0 else -1.0  # q and -q are one rotation
    return Pose.checked(
        (a + share * (b - a) for a, b in zip(first.position, second.position, strict=True)),
        (a + share * (sign * b - a) for a, b in quaternions),
    )
