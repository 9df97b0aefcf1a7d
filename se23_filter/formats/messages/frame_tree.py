"""The robot's TF tree, and what it tells the filter: odometry, and the joints that move."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import MovingTransform, Odometry, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters.node import Frames
from se23_filter.formats.messages.common import (
    Message,
    frame_name,
    read_pose,
    read_transform,
    stamp_ns,
)
from se23_filter.formats.messages.detectors import is_tag_frame

ODOMETRY = "nav_msgs/msg/Odometry"


class Root(NamedTuple):
    """`frames.odom` if that is above the base frame, or else the top of the base frame's tree."""

    name: str
    base_pose: Pose  # of the base frame in it, by the newest transforms
    odometry_child: str | None  # of the highest link that moves; None if the chain is rigid


class Motion(NamedTuple):
    """What one message on /tf says."""

    joints: list[MovingTransform]
    root_stamp_ns: int | None  # if it moves the base frame in the root
    odometry: Odometry | None  # if that root is `frames.odom`


def read_links(
    message: Message, landmarks: LandmarkMap | None, refuse: Callable[[InputError], None]
) -> Iterator[MovingTransform]:
    """A TFMessage's transforms, but for tags. A bad one costs only itself."""
    for stamped in message.transforms:
        if not is_tag_frame(frame_name(stamped.child_frame_id), landmarks):
            try:
                yield MovingTransform(stamp_ns(stamped.header), read_transform(stamped))
            except InputError as error:
                refuse(error)


class FrameTree:
    """The newest transform that other nodes published for each frame."""

    def __init__(self, frames: Frames) -> None:
        self.frames = frames
        self._world = frames.map, frames.odom
        self._links: dict[str, tuple[Transform, bool]] = {}
        self._refresh()

    def add_static(self, transform: Transform) -> None:
        """Take a transform from /tf_static."""
        self._add(transform, static=True)

    def add_moving(self, links: Iterable[MovingTransform]) -> Motion:
        """Take the transforms of one message on /tf.

        Only `frames.odom` gives odometry: any other root may be a simulator's ground truth.
        """
        links = list(links)
        for link in links:
            self._add(link.transform, static=False)
        root, joints, moved_ns = self.root, [], None
        for link in links:
            parent, child, _ = link.transform
            if child == root.odometry_child:
                moved_ns = link.stamp_ns
            elif child not in self.chain and parent not in self._world and child not in self._world:
                joints.append(link)
        if moved_ns is None or root.name != self.frames.odom:
            return Motion(joints, moved_ns, None)
        return Motion(joints, moved_ns, Odometry(moved_ns, root.base_pose))

    def forget_moving_links(self) -> None:
        """For when their publishers may have gone."""
        self._links = {child: link for child, link in self._links.items() if link[1]}
        self._refresh()

    def has_parent(self, frame: str) -> bool:
        """True even of the last frame of an `ancestry` that is a loop."""
        return frame in self._links

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the top or until a loop would close."""
        chain = [frame]
        while (link := self._links.get(chain[-1])) and link[0].parent not in chain:
            chain.append(link[0].parent)
        return chain

    def read_odometry(self, message: Message) -> Odometry:
        """A nav_msgs/Odometry's pose, moved from its child frame to the base frame."""
        base = self.frames.base
        child = frame_name(message.child_frame_id) or base
        above_base = self._poses_on_robot(base)
        for frame, child_there in self._poses_on_robot(child).items():
            if frame in above_base:
                base_in_child = child_there.inverse() @ above_base[frame]
                pose = read_pose(message.pose.pose) @ base_in_child
                return Odometry(stamp_ns(message.header), pose)
        raise InputError(f"no transform joins its child frame {child!r} to frames.base, {base!r}")

    def odometry_link(self, odometry: Odometry) -> MovingTransform:
        """Odometry as a driver puts it on /tf: to the top of the robot, which has no parent."""
        top, base_there = self._poses_on_robot(self.frames.base).popitem()
        link = Transform(self.frames.odom, top, odometry.pose @ base_there.inverse())
        return MovingTransform(odometry.stamp_ns, link)

    def _poses_on_robot(self, frame: str) -> dict[str, Pose]:
        """The frame's pose in itself and in each frame above it, short of odom and the map."""
        poses = {frame: (pose := IDENTITY)}
        for child in self.ancestry(frame)[:-1]:
            parent, _, link = self._links[child][0]
            if parent in self._world:
                break
            poses[parent] = pose = link @ pose
        return poses

    def _add(self, transform: Transform, *, static: bool) -> None:
        is_above_base = transform.child in self.chain
        if is_above_base or transform.child in self._links or len(self._links) < limits.TRANSFORMS:
            self._links[transform.child] = transform, static
        if is_above_base:
            self._refresh()

    def _refresh(self) -> None:
        self.chain = self.ancestry(self.frames.base)
        self.root = Root(self.frames.base, IDENTITY, None)
        for child in self.chain[:-1]:
            if child == self.frames.odom:
                break
            (parent, _, pose), static = self._links[child]
            moving = self.root.odometry_child if static else child
            self.root = Root(parent, pose @ self.root.base_pose, moving)
