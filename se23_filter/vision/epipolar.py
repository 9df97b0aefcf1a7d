"""The geometry of a stereo pair: where a feature can be in the right image, and the search there.

A ray is given by two angles: `along` the baseline and `around` it. Both rays to one point have
the same `around`, and the left one has the larger `along`. Unlike rectification onto a plane,
that holds for fisheyes too, and for cameras that are one above the other.
"""

import math

import cv2
import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import StereoRig
from se23_filter.core.types import Array, Mask
from se23_filter.vision.images import Floats, Image

_TOLERANCE = 1.5  # px, off the epipolar curve or beyond infinity
_LEAST_AHEAD = 0.3  # cosine; a fisheye's rim has no good place on the image plane
_FEWEST_FOR_RANSAC = 20
_TABLE_STEP = 4  # px
_SEARCH_RADIUS = 4  # of a patch, in pixels of the half-size images
_LEAST_CORRELATION = 0.7
_UNIQUENESS = 0.6  # the best match's 1 - correlation, at most, over the second best's


class Epipolar:
    """A rig's geometry, for features no nearer than `min_range` metres."""

    def __init__(self, rig: StereoRig, min_range: float) -> None:
        baseline = math.hypot(*rig.right_in_left.position)
        if math.hypot(*rig.right_in_left.position[:2]) <= max(baseline / 2, 1e-3):
            position = ", ".join(f"{x:.3g}" for x in rig.right_in_left.position)
            raise InputError(
                f"the right camera is at ({position}) m in the left one's optical frame, "
                "which is not beside it: check the stereo calibration"
            )
        x = np.divide(rig.right_in_left.position, baseline)
        y = np.cross((0, 0, 1), x) / math.hypot(x[0], x[1])
        axes = np.array([x, y, np.cross(x, y)])
        self._left = _View(rig.left, axes)
        self._right = _View(rig.right, axes @ rig.right_in_left.rotation)
        self._pixel = 1 / rig.left.fx  # rad
        self._widest = math.atan(baseline / min_range)

        # The search runs in images of the two angles, which cover what the left camera sees.
        self._step = 2 * self._pixel
        seen = self._left.table.reshape(-1, 2)
        self._origin = np.nanmin(seen, axis=0)
        ranges = map(np.arange, self._origin, np.nanmax(seen, axis=0), [self._step] * 2)
        angles = np.stack(np.meshgrid(*ranges), axis=-1)
        self._maps = [view.half_size_map(angles) for view in (self._left, self._right)]

    def agree(self, left: Array | Floats, right: Array | Floats) -> Mask:
        """Which pairs of pixels can show one point in front of the cameras."""
        from_left = self._left.angles(left)
        parallax, miss = (from_left - self._right.angles(right)).T / self._pixel
        off_curve = np.abs(miss) * np.cos(from_left[:, 0])
        agreed: Mask = (off_curve < _TOLERANCE) & (parallax > -_TOLERANCE)
        return agreed

    def search(self, half_left: Image, half_right: Image, pixels: Array | Floats) -> Array:
        """Roughly where the left pixels are on the right; NaN without one clear match."""
        left, right = (
            cv2.remap(image, self._maps[side], None, cv2.INTER_LINEAR)
            for side, image in enumerate((half_left, half_right))
        )
        angles = self._left.angles(pixels)
        cells = np.nan_to_num((angles - self._origin) / self._step).round().astype(int)
        reach = math.ceil(self._widest / self._step)
        parallaxes = [_disparity(left, right, x, y, reach) for x, y in cells.tolist()]
        angles[:, 0] -= np.multiply(parallaxes, self._step)
        with np.errstate(invalid="ignore"):
            return self._right.pixels(angles)


def move_together(lens: Intrinsics, before: Floats, after: Floats) -> Mask:
    """Which features fit the motion of one camera that most of them fit, by RANSAC."""
    rays = lens.rays(np.array([before, after], dtype=float)).directions
    judged = (rays[..., 2] > _LEAST_AHEAD).all(axis=0)
    together = np.ones(len(before), bool)
    if judged.sum() >= _FEWEST_FOR_RANSAC:
        first, second = lens.fx * rays[:, judged, :2] / rays[:, judged, 2:]
        found, inliers = cv2.findFundamentalMat(first, second, cv2.FM_RANSAC, _TOLERANCE, 0.99, 100)
        if found is not None:
            together[judged] = inliers.ravel()
    return together


class _View:
    """One camera, with the rotation from its optical frame to the baseline's axes."""

    def __init__(self, lens: Intrinsics, rotation: Array) -> None:
        self._lens, self._rotation = lens, rotation
        # Undoing the distortion takes iterations, so it is done once, for a table.
        sides = (
            np.arange(0, side + _TABLE_STEP, _TABLE_STEP) for side in (lens.width, lens.height)
        )
        x, y, z = cv2.split(lens.rays(np.dstack(np.meshgrid(*sides))).directions @ rotation.T)
        self.table = np.dstack([np.arcsin(x), np.arctan2(y, z)]).astype(np.float32)

    def angles(self, pixels: Array | Floats) -> Array:
        if not len(pixels):
            return np.empty((0, 2))
        x, y = (pixels.T[:, None] / _TABLE_STEP).astype(np.float32)
        return np.array(cv2.remap(self.table, x, y, cv2.INTER_LINEAR)[0], dtype=float)

    def pixels(self, angles: Array) -> Array:
        along, around = angles[..., 0], angles[..., 1]
        rays = [np.sin(along), np.cos(along) * np.sin(around), np.cos(along) * np.cos(around)]
        return self._lens.project(np.stack(rays, axis=-1) @ self._rotation)

    def half_size_map(self, angles: Array) -> Floats:
        return np.clip(self.pixels(angles) / 2, -1e4, 1e4).astype(np.float32)


def _disparity(left: Image, right: Image, x: int, y: int, reach: int) -> float:
    """How far to the left of (x, y) the right image shows the left one's patch."""
    r = _SEARCH_RADIUS
    if not (r <= x < left.shape[1] - r and r <= y < left.shape[0] - r):
        return math.nan
    rows, first = slice(y - r, y + r + 1), max(x - reach, r)
    strip, patch = right[rows, first - r : x + r + 2], left[rows, x - r : x + r + 1]
    costs = 1 - cv2.matchTemplate(strip, patch, cv2.TM_CCOEFF_NORMED)[0]
    best = int(costs.argmin())
    cost, costs[max(best - 2, 0) : best + 3] = costs[best], 2
    clear = cost < min(1 - _LEAST_CORRELATION, _UNIQUENESS * costs.min())
    return x - first - best if clear else math.nan
