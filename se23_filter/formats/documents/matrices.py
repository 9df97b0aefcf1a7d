"""Matrices and rigid transforms in YAML and JSON."""

import numpy as np

from se23_filter.core import limits
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.types import Array
from se23_filter.formats.documents.tree import Node


def flat_numbers(node: Node) -> list[float]:
    """The numbers of a list, of a list of rows, or of a matrix with rows, cols and data."""
    entries = (node["data"] if isinstance(node.value, dict) else node).entries()
    rows = (entry.value if isinstance(entry.value, list) else [entry] for entry in entries)
    return [value.number() for row in rows for value in row]


def square_matrix(node: Node, size: int) -> Array:
    """A matrix that is written row by row."""
    if len(values := flat_numbers(node)) != size**2:
        raise node.error(f"expected a {size} x {size} matrix, found {len(values)} numbers")
    return np.reshape(values, (size, size))


def rigid_transform(node: Node) -> Pose:
    """The pose in a 4 x 4 matrix, whose rotation may have been rounded to a few digits."""
    matrix = square_matrix(node, 4)
    rotation, position = matrix[:3, :3], matrix[:3, 3]
    if not (
        np.abs(matrix).max() < limits.COORDINATE / 2
        and np.allclose(matrix[3], (0, 0, 0, 1))
        and np.allclose(rotation.T @ rotation, np.eye(3), atol=0.02)
        and np.linalg.det(rotation) > 0
    ):
        raise node.error("the matrix is not a rigid transform, written row by row")
    return Pose.checked(*Pose.from_rotation(rotation, position))
