"""Maps of tags for simulated robots: the true ones, and what a tape measure makes of them."""

import numpy as np
from scipy.spatial.transform import Rotation

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Array
from se23_filter.simulation.paths import Path

TAG_SIZE = 0.16  # m
HEIGHTS = (0.5, 1.0)  # m
_UP = np.array([0.0, 0.0, 1.0])


def room(
    count: int = 14,
    length: float = 8.0,
    width: float = 6.0,
    heights: tuple[float, ...] = HEIGHTS,
    tag_size: float = TAG_SIZE,
) -> LandmarkMap:
    """Tags at even steps round the walls of a room about the origin, at the heights in turn."""
    corners = np.array([[1, -1, 0], [1, 1, 0], [-1, 1, 0], [-1, -1, 0]]) * (length, width, 0) / 2
    directions = np.array([[0.0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]])
    starts = np.cumsum([0, width, length, width])
    distances = (np.arange(count) + 0.5) * 2 * (length + width) / count
    walls = np.searchsorted(starts, distances) - 1
    positions = corners[walls] + (distances - starts[walls])[:, None] * directions[walls]
    positions[:, 2] = np.resize(heights, count)
    return _upright(positions, np.cross(_UP, directions[walls]), tag_size)


def tags_along(path: Path, duration: float, count: int, tag_size: float = TAG_SIZE) -> LandmarkMap:
    """Tags ahead of a path, left and right in turn, each angled towards the oncoming robot."""
    rotations, positions = path(np.arange(count) * duration / count)
    sides = np.resize([1.0, -1.0], count)[:, None]
    ahead, aside = rotations[:, :, 0], sides * rotations[:, :, 1]
    heights = np.resize(np.repeat(HEIGHTS, 2), count)[:, None]
    return _upright(positions + 3 * ahead + aside + heights * _UP, -ahead - aside, tag_size)


def taped(
    landmarks: LandmarkMap,
    seed: int = 0,
    position_sigma: float = 0.02,
    attitude_sigma: float = 0.026,
) -> LandmarkMap:
    """The map with each tag off by those sigmas (m, rad) on each axis. It states them, too."""
    shifts, turns = np.random.default_rng([seed, 7]).normal(size=(2, len(landmarks), 3))
    true = Rotation.from_quat(landmarks.quaternions_xyzw)
    return LandmarkMap(
        landmarks.ids,
        landmarks.positions + position_sigma * shifts,
        (Rotation.from_rotvec(attitude_sigma * turns) * true).as_quat(),
        landmarks.sizes,
        np.full(len(landmarks), position_sigma),
        np.full(len(landmarks), attitude_sigma),
    )


def _upright(positions: Array, facing: Array, tag_size: float) -> LandmarkMap:
    right = np.cross(_UP, facing)
    right /= np.linalg.norm(right, axis=1, keepdims=True)
    axes = np.stack([right, np.broadcast_to(_UP, right.shape), np.cross(right, _UP)], axis=2)
    sizes = np.full(len(positions), tag_size)
    return LandmarkMap(range(len(sizes)), positions, Rotation.from_matrix(axes).as_quat(), sizes)
