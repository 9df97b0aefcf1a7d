"""Where a replay shows the ground truth when the filter runs as odometry."""

import numpy as np

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.trajectory import Trajectory
from se23_filter.evaluation.alignment import from_the_start

SETTLING_NS = 2_000_000_000


class TruthPlacement:
    """Odometry has an origin of its own, and a new one in each lap of a looped recording."""

    def __init__(self, truth: Trajectory) -> None:
        self._truth = truth
        self._latest_ns: int | None = None
        self._due_ns: int | None = None

    def placed(self, stamp_ns: int, pose: Pose) -> Trajectory | None:
        """The truth in the frame of this estimate, if it is the lap's first that has settled."""
        if self._latest_ns is None or stamp_ns < self._latest_ns:
            self._due_ns = stamp_ns + SETTLING_NS
        self._latest_ns = stamp_ns
        if self._due_ns is None or stamp_ns < self._due_ns or not self._truth.covers([stamp_ns])[0]:
            return None
        self._due_ns = None
        estimated = Trajectory(*(np.array([each]) for each in (stamp_ns, *pose)))
        return from_the_start(self._truth, estimated)
