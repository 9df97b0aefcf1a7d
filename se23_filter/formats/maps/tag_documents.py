"""The maps that are YAML or JSON: ours, TagSLAM's and WPILib's."""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.types import LandmarkId
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.maps.tags import UNKNOWN_ROTATION, UNKNOWN_SIGMA, Tag, from_roll_pitch_yaw
from se23_filter.formats.tables import cells
from se23_filter.formats.text import quoted

VERSION = 1

_log = logging.getLogger(__name__)
_SHARED_KEYS = ("size", "position_sigma", "attitude_sigma")  # of one tag, or of the whole file
_TAG_KEYS = ("id", "position", "quaternion_xyzw", "rpy_degrees", *_SHARED_KEYS)
# WPILib's tags have x out of the face, y to the viewer's right and z up: our x, y, z are y, z, x.
_OURS_IN_WPILIB = Pose(quaternion_xyzw=(0.5, 0.5, 0.5, 0.5))


def read_tags(root: Node) -> Iterator[Tag]:
    """The tags of whichever of the three forms the document has."""
    if "bodies" in root.mapping():
        return _tagslam(root)
    if any("ID" in tag.mapping() for tag in root["tags"].entries()[:1]):
        return map(_wpilib_tag, root["tags"].entries())
    root.check_version(VERSION)
    root.mapping(known=("version", "tags", *_SHARED_KEYS))
    return (_our_tag(tag, root) for tag in root["tags"].entries())


def _our_tag(tag: Node, root: Node) -> Tag:
    tag.mapping(known=_TAG_KEYS)
    quaternion, angles = tag.get("quaternion_xyzw"), tag.get("rpy_degrees")
    if quaternion and angles:
        raise tag.error("give quaternion_xyzw or rpy_degrees, not both")
    rotation = tuple(quaternion.numbers("xyzw") if quaternion else UNKNOWN_ROTATION)
    if angles:
        rotation = from_roll_pitch_yaw(*(math.radians(at % 360) for at in angles.numbers("rpy")))
    size, *sigmas = (tag.get(key) or root.get(key) for key in _SHARED_KEYS)
    position = tag["position"].numbers("xyz")
    return Tag(tag.line, _id(tag["id"]), position, rotation, _size(size), *map(_sigma, sigmas))


def _sigma(node: Node | None) -> Iterable[float]:
    """One number, or one for each of the map's axes, of which some may be null."""
    if node is None:
        return UNKNOWN_SIGMA
    if isinstance(node.value, list) and len(node.value) == 3:
        return [math.nan if axis.value is None else axis.number() for axis in node.value]
    return [node.number()] * 3 if isinstance(node.value, str) else node.numbers("xyz")


def _wpilib_tag(tag: Node) -> Tag:
    x, y, z = tag["pose"]["translation"].numbers("xyz")
    qx, qy, qz, qw = tag["pose"]["rotation"]["quaternion"].numbers("XYZW")
    if not abs(math.hypot(qx, qy, qz, qw) - 1) < 0.05:
        raise tag["pose"]["rotation"].error("the quaternion is not of unit length")
    pose = Pose((x, y, z), (qx, qy, qz, qw)) @ _OURS_IN_WPILIB
    return Tag(tag.line, _id(tag["ID"]), *pose)


def _tagslam(root: Node) -> Iterator[Tag]:
    """A tag's pose is in its body, and a body's in the map. The tag axes are ours."""
    for entry in root["bodies"].entries():
        for name, body in entry.mapping().items():
            kind = body["type"].text() if body.get("type") else "simple"
            is_board = kind in ("board", "staggered_board")
            is_static = body["is_static"].flag() if body.get("is_static") else True
            if not is_board and not body.get("tags"):
                continue
            if not is_static or not body.get("pose"):
                _leave_out(body, f"the tags of {quoted(name)}, which has no fixed pose")
            elif is_board:
                yield from _board(body[kind], _tagslam_pose(body["pose"]), kind != "board")
            else:
                yield from _loose_tags(body, _tagslam_pose(body["pose"]))


def _loose_tags(body: Node, body_pose: Pose) -> Iterator[Tag]:
    for tag in body["tags"].entries():
        if pose := tag.get("pose"):
            size = _size(tag.get("size") or body.get("default_tag_size"))
            yield Tag(tag.line, _id(tag["id"]), *(body_pose @ _tagslam_pose(pose)), size)
        else:
            _leave_out(tag, f"tag {quoted(_id(tag['id']))}, which has no pose")


def _leave_out(node: Node, what: str) -> None:
    _log.warning("%s", node.error(f"leaving out {what}"))


def _board(board: Node, body_pose: Pose, is_staggered: bool) -> Iterator[Tag]:
    """A grid whose ids run along its rows. A staggered one runs down and uses every other place."""
    first, rows, columns = (
        int(board[key].number()) for key in ("tag_start_id", "tag_rows", "tag_columns")
    )
    if not (min(rows, columns) > 0 and rows * columns <= limits.FRAME_LANDMARKS):
        raise board.error(f"a board must have from 1 to {limits.FRAME_LANDMARKS} tags")
    size = board["tag_size"].number()
    pitch = size * (1 + board["tag_spacing"].number())
    body_in_board = _tagslam_pose(board["pose"]) if board.get("pose") else IDENTITY
    board_pose = body_pose @ body_in_board.inverse()
    places = [
        (column * pitch, (-row if is_staggered else row) * pitch, 0.0)
        for row, column in itertools.product(range(rows), range(columns))
        if not is_staggered or (row + column) % 2 == 0
    ]
    for tag_id, place in enumerate(places, first):
        yield Tag(board.line, tag_id, *(board_pose @ Pose(place)), size)


def _tagslam_pose(pose: Node) -> Pose:
    rotation_vector = pose["rotation"].numbers("xyz")
    if math.hypot(*rotation_vector) > 4 * math.pi:
        raise pose["rotation"].error("the rotation is too large for a rotation vector in radians")
    return Pose.from_rotation(so3.exp(rotation_vector), pose["position"].numbers("xyz"))


def _id(node: Node) -> LandmarkId:
    text = node.text().strip()
    try:
        return cells.landmark_id(text)
    except InputError as error:
        raise node.error(error) from None


def _size(node: Node | None) -> float:
    return node.number() if node else math.nan
