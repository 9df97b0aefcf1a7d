"""The topics for RViz. No message is built while nobody listens."""

import math
import time
from collections import deque

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.navigator import Navigator
from se23_filter.core.types import ZERO
from se23_filter.core.update import Update
from se23_filter.ros import messages
from se23_filter.ros.filter import markers
from se23_filter.ros.rate_limit import RateLimit

PATH_LENGTH = 1000
_PATH_RATE = 5.0  # Hz
_PATH_STEP = 0.02  # m; a parked robot keeps its path
_RAY_RATE = 10.0  # Hz
_POINT_RATE = 5.0  # Hz
_REDRAW_PERIOD = 5.0  # s; RViz forgets markers whenever it is reset


class PathDisplay:
    """The last `PATH_LENGTH` places that the robot has been."""

    def __init__(self, node: Node, frame_id: str) -> None:
        self._frame_id = frame_id
        self._publisher = node.create_publisher(Path, "path", 1)
        self._rate_limit = RateLimit(_PATH_RATE)
        self._poses: deque[tuple[int, Pose]] = deque(maxlen=PATH_LENGTH)
        self._built: dict[int, PoseStamped] = {}

    def __len__(self) -> int:
        return len(self._poses)

    def add(self, estimate: Estimate) -> None:
        if not self._rate_limit.passes(estimate.stamp_ns):
            return
        if self._poses and estimate.stamp_ns < self._poses[-1][0]:
            self.clear()
        if not self._poses or math.dist(estimate.position, self._poses[-1][1][0]) > _PATH_STEP:
            self._poses.append((estimate.stamp_ns, estimate.pose))

    def set_frame(self, frame_id: str) -> None:
        self._frame_id = frame_id
        self.clear()

    def clear(self) -> None:
        self._poses.clear()
        self._built.clear()

    def publish(self) -> None:
        if self._poses and self._publisher.get_subscription_count():
            self._built = {
                stamp_ns: self._built.get(stamp_ns) or self._build(stamp_ns, pose)
                for stamp_ns, pose in self._poses
            }
            poses = list(self._built.values())
            self._publisher.publish(Path(header=poses[-1].header, poses=poses))

    def _build(self, stamp_ns: int, pose: Pose) -> PoseStamped:
        return PoseStamped(
            header=messages.header(self._frame_id, stamp_ns),
            pose=messages.pose((*pose.position, *pose.quaternion_xyzw)),
        )


class MarkerDisplay:
    """Landmarks when the map or the audience changes, and rays and features as they are fused."""

    def __init__(self, node: Node, frame_id: str) -> None:
        self._frame_id = frame_id
        self._publisher = node.create_publisher(MarkerArray, "markers", 10)
        self._rate_limit = RateLimit(_RAY_RATE)
        self._point_limit = RateLimit(_POINT_RATE)
        self._landmarks: LandmarkMap | None = None
        self._drawing = b""
        self._drawn_at = -math.inf
        self._listeners = 0

    def set_frame(self, frame_id: str) -> None:
        self._frame_id = frame_id

    def publish_points(self, navigator: Navigator, stamp_ns: int) -> None:
        if self._listeners and self._point_limit.passes(stamp_ns):
            points = markers.feature_marker(self._frame_id, navigator.feature_points)
            self._publisher.publish(MarkerArray(markers=[points]))

    def publish_rays(self, update: Update) -> None:
        if (
            self._listeners
            and len(update.ids)
            and self._rate_limit.passes(update.estimate.stamp_ns)
        ):
            rays = markers.ray_marker(self._frame_id, update)
            self._publisher.publish(MarkerArray(markers=[rays]))

    def publish_landmarks(self, landmarks: LandmarkMap | None, estimate: Estimate | None) -> None:
        listeners_before, self._listeners = (
            self._listeners,
            self._publisher.get_subscription_count(),
        )
        if landmarks is None or not self._listeners:
            return
        is_new = landmarks is not self._landmarks
        is_due = time.monotonic() - self._drawn_at > _REDRAW_PERIOD
        if is_new or (is_due and len(landmarks) > markers.MOST_LABELS):
            viewer = estimate.position if estimate else ZERO
            drawn = markers.landmark_markers(self._frame_id, landmarks, viewer)
            self._landmarks, self._drawing = (
                landmarks,
                serialize_message(MarkerArray(markers=drawn)),
            )
        if is_new or is_due or self._listeners > listeners_before:
            self._drawn_at = time.monotonic()
            self._publisher.publish(self._drawing)
