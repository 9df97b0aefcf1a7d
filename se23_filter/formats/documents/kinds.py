"""What a file seems to be, for the message when it is not what was asked for."""

import re
from collections.abc import Iterator

from se23_filter.formats.documents.tree import Node

_LINES_JUDGED = 200
_JSON = re.compile(r"(\s*(```|//).*\n)*\s*(\[\s*)?\{")
_ENTRY = re.compile(r"""[\s{\[-]*["']?[\w/*.~-]+["']?:(\s|$)""")
# Blank lines, comments and markers; the items of lists; lists and mappings that run on.
_BETWEEN_ENTRIES = re.compile(r"\s*($|[#%\[\]{}]|```|---|\.\.\.|- )|\s.*[,\]}]\s*(#.*)?$")
# By a key that gives the kind away. The first that fits wins.
_KINDS = {
    "a tag detector's parameter file, which says what to detect but not where the tags are": (
        "family tag_family standalone_tags marker_size marker_dict aruco_dictionary_id fiducial_len"
    ),
    "a ROS parameter file": "ros__parameters",
    "a camera's calibration": "camera_matrix cam0 intrinsics",
    "an IMU's calibration": "gyroscope_noise_density",
    "an occupancy grid, as Nav2's map server reads": "occupied_thresh",
    "a bag's metadata": "rosbag2_bagfile_information",
    "a list of tags": "tags bodies fiducials",
}


def is_document(start: str) -> bool:
    """Whether the start of a file is JSON or YAML, as opposed to a table with titles."""
    lines = [line[:1000] for line in start.split("\n", _LINES_JUDGED)[:_LINES_JUDGED]]
    others = [line for line in lines if not _ENTRY.match(line[:200])]
    is_yaml = len(others) < len(lines) and all(map(_BETWEEN_ENTRIES.match, others))
    return is_yaml or _JSON.match(start) is not None


def describe(root: Node) -> str:
    """A noun phrase for the document's kind."""
    keys = set(_keys(root, depth=4))
    kinds = (kind for kind, telling in _KINDS.items() if keys.intersection(telling.split()))
    return next(kinds, "a file of another kind")


def _keys(node: Node, depth: int) -> Iterator[str]:
    if depth and isinstance(node.value, dict):
        for key, member in node.value.items():
            yield key
            yield from _keys(member, depth - 1)
