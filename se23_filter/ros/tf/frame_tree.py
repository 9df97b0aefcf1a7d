"""Where the map may join the robot's TF tree without giving any frame a second parent."""

from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters.node import Frames
from se23_filter.core.status import Finding


class Root(NamedTuple):
    """The top of the base frame's tree: the one frame in it that has no parent yet."""

    name: str
    base_pose: Pose  # of the base frame in it, by the newest transforms
    odometry_child: str | None  # of the highest link that moves; None if the chain is rigid


class FrameTree:
    """The newest transform that other nodes published for each frame."""

    def __init__(self, frames: Frames, wanted: str) -> None:
        self._frames = frames
        self._wanted = wanted
        self._links: dict[str, tuple[Transform, bool]] = {}
        self._changed()

    def add(self, transform: Transform, *, static: bool) -> None:
        if len(self._links) < limits.TRANSFORMS or transform.child in self._chain:
            self._links[transform.child] = transform, static
            self._changed()

    def forget_moving_links(self) -> None:
        self._links = {child: link for child, link in self._links.items() if link[1]}
        self._changed()

    def root(self) -> Root:
        pose, odometry_child = IDENTITY, None
        for child in self._chain[:-1]:
            transform, static = self._links[child]
            pose = transform.pose @ pose
            odometry_child = odometry_child if static else child
        return Root(self._chain[-1], pose, odometry_child)

    def obstacle(self) -> Finding | None:
        """Why the map must not become the root's parent, if it must not."""
        frames, chain = self._frames, self._chain
        above_odom = chain[chain.index(frames.odom) + 1 :] if frames.odom in chain else []
        in_a_loop = chain[-1] in self._links
        if above_odom or in_a_loop or chain[-1] in self._ancestry(frames.map):
            return Finding(
                "tf_taken",
                f"Not publishing TF: another node already gives {' -> '.join(reversed(chain))}.",
                "Stop that node and call the reset service, or set output.tf to none.",
            )
        if self._wanted == "odom" and chain[-1] != frames.odom:
            return Finding(
                "tf_no_odometry",
                f"Not publishing TF: nothing leads from {frames.odom} to {frames.base}.",
                "Start the odometry, or correct frames.odom and frames.base.",
            )
        if self._wanted == "base" and (frames.odom in chain or self.root().odometry_child):
            return Finding(
                "tf_taken",
                f"Not publishing TF: odometry already gives {' -> '.join(reversed(chain))}.",
                "Set output.tf to odom.",
            )
        return None

    def _changed(self) -> None:
        self._chain = self._ancestry(self._frames.base)

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root or until a loop would close."""
        chain = [frame]
        while (link := self._links.get(chain[-1])) and link[0].parent not in chain:
            chain.append(link[0].parent)
        return chain
