"""Feature tracks through a stream of stereo pairs."""

import math

import cv2
import numpy as np

from se23_filter.core.inputs import StereoRig, Tracks
from se23_filter.core.types import Mask
from se23_filter.vision import features
from se23_filter.vision.epipolar import Epipolar, move_together
from se23_filter.vision.images import Floats, Image
from se23_filter.vision.patches import Patches, smoothed, warps_at

_LEAST_CORRELATION = 0.85  # with a feature's first patch
_REFILL = 0.85  # of the wanted features: detect more below this
_SEARCH_PERIOD = 10  # pairs between searches for the features that have no match
_FEWEST_MATCHED = 0.2  # of the features; so few can be chance, in swapped or wrong images
_LONGEST_GAP_NS = 500_000_000


class Tracker:
    """Keeps about `count` features. An id is never used twice."""

    def __init__(self, rig: StereoRig, count: int, min_range: float, frame_id: str = "") -> None:
        self._rig, self._count, self._frame_id = rig, count, frame_id
        self._epipolar = Epipolar(rig, min_range)
        self._next_id = self._stamp_ns = self._since_search = 0
        self._half: Image = np.zeros((1, 1), np.uint8)  # the last left image
        self._flow = np.zeros(2, np.float32)  # the last median motion
        self._ids = np.empty(0, int)
        self._left = self._right = warps_at(np.empty((0, 2)))  # right: NaN without a match
        self._anchors = _pixels(self._left)  # where the features were at the last search
        self._patches = Patches.cut(self._half, self._left)

    def track(self, stamp_ns: int, left: Image, right: Image | None) -> Tracks:
        """The features in the next pair. The images have the calibration's size."""
        half, left = cv2.pyrDown(left), smoothed(left)
        if not 0 <= stamp_ns - self._stamp_ns <= _LONGEST_GAP_NS:
            self._keep(np.zeros(len(self._ids), bool))
        if len(self._ids):
            self._follow(left, half)
        self._stamp_ns, self._half = stamp_ns, half

        self._since_search += 1
        search = (
            len(self._ids) < _REFILL * self._count
            or self._since_search >= _SEARCH_PERIOD
            or (right is not None and bool(np.isnan(_pixels(self._right)).all()))
        )
        if search:
            self._since_search = 0
            self._keep(move_together(self._rig.left, self._anchors, _pixels(self._left)))
            self._add(left, features.detect(half, _pixels(self._left), self._count))
        if right is None:
            self._right[:] = math.nan
        elif len(self._ids):
            self._match(right, search)
        on_left, on_right = (_pixels(warps).astype(float) for warps in (self._left, self._right))
        return Tracks(stamp_ns, self._ids.tolist(), on_left, on_right, self._rig, self._frame_id)

    def _follow(self, left: Image, half: Image) -> None:
        before, guesses = self._left, self._left.copy()
        guesses[:, :2, 2] = features.follow(self._half, half, _pixels(before), self._flow)
        self._left, correlations = self._patches.align(left, guesses)
        change = self._left - before
        self._right = self._right + change  # the right image moves much as the left one does
        kept = correlations > _LEAST_CORRELATION
        self._flow[:] = np.median(_pixels(change)[kept], axis=0) if kept.any() else 0
        self._keep(kept)

    def _match(self, right: Image, search: bool) -> None:
        lone = np.isnan(self._right[:, 0, 2])
        if search and lone.any():
            self._right[lone] = self._left[lone]
            pixels = _pixels(self._left)[lone]
            self._right[lone, :2, 2] = self._epipolar.search(self._half, cv2.pyrDown(right), pixels)
        self._right, correlations = self._patches.align(smoothed(right), self._right)
        matched = correlations > _LEAST_CORRELATION
        matched[matched] = self._epipolar.agree(
            _pixels(self._left)[matched], _pixels(self._right)[matched]
        )
        self._right[~matched | (matched.mean() < _FEWEST_MATCHED)] = math.nan

    def _keep(self, kept: Mask) -> None:
        if not kept.all():
            self._ids, self._patches = self._ids[kept], self._patches.rows(kept)
            self._left, self._right = self._left[kept], self._right[kept]
            self._anchors = self._anchors[kept]

    def _add(self, left: Image, pixels: Floats) -> None:
        warps = warps_at(pixels)
        self._ids = np.append(self._ids, self._next_id + np.arange(len(pixels)))
        self._next_id += len(pixels)
        self._patches = self._patches.joined(Patches.cut(left, warps))
        self._left = np.concatenate([self._left, warps])
        self._anchors = _pixels(self._left)
        self._right = np.concatenate([self._right, np.full_like(warps, math.nan)])


def _pixels(warps: Floats) -> Floats:
    return warps[:, :2, 2]
