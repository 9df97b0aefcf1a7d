"""The one transform that the filter publishes: from the map to the root of the robot's tree."""

from collections import deque
from collections.abc import Callable

from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters.node import Frames
from se23_filter.core.status import Finding
from se23_filter.ros.rate_limit import RateLimit
from se23_filter.ros.tf.frame_tree import FrameTree, Root
from se23_filter.ros.tf.pose_history import PoseHistory

_RATE = 50.0  # Hz, without odometry; every TF listener on the robot pays for each message
_GRACE_NS = 2_000_000_000  # for odometry and static transforms to show up
_WAITING_ODOMETRY = 200


class MapLink:
    """With odometry, T_map_odom = T_map_base T_odom_base^-1 at each of the odometry's stamps."""

    def __init__(
        self, frames: Frames, wanted: str, publish: Callable[[int, Transform], None]
    ) -> None:
        self._frames = frames
        self._publish = publish
        self._tree = FrameTree(frames, wanted)
        self._history = PoseHistory()
        self._odometry: deque[tuple[int, Root]] = deque(maxlen=_WAITING_ODOMETRY)
        self._rate_limit = RateLimit(_RATE)
        self._first_stamp_ns: int | None = None
        self._grace_over = False
        self._missed_stamps: tuple[int, int] | None = None
        self._late_parent: Finding | None = None
        self.child: str | None = None  # of the last transform published

    def add_static(self, transform: Transform) -> None:
        self._tree.add(transform, static=True)

    def add_moving(self, stamped: list[tuple[int, Transform]]) -> None:
        """The transforms of one /tf message from another node, with their stamps."""
        for _, transform in stamped:
            self._tree.add(transform, static=False)
        root = self._tree.root()
        for stamp_ns, transform in stamped:
            if transform.child == root.odometry_child:
                self._odometry.append((stamp_ns, root))
                self._match_odometry()
                break

    def add_estimate(self, estimate: Estimate) -> None:
        self._history.add(estimate)
        stamp_ns = estimate.stamp_ns
        if self._odometry:
            self._match_odometry()
        if not self._grace_over:
            if self._first_stamp_ns is None:
                self._first_stamp_ns = stamp_ns
            self._grace_over = abs(stamp_ns - self._first_stamp_ns) >= _GRACE_NS
        elif self._rate_limit.passes(stamp_ns) and not (root := self._tree.root()).odometry_child:
            self._link(stamp_ns, estimate.pose, root)

    def reset(self) -> None:
        """Look at the tree afresh, in case a publisher has gone."""
        self._tree.forget_moving_links()
        self._history.clear()
        self._odometry.clear()
        self._first_stamp_ns, self._grace_over = None, False

    def findings(self) -> list[Finding]:
        found = [self._tree.obstacle() if self._grace_over else None, self._late_parent]
        if self._missed_stamps and self._grace_over:
            odometry, estimate = (f"{stamp_ns / 1e9:.3f} s" for stamp_ns in self._missed_stamps)
            message = f"Not publishing TF: odometry is stamped {odometry} and the IMU {estimate}."
            found.append(Finding("tf_clock", message, "Put both on one clock (use_sim_time)."))
        self._late_parent = self._missed_stamps = None
        return [finding for finding in found if finding]

    def _match_odometry(self) -> None:
        while self._odometry:
            stamp_ns, root = self._odometry[0]
            newest_ns = self._history.newest_stamp_ns
            if newest_ns is None or 0 < stamp_ns - newest_ns < _GRACE_NS:
                return  # the IMU is about to get there
            self._odometry.popleft()
            if pose := self._history.at(stamp_ns):
                self._missed_stamps = None
                self._link(stamp_ns, pose, root)
            else:
                self._missed_stamps = stamp_ns, newest_ns

    def _link(self, stamp_ns: int, base_pose: Pose, root: Root) -> None:
        is_final = root.name == self._frames.odom or self._grace_over
        if not is_final or self._tree.obstacle() or root.name != self._tree.root().name:
            return
        if self.child not in (None, root.name):
            self._late_parent = Finding(
                "tf_changed",
                f"The child of {self._frames.map} is now {root.name}, no longer {self.child}.",
                "Set output.tf to odom if the odometry starts after the filter.",
            )
        self.child = root.name
        pose = base_pose @ root.base_pose.inverse()
        self._publish(stamp_ns, Transform(self._frames.map, root.name, pose))
