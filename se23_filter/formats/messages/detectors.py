"""What tag detectors publish, as feature frames. `ADAPTERS` has a function for each type.

Orientations leave here in the filter's tag axes: x right, y up, z out of the face. Those are
the axes of OpenCV's ArUco and of apriltag_ros. The AprilTag library, and so Isaac ROS, has y
down and z into the tag.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.unrolled import rotate
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap, canonical_id, marker_number
from se23_filter.core.types import LandmarkId, Quaternion, Vector
from se23_filter.formats.messages.clouds import read_frame
from se23_filter.formats.messages.common import Message, frame_name, pose_numbers, stamp_ns, xyz

Adapter = Callable[[Message, LandmarkMap | None], list[Frame]]

CLOUD = "sensor_msgs/msg/PointCloud2"
TF = "tf2_msgs/msg/TFMessage"
APRILTAG = "apriltag_msgs/msg/AprilTagDetectionArray"

_TAG_FRAME = re.compile(r"[A-Za-z]*[0-9]+h[0-9]+:[0-9]+")  # tag36h11:3, tagStandard41h12:0
_UNKNOWN: Quaternion = (math.nan,) * 4
_EDGE_ON = 0.1  # cosine below which a tag's normal does not say which side is seen


class _Sighting(NamedTuple):
    header: Message
    id: LandmarkId
    pose: Message
    covariance: Message = None


def _cloud(message: Message, _: LandmarkMap | None) -> list[Frame]:
    return [read_frame(message)]


def _tf(message: Message, landmarks: LandmarkMap | None) -> list[Frame]:
    """apriltag_ros. The topic also carries wheels and joints, so only tags count."""
    children = ((frame_name(each.child_frame_id), each) for each in message.transforms)
    return _frames(
        _Sighting(each.header, child, each.transform)
        for child, each in children
        if is_tag_frame(child, landmarks)
    )


def is_tag_frame(name: str, landmarks: LandmarkMap | None) -> bool:
    """Whether a child frame on /tf is a tag."""
    is_numbered = bool(_TAG_FRAME.fullmatch(name)) or marker_number(name) is not None
    return is_numbered or _is_own_name(name, landmarks)


def _apriltag(message: Message, _: LandmarkMap | None) -> list[Frame]:
    """Corners in the rectified image, still without intrinsics.

    The AprilTag library goes round from the bottom left to the top left, the reverse of our
    order, and puts the first pixel's middle at (0.5, 0.5).
    """
    tags = message.detections
    _check_count(len(tags))
    ids = [canonical_id(f"{tag.family}:{tag.id}" if tag.family else tag.id) for tag in tags]
    pixels = np.array([[(corner.x, corner.y) for corner in tag.corners] for tag in tags])
    if not ids:
        return []
    stamp, frame_id = stamp_ns(message.header), frame_name(message.header.frame_id)
    return [Frame(stamp, ids, frame_id=frame_id, corners=pixels[:, ::-1] - 0.5)]


def _apriltag_ros1(message: Message, _: LandmarkMap | None) -> list[Frame]:
    """A bundle has several ids and the pose of its own origin, which is no tag's."""
    return _frames(
        _Sighting(_header(each.pose, message), each.id[0], each.pose.pose.pose)
        for each in message.detections
        if len(each.id) == 1
    )


def _fiducials(message: Message, _: LandmarkMap | None) -> list[Frame]:
    return _frames(
        _Sighting(message.header, t.fiducial_id, t.transform) for t in message.transforms
    )


def _ros2_aruco(message: Message, _: LandmarkMap | None) -> list[Frame]:
    ids, poses = message.marker_ids, message.poses
    if len(ids) != len(poses):
        raise InputError(f"the message has {len(ids)} marker_ids but {len(poses)} poses")
    return _frames(_Sighting(message.header, *pair) for pair in zip(ids, poses, strict=True))


def _aruco_opencv(message: Message, _: LandmarkMap | None) -> list[Frame]:
    return _frames(_Sighting(message.header, m.marker_id, m.pose) for m in message.markers)


def _isaac(message: Message, _: LandmarkMap | None) -> list[Frame]:
    return _frames(
        _Sighting(message.header, f"{d.family}:{d.id}" if d.family else d.id, d.pose.pose.pose)
        for d in message.detections
    )


def _rtabmap(message: Message, _: LandmarkMap | None) -> list[Frame]:
    return _frames(
        _Sighting(_header(each, message), each.id, each.pose.pose, each.pose.covariance)
        for each in message.landmarks
    )


def _vision_msgs(message: Message, landmarks: LandmarkMap | None) -> list[Frame]:
    return _frames(_detection(each, message, landmarks) for each in message.detections)


