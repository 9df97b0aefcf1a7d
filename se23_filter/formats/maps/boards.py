"""Rigid groups of tags: Kalibr's AprilGrid, aruco_opencv's boards and apriltag_ros's bundles.

None of these files places its group in a room, so the group's own frame becomes the map frame.
"""

import itertools
from collections.abc import Iterator

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.types import NO_ROTATION
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.maps.tags import Tag, leave_out, read_id
from se23_filter.formats.text import quoted


def grid_places(board: Node, rows_key: str, columns_key: str) -> list[tuple[int, int]]:
    """The row and column of each place on a board, a row at a time."""
    rows, columns = board[rows_key].integer(), board[columns_key].integer()
    if not (min(rows, columns) > 0 and rows * columns <= limits.FRAME_LANDMARKS):
        raise board.error(f"a board must have from 1 to {limits.FRAME_LANDMARKS} tags")
    return list(itertools.product(range(rows), range(columns)))


def aprilgrid(root: Node) -> Iterator[Tag]:
    """Ids run to the right and then up, from the origin at tag 0's bottom-left corner."""
    if (kind := root["target_type"].text()).lower() != "aprilgrid":
        cause = f"Kalibr's target_type is {quoted(kind)}, but only an aprilgrid can be a map"
        raise root["target_type"].error(cause)
    size = root["tagSize"].number()
    pitch = size * (1 + _gap(root["tagSpacing"]))
    for tag_id, (row, column) in enumerate(grid_places(root, "tagRows", "tagCols")):
        centre = (column * pitch + size / 2, row * pitch + size / 2, 0.0)
        yield Tag(root["tagSize"].line, tag_id, centre, NO_ROTATION, size)


def aruco_board(root: Node) -> Iterator[Tag]:
    """Ids run to the right and then down. The origin is the centre or the bottom-left corner.

    The axes are those of OpenCV up to 4.5. Later versions have y down and z into the board,
    which would put a board on the floor upside down in the map.
    """
    board = _first(root.entries(), "board")
    places = grid_places(board, "markers_y", "markers_x")
    size, (last_row, last_column) = board["marker_size"].number(), places[-1]
    pitch = size + _gap(board["separation"])
    is_centred = board["frame_at_center"].flag()
    left = -last_column * pitch / 2 if is_centred else size / 2
    bottom = -last_row * pitch / 2 if is_centred else size / 2
    for tag_id, (row, column) in enumerate(places, board["first_id"].integer()):
        centre = (left + column * pitch, bottom + (last_row - row) * pitch, 0.0)
        yield Tag(board.line, tag_id, centre, NO_ROTATION, size)


def bundle(root: Node) -> Iterator[Tag]:
    """The tag axes are ours. What a tag leaves out is zero, but for qw, which is one."""
    for tag in _first(root["tag_bundles"].entries(), "bundle")["layout"].entries():
        x, y, z, qx, qy, qz, qw = (
            tag[key].number() if tag.get(key) else float(key == "qw")
            for key in ("x", "y", "z", "qx", "qy", "qz", "qw")
        )
        try:
            pose = Pose.checked((x, y, z), (qx, qy, qz, qw))
        except InputError as error:
            raise tag.error(error) from None
        yield Tag(tag.line, read_id(tag["id"]), *pose, tag["size"].number())


def _first(groups: list[Node], kind: str) -> Node:
    """Each group has a frame of its own, so two cannot be in one map."""
    if len(groups) > 1:
        reason = "the file does not say where they are relative to it"
        leave_out(groups[1], f"every {kind} but the first: {reason}")
    return groups[0]


def _gap(node: Node) -> float:
    if node.number() < 0:
        raise node.error("the gap between tags is negative")
    return node.number()
