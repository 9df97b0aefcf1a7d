"""A pair of images with what was measured in it."""

import cv2
import numpy as np

from se23_filter.core.types import Array
from se23_filter.vision.front_end import Measurements
from se23_filter.vision.images import Cameras, Image

_MATCHED, _LEFT_ONLY, _TAG = (0, 220, 120), (255, 170, 0), (255, 0, 255)


def draw(measured: Measurements, cameras: Cameras) -> Image:
    """RGB, with the images side by side. A line leads from a feature to where the other has it."""
    lenses, tracks = cameras.intrinsics, measured.tracks
    height = max(lens.height for lens in lenses)
    panels = [np.zeros((height, lens.width, 3), np.uint8) for lens in lenses]
    for panel, image in zip(panels, (measured.pair.left, measured.pair.right), strict=False):
        if image is not None:
            shown = image[:height, : panel.shape[1]]
            panel[: len(shown), : shown.shape[1]] = shown[..., None]
    for left, right in zip(tracks.left, tracks.right, strict=True) if tracks else ():
        matched = np.isfinite(right).all()
        cv2.circle(panels[0], _point(left), 4, _MATCHED if matched else _LEFT_ONLY, 1, cv2.LINE_AA)
        if matched:
            cv2.line(panels[0], _point(left), _point(right), _MATCHED, 1, cv2.LINE_AA)
            cv2.circle(panels[1], _point(right), 4, _MATCHED, 1, cv2.LINE_AA)
    for frame in measured.tags:
        panel = panels[cameras.frame_ids.index(frame.frame_id)]
        for name, corners in zip(frame.ids, np.asarray(frame.corners), strict=True):
            cv2.polylines(panel, [corners.round().astype(np.int32)], True, _TAG, 2, cv2.LINE_AA)
            cv2.putText(
                panel, str(name), _point(corners[0]), cv2.FONT_HERSHEY_SIMPLEX, 0.6, _TAG, 2
            )
    return np.hstack(panels)


def _point(pixel: Array) -> tuple[int, int]:
    return round(float(pixel[0])), round(float(pixel[1]))