ADAPTERS: dict[str, Adapter] = {
    CLOUD: _cloud,
    TF: _tf,
    APRILTAG: _apriltag,
    "vision_msgs/msg/Detection3DArray": _vision_msgs,
    "ros2_aruco_interfaces/msg/ArucoMarkers": _ros2_aruco,
    "aruco_opencv_msgs/msg/ArucoDetection": _aruco_opencv,
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": _isaac,
    "rtabmap_msgs/msg/LandmarkDetections": _rtabmap,
    "apriltag_ros/msg/AprilTagDetectionArray": _apriltag_ros1,
    "fiducial_msgs/msg/FiducialTransformArray": _fiducials,
}


def _detection(detection: Message, array: Message, landmarks: LandmarkMap | None) -> _Sighting:
    """A Detection3D has two places for an id and two for a pose; publishers fill either."""
    header = _header(detection, array)
    best = max(detection.results, key=lambda result: result.hypothesis.score, default=None)
    names = [name for name in (detection.id, best and best.hypothesis.class_id) if name] or [""]
    name = next((name for name in names if _is_mapped(name, landmarks)), names[0])
    if best is not None and any(xyz(best.pose.pose.position)):
        return _Sighting(header, name, best.pose.pose, best.pose.covariance)
    return _Sighting(header, name, detection.bbox.center)


def _is_mapped(name: str, landmarks: LandmarkMap | None) -> bool:
    return landmarks is not None and landmarks.row(name) is not None


def _is_own_name(name: str, landmarks: LandmarkMap | None) -> bool:
    """In the map as it stands, so that a frame called `wheel:3` is not taken for tag 3."""
    if landmarks is None or (row := landmarks.row(name)) is None:
        return False
    return landmarks.ids[row] == canonical_id(name)


def _header(item: Message, array: Message) -> Message:
    """An item's own header where that is filled in, else its array's."""
    own = item.header
    filled = (own.frame_id or not array.header.frame_id) and (
        stamp_ns(own) or not stamp_ns(array.header)
    )
    return own if filled else array.header


def _frames(sightings: Iterable[_Sighting]) -> list[Frame]:
    """A frame for each camera and instant."""
    groups: dict[tuple[int, str], list[_Sighting]] = {}
    for count, sighting in enumerate(sightings, start=1):
        _check_count(count)
        key = stamp_ns(sighting.header), frame_name(sighting.header.frame_id)
        groups.setdefault(key, []).append(sighting)
    return [_frame(stamp, frame_id, group) for (stamp, frame_id), group in groups.items()]


def _check_count(count: int) -> None:
    if count > (limit := limits.FRAME_LANDMARKS):
        raise InputError(f"the message has more than the limit of {limit} detections")


def _frame(stamp: int, frame_id: str, sightings: list[_Sighting]) -> Frame:
    poses = [pose_numbers(sighting.pose) for sighting in sightings]
    sigmas = [_sigmas(p, s.covariance) for (p, _), s in zip(poses, sightings, strict=True)]
    across, along = np.array(sigmas).T if any(map(any, sigmas)) else (None, None)
    return Frame(
        stamp,
        [canonical_id(sighting.id) for sighting in sightings],
        np.array([position for position, _ in poses]),
        sigma_across=across,
        sigma_along=along,
        quaternions_xyzw=np.array([_in_tag_axes(*pose) for pose in poses]),
        frame_id=frame_id,
    )


def _in_tag_axes(position: Vector, quaternion_xyzw: Quaternion) -> Quaternion:
    """A tag is seen from the front, so a z that points away tells the AprilTag library's axes.

    The message type cannot tell: Isaac ROS and apriltag_ros both publish on /tf, and vision_msgs
    and RTAB-Map carry any detector's poses.
    """
    length = math.hypot(*quaternion_xyzw)
    if not (1e-6 < length < math.inf and any(quaternion_xyzw[:3])):
        return _UNKNOWN  # the message's default: this detector gives positions only
    x, y, z, w = (part / length for part in quaternion_xyzw)
    normal = rotate((x, y, z, w), (0.0, 0.0, 1.0))
    away = sum(n * p for n, p in zip(normal, position, strict=True))
    if away > _EDGE_ON * math.hypot(*position):
        return w, z, -y, -x  # half a turn about the tag's x
    return x, y, z, w


def _sigmas(position: Vector, covariance: Message) -> tuple[float, float]:
    """A pose covariance as sigmas across and along the line of sight; 0 where it gives none."""
    distance = math.hypot(*position)
    if covariance is None or not 0 < distance < math.inf:
        return 0.0, 0.0
    c, u = list(map(float, covariance[:15])), [part / distance for part in position]
    along = sum(u[i] * c[6 * i + j] * u[j] for i in range(3) for j in range(3))
    across = (c[0] + c[7] + c[14] - along) / 2
    if not (0 < along < math.inf and 0 < across < math.inf):
        return 0.0, 0.0
    return math.sqrt(across), math.sqrt(along)
