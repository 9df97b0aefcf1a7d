"""The one transform that the filter publishes: from the map to the root of the robot's tree."""

from collections import deque
from collections.abc import Callable

from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Finding
from se23_filter.formats.messages.frame_tree import FrameTree, Root
from se23_filter.ros.planar import flattened
from se23_filter.ros.rate_limit import RateLimit
from se23_filter.ros.tf.obstacles import obstacle
from se23_filter.ros.tf.pose_history import PoseHistory

_RATE = 50.0  # Hz, without odometry; every TF listener on the robot pays for each message
_GRACE_NS = 2_000_000_000  # for odometry and static transforms to show up
_IMU_LAG_NS = 50_000_000  # odometry that is further ahead of the IMU does not wait for it
_FRESH_NS = 100_000_000  # how long after a landmark the IMU alone is better than the odometry
_LOOP_NS = 100_000_000  # a longer step back in time is a bag that starts again
_WAITING_ODOMETRY = 200


class MapLink:
    """With odometry, T_map_odom = T_map_base T_odom_base^-1 at each of the odometry's stamps.

    That changes slowly, so it is dated ahead, and repeated when there is nothing to renew it from.
    """

    def __init__(
        self, tree: FrameTree, parameters: Parameters, publish: Callable[[int, Transform], None]
    ) -> None:
        self._tree, self._parameters, self._publish = tree, parameters, publish
        self._frames, self._output = parameters.frames, parameters.output
        self._history = PoseHistory()
        self._odometry: deque[tuple[int, Root]] = deque(maxlen=_WAITING_ODOMETRY)
        self._rate_limit = RateLimit(_RATE)
        self._first_stamp_ns: int | None = None
        self._grace_over = False
        self._correction: Transform | None = None
        self._corrected_ns = self._fixed_ns = 0
        self._has_new_fix = True
        self._sent_ns: int | None = None  # the odometry's stamp for the last correction published
        self._missed_stamps: tuple[int, int] | None = None
        self._late_parent: Finding | None = None
        self.child: str | None = None  # of the last transform published

    def add_odometry(self, stamp_ns: int) -> None:
        """The tree has just been given the base frame's pose in its root at this stamp."""
        if self._sent_ns is not None and stamp_ns < self._sent_ns - _LOOP_NS:
            self._sent_ns = None
        self._odometry.append((stamp_ns, self._tree.root))
        self._match_odometry()
        newest_ns = self._history.newest_stamp_ns
        if newest_ns is None or stamp_ns - newest_ns > _IMU_LAG_NS or not self._odometry:
            for waiting_ns, _ in self._odometry:
                self._send_correction(waiting_ns)
            self._send_correction(stamp_ns)

    def add_estimate(self, estimate: Estimate) -> None:
        self._history.add(estimate)
        stamp_ns = estimate.stamp_ns
        if self._has_new_fix or stamp_ns < self._fixed_ns:
            self._has_new_fix, self._fixed_ns = False, stamp_ns
            self._corrected_ns = min(self._corrected_ns, stamp_ns)
        if self._odometry:
            self._match_odometry()
        if not self._grace_over:
            if self._first_stamp_ns is None:
                self._first_stamp_ns = stamp_ns
            self._grace_over = abs(stamp_ns - self._first_stamp_ns) >= _GRACE_NS
        elif not self._tree.root.odometry_child and self._rate_limit.passes(stamp_ns):
            self._send(stamp_ns, self._link(estimate.pose, self._tree.root))

    def note_fix(self) -> None:
        """A landmark was seen, or a pose was given."""
        self._has_new_fix = True

    def reset(self) -> None:
        """Look at the tree afresh, in case a publisher has gone."""
        self._tree.forget_moving_links()
        self._history.clear()
        self._odometry.clear()
        self._first_stamp_ns, self._grace_over, self._correction = None, False, None

    def findings(self) -> list[Finding]:
        found = [self._obstacle() if self._grace_over else None, self._late_parent]
        if self._missed_stamps and self._grace_over and not self._correction:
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
                if not self._holds(root):
                    self._correction, self._corrected_ns = self._link(pose, root), stamp_ns
                self._send_correction(stamp_ns)
            else:
                self._missed_stamps = stamp_ns, newest_ns

    def _holds(self, root: Root) -> bool:
        """An estimate that does not use the odometry drifts far faster than the odometry does."""
        parameters = self._parameters
        is_read = root.name == self._frames.odom or parameters.topics.odometry
        if is_read and parameters.estimator == "hybrid" and parameters.odometry.enabled:
            return False
        is_usable = self._correction is not None and self._correction.child == root.name
        return is_usable and self._corrected_ns > self._fixed_ns + _FRESH_NS

    def _link(self, base_pose: Pose, root: Root) -> Transform:
        in_root = root.base_pose
        if self._output.planar:
            base_pose, in_root = flattened(base_pose), flattened(in_root)
        return Transform(self._frames.map, root.name, base_pose @ in_root.inverse())

    def _send_correction(self, stamp_ns: int) -> None:
        """Once for each stamp, and in order: tf2 complains of anything else."""
        if self._correction and (self._sent_ns is None or stamp_ns > self._sent_ns):
            self._sent_ns = stamp_ns
            self._send(stamp_ns + round(self._output.tf_tolerance * 1e9), self._correction)

    def _send(self, stamp_ns: int, link: Transform) -> None:
        is_final = link.child == self._frames.odom or self._grace_over
        if not is_final or self._obstacle() or link.child != self._tree.root.name:
            return
        if self.child not in (None, link.child):
            self._late_parent = Finding(
                "tf_changed",
                f"The child of {self._frames.map} is now {link.child}, no longer {self.child}.",
                "Set output.tf to odom if the odometry starts after the filter.",
            )
        self.child = link.child
        self._publish(stamp_ns, link)

    def _obstacle(self) -> Finding | None:
        return obstacle(self._tree, self._output.tf)
