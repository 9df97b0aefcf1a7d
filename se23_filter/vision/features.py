"""Detecting corners, and following them roughly from one image to the next.

Both work on half-size images, at a quarter of the cost. Pixels are those of the full image.
"""

import math

import cv2
import numpy as np

from se23_filter.vision.images import Floats, Image
from se23_filter.vision.patches import RADIUS

_BLOCK = 3  # px, over which a corner's gradients are summed
_LEAST_SLOPE = 2.0  # grey levels a pixel in a corner's weaker direction; above a sensor's noise
_WEAKEST = 0.005  # of the strongest free corner
_WINDOW = (16, 16)  # OpenCV's loops take eight pixels at once
_COARSEST = 64  # px: about the width of the pyramid's top
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.05)
_ROUND_TRIP = 1.5  # px


def detect(half: Image, taken: Floats, total: int) -> Floats:
    """The strongest corners that bring the features up to `total`, spread over the image."""
    if len(taken) >= total:
        return np.empty((0, 2), np.float32)
    spacing = 0.45 * math.sqrt(half.size / total)
    free = np.zeros_like(half)
    free[RADIUS:-RADIUS, RADIUS:-RADIUS] = 1
    for x, y in (taken / 2).round().astype(int).tolist():
        cv2.circle(free, (x, y), round(spacing), (0,), cv2.FILLED)
    corners, strengths = cv2.goodFeaturesToTrackWithQuality(
        half, total - len(taken), _WEAKEST, spacing, free, blockSize=_BLOCK
    )
    if corners is None:
        return np.empty((0, 2), np.float32)
    # A strength is the smaller eigenvalue of the mean of g g^T, where g = 2 slope / 255.
    strong = np.ravel(strengths) > (2 * _LEAST_SLOPE / 255) ** 2
    return 2 * corners.reshape(-1, 2)[strong].astype(np.float32)


def follow(before: Image, after: Image, pixels: Floats, expected: Floats) -> Floats:
    """Where optical flow takes the pixels; NaN unless the flow back returns to the start."""
    # Optical flow takes brightness to be constant, and automatic exposure changes it.
    gain = (cv2.mean(after)[0] + 1) / (cv2.mean(before)[0] + 1)
    before = cv2.convertScaleAbs(before, alpha=gain)
    there = _flow(before, after, pixels, pixels + expected)
    back = _flow(after, before, there, there - expected)
    there[~(np.hypot(*(back - pixels).T) < _ROUND_TRIP)] = math.nan
    return there


def _flow(before: Image, after: Image, pixels: Floats, guesses: Floats) -> Floats:
    reached, found, _ = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        np.nan_to_num(pixels / 2),
        np.nan_to_num(guesses / 2),
        winSize=_WINDOW,
        maxLevel=max(round(math.log2(before.shape[1] / _COARSEST)), 1),
        criteria=_STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW | cv2.OPTFLOW_LK_GET_MIN_EIGENVALS,
    )
    return np.where(found.reshape(-1, 1), 2 * reached, math.nan).astype(np.float32)
