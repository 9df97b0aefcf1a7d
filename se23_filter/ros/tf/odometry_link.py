"""With no map the filter is the robot's odometry, and publishes from odom to its tree's root."""

from collections.abc import Callable

from se23_filter.core.estimate import Estimate
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Finding
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.ros.planar import flattened
from se23_filter.ros.rate_limit import RateLimit

_RATE = 50.0  # Hz


class OdometryLink:
    """Each transform has its estimate's own stamp. It gives way to any other odometry on /tf."""

    def __init__(
        self, tree: FrameTree, parameters: Parameters, publish: Callable[[int, Transform], None]
    ) -> None:
        self._tree, self._publish, self._is_planar = tree, publish, parameters.output.planar
        self._rate_limit = RateLimit(_RATE)
        self.child: str | None = None  # of the last transform published

    def add_estimate(self, estimate: Estimate) -> None:
        if not self._rate_limit.passes(estimate.stamp_ns):
            return
        root = self._tree.root
        self.child = None if self._is_taken() else root.name
        if self.child:
            pose, in_root = estimate.pose, root.base_pose
            if self._is_planar:
                pose, in_root = flattened(pose), flattened(in_root)
            link = Transform(self._tree.frames.odom, root.name, pose @ in_root.inverse())
            self._publish(estimate.stamp_ns, link)

    def findings(self) -> list[Finding]:
        if not self._is_taken():
            return []
        chain = " -> ".join(reversed(self._tree.chain))
        return [
            Finding(
                "tf_taken",
                f"Not publishing TF: with no map the filter is odometry, and {chain} exists.",
                "Turn that node's TF off, fuse it with topics.odometry and call the reset "
                "service; or set output.tf to none.",
            )
        ]

    def _is_taken(self) -> bool:
        tree = self._tree
        is_placed = tree.frames.odom in tree.chain or tree.frames.map in tree.chain
        return is_placed or bool(tree.root.odometry_child) or tree.has_parent(tree.root.name)
