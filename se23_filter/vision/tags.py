"""AprilTags and ArUco markers. OpenCV finds and reads them, and their edges give the corners."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import Frame
from se23_filter.core.parameters.vision import APRILTAG_FAMILIES
from se23_filter.core.types import Array
from se23_filter.vision.images import Image

_ALONG = np.linspace(0.12, 0.88, 20)  # where an edge is measured: blur rounds its ends
_ACROSS = np.linspace(-1, 1, 17)
_REACH = (1.5, 4.0)  # px to either side of an edge, at least and at most
_PASSES = 3
_MOST_CORRECTED = 2  # bits, as in the AprilTag library


class TagDetector:
    """Finds one family of `vision.tag_family` in one camera's images."""

    def __init__(self, family: str, lens: Intrinsics, frame_id: str = "") -> None:
        self._lens, self._frame_id = lens, frame_id
        self._find, self._cells = _opencv_detector(family)
        # OpenCV 4 and 5 hold each AprilTag upside down, compared with the published images.
        self._order = [2, 3, 0, 1] if family in APRILTAG_FAMILIES else [0, 1, 2, 3]

    def detect(self, stamp_ns: int, image: Image) -> Frame:
        """The corners of the tags in view, which may be none."""
        outlines, found, _ = self._find(image)
        ids = np.ravel(found if len(outlines) else []).astype(int)
        corners = np.reshape(outlines, (-1, 4, 2))[:, self._order].astype(float)
        with np.errstate(invalid="ignore", divide="ignore"):
            for _ in range(_PASSES if len(ids) else 0):
                corners = _refined(image, self._lens, corners, self._cells)
        whole = self._lens.contains(corners).all(axis=1)
        return Frame(
            stamp_ns,
            ids[whole].tolist(),
            corners=corners[whole],
            intrinsics=self._lens,
            frame_id=self._frame_id,
        )


def _opencv_detector(family: str) -> tuple[Callable[[Image], Any], int]:
    """The function that finds markers, and how many cells wide they are with their black border."""
    aruco: Any = getattr(cv2, "aruco", None)
    if aruco is None:
        raise InputError(f"OpenCV {cv2.__version__} here has no aruco module to detect tags with")
    is_apriltag, is_old = family in APRILTAG_FAMILIES, not hasattr(aruco, "ArucoDetector")
    name = f"DICT_APRILTAG_{family}" if is_apriltag else f"DICT_{family.upper()}"
    codes = aruco.getPredefinedDictionary(getattr(aruco, name))
    settings = aruco.DetectorParameters_create() if is_old else aruco.DetectorParameters()
    if is_apriltag:  # the versions differ in this, from no correction to too much
        codes.maxCorrectionBits = _MOST_CORRECTED if family == "36h11" else 0
        settings.errorCorrectionRate = 1.0
    cells = codes.markerSize + 2
    if is_old:  # before 4.7
        return lambda image: aruco.detectMarkers(image, codes, parameters=settings), cells
    return aruco.ArucoDetector(codes, settings).detectMarkers, cells


def _refined(image: Image, lens: Intrinsics, corners: Array, cells: int) -> Array:
    """Corners where the edges meet. The lens bends an edge, but its rays lie in one plane."""
    starts = lens.rays(corners).directions[:, :, None]
    ends = np.roll(starts, -1, axis=1)
    points = lens.project(starts + _ALONG[:, None] * (ends - starts))  # (tag, edge, along, 2)

    sides = np.roll(corners, -1, axis=1) - corners
    outwards = sides[..., ::-1] * (1, -1) / np.linalg.norm(sides, axis=-1, keepdims=True)
    width = np.abs(np.sum(outwards * np.roll(sides, 1, axis=1), axis=-1, keepdims=True))
    reach = (outwards * np.clip(0.6 * width / cells, *_REACH))[:, :, None]
    probes = points[..., None, :] + _ACROSS[:, None] * reach[..., None, :]
    x, y = np.nan_to_num(probes).reshape(-1, len(_ACROSS), 2).astype(np.float32).transpose(2, 0, 1)
    profiles = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    # An edge is at the centroid of the rise from black to white.
    rises = np.diff(profiles.reshape(probes.shape[:-1]).astype(float)).clip(min=0)
    contrast = rises.sum(axis=-1, keepdims=True) + 1e-6
    offsets = rises @ (_ACROSS[1:] + _ACROSS[:-1])[:, None] / 2 / contrast
    rays = np.nan_to_num(lens.rays(points + offsets * reach).directions) * contrast
    normals = np.linalg.eigh(rays.swapaxes(-1, -2) @ rays)[1][..., 0]
    meetings = np.cross(np.roll(normals, 1, axis=1), normals)
    return lens.project(meetings * np.sum(meetings * starts[:, :, 0], axis=-1, keepdims=True))
