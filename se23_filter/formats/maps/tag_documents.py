"""The maps that are YAML or JSON: which form a document has, and the tags of most forms."""

import math
from collections.abc import Iterable, Iterator

from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.formats.documents.kinds import describe
from se23_filter.formats.documents.matrices import rigid_transform
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.maps import boards, units
from se23_filter.formats.maps.tags import (
    OURS_IN_WPILIB,
    UNKNOWN_ROTATION,
    UNKNOWN_SIGMA,
    Tag,
    from_roll_pitch_yaw,
    leave_out,
    read_id,
)
from se23_filter.formats.text import quoted

VERSION = 1

_SHARED_KEYS = ("size", "position_sigma", "attitude_sigma")  # of one tag, or of the whole file
_TAG_KEYS = ("id", "position", "quaternion_xyzw", "rpy_degrees", *_SHARED_KEYS)
_EXPECTED = (
    "expected a map: a list 'tags:' of ids and positions, a table id,x,y,z, "
    "or a map, board or bundle of one of the tools in docs/files.md"
)


def read_tags(root: Node) -> Iterator[Tag]:
    """The tags of whichever form the document has."""
    if isinstance(root.value, list) and root.value and _has(root.value[0], "markers_x"):
        return boards.aruco_board(root)
    if _has(root, "bodies"):
        return _tagslam(root)
    if _has(root, "fiducials") and _lists(root["fiducials"], "transform", "unique"):
        return _limelight(root)
    if _has(root, "target_type"):
        return boards.aprilgrid(root)
    if _has(root, "tag_bundles") and _lists(root.mapping()["tag_bundles"], "layout"):
        return boards.bundle(root)
    if not _has(root, "tags"):
        raise _no_map(root)
    if _lists(root["tags"], "ID"):
        return map(_wpilib_tag, root["tags"].entries())
    return _ours(root)


def _has(node: Node, key: str) -> bool:
    return isinstance(node.value, dict) and key in node.value


def _lists(node: Node, *keys: str) -> bool:
    """Whether this is a list whose first entry has one of the keys."""
    entries = node.value if isinstance(node.value, list) else []
    return any(_has(entry, key) for entry in entries[:1] for key in keys)


def _no_map(root: Node) -> InputError:
    if _lists(root, "id"):
        return root.error("this seems to be a map without the line 'tags:' above its list")
    for key, member in root.value.items() if isinstance(root.value, dict) else ():
        if _lists(member, "position", "pose", "x"):
            cause = f"this seems to be a map with its list under {quoted(key)}; expected 'tags:'"
            return member.error(cause)
    return InputError(f"{root.file} seems to be {describe(root)}; {_EXPECTED}")


def _ours(root: Node) -> Iterator[Tag]:
    root.check_version(VERSION)
    root.mapping(known=("version", "tags", *_SHARED_KEYS))
    entries = root["tags"].entries()
    tags = [_our_tag(entry, root) for entry in entries]
    angles = [node for entry in entries if (node := entry.get("rpy_degrees"))]
    lines, values = [node.line for node in angles], [node.numbers("rpy") for node in angles]
    units.check_degrees(root.file, lines, values, "rpy_degrees")
    return iter(tags)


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
    return Tag(tag.line, read_id(tag["id"]), position, rotation, _size(size), *map(_sigma, sigmas))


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
    pose = Pose((x, y, z), (qx, qy, qz, qw)) @ OURS_IN_WPILIB
    return Tag(tag.line, read_id(tag["ID"]), *pose)


def _limelight(root: Node) -> Iterator[Tag]:
    """The tag axes are WPILib's, the sizes are in millimetres, and the origin is the file's."""
    for tag in root["fiducials"].entries():
        tag_id, size = read_id(tag["id"]), _size(tag.get("size"))
        if 0 < size < 1:
            raise tag["size"].error("the size must be in millimetres, but seems to be in metres")
        if tag.get("unique") and tag["unique"].text().lower() in ("0", "false"):
            leave_out(tag, f"tag {quoted(tag_id)}, which is not unique")
        else:
            pose = rigid_transform(tag["transform"]) @ OURS_IN_WPILIB
            yield Tag(tag.line, tag_id, *pose, size / 1000)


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
                leave_out(body, f"the tags of {quoted(name)}, which has no fixed pose")
            elif is_board:
                yield from _board(body[kind], _tagslam_pose(body["pose"]), kind != "board")
            else:
                yield from _loose_tags(body, _tagslam_pose(body["pose"]))


def _loose_tags(body: Node, body_pose: Pose) -> Iterator[Tag]:
    for tag in body["tags"].entries():
        if pose := tag.get("pose"):
            size = _size(tag.get("size") or body.get("default_tag_size"))
            yield Tag(tag.line, read_id(tag["id"]), *(body_pose @ _tagslam_pose(pose)), size)
        else:
            leave_out(tag, f"tag {quoted(read_id(tag['id']))}, which has no pose")


def _board(board: Node, body_pose: Pose, is_staggered: bool) -> Iterator[Tag]:
    """A grid whose ids run along its rows. A staggered one runs down and uses every other place."""
    first, grid = (
        board["tag_start_id"].integer(),
        boards.grid_places(board, "tag_rows", "tag_columns"),
    )
    size = board["tag_size"].number()
    pitch = size * (1 + board["tag_spacing"].number())
    body_in_board = _tagslam_pose(board["pose"]) if board.get("pose") else IDENTITY
    board_pose = body_pose @ body_in_board.inverse()
    places = [
        (column * pitch, (-row if is_staggered else row) * pitch, 0.0)
        for row, column in grid
        if not is_staggered or (row + column) % 2 == 0
    ]
    for tag_id, place in enumerate(places, first):
        yield Tag(board.line, tag_id, *(board_pose @ Pose(place)), size)


def _tagslam_pose(pose: Node) -> Pose:
    rotation_vector = pose["rotation"].numbers("xyz")
    if math.hypot(*rotation_vector) > 4 * math.pi:
        raise pose["rotation"].error("the rotation is too large for a rotation vector in radians")
    return Pose.from_rotation(so3.exp(rotation_vector), pose["position"].numbers("xyz"))


def _size(node: Node | None) -> float:
    return node.number() if node else math.nan
