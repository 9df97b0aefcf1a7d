"""A map that is taken as exact and is not: its landmarks are seen in the same wrong place."""

import math
from collections.abc import Iterator

import numpy as np

from se23_filter.core.diagnosis.monitor import Fused
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.measurements import camera, noise
from se23_filter.core.status import Finding
from se23_filter.core.types import Array

_FEWEST_VIEWS = 5
_FEWEST_LANDMARKS = 3
_LEAST_SHARE = 0.4  # of the landmarks
_LEAST_OFFSET = 0.004  # m
_LEAST_ANGLE = 0.002  # rad: a good lens calibration leaves errors of up to about a pixel
_SIGNIFICANT = 6.0  # a mean's square over its variance


def causes(window: Window) -> Iterator[Finding]:
    """Only offsets across the line of sight count, since ranges have errors that last."""
    views = window.monitor.recent_views()
    if len(views) < _FEWEST_VIEWS:
        return
    rows = np.concatenate([view.detections.rows for view in views])
    table = np.concatenate(list(map(_offsets, views)))
    _, which, counts = np.unique(rows, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), table.shape[1]))
    np.add.at(sums, which, table)
    judged = counts >= _FEWEST_VIEWS
    means, counts = sums[judged] / counts[judged, None], counts[judged]
    squares, mean_squares, ranges = (means[:, :3] ** 2).sum(axis=1), means[:, 3], means[:, 4]
    off = squares > _SIGNIFICANT * (mean_squares - squares) / (counts - 1)
    off &= squares > np.maximum(_LEAST_OFFSET, _LEAST_ANGLE * ranges) ** 2
    if off.sum() >= max(_FEWEST_LANDMARKS, _LEAST_SHARE * len(off)):
        typical = math.sqrt(np.median(squares[off]))
        # The pose has taken up part of the offsets, and too large a sigma costs little.
        sigma = math.ceil(150 * typical) / 100
        yield Finding(
            "inexact_map",
            f"{off.sum()} of {len(off)} landmarks are always seen about {100 * typical:.1f} cm "
            "from where the map has them: the map is not exact, or the intrinsics are wrong.",
            f"If the map was measured by hand, set map.position_sigma to {sigma:g} and "
            "map.attitude_sigma to 0.03. Otherwise calibrate the camera again.",
        )


def _offsets(view: Fused) -> Array:
    """For each landmark: from its ray to the map's position, that offset squared, and the range."""
    detections, pose = view.detections, camera.view(view.state, view.detections).in_map
    if detections.given is None and detections.rays:
        a, b, c, d = detections.rays.directions.transpose(1, 0, 2)
        rays = np.cross(np.cross(a, c), np.cross(b, d))  # where the diagonals meet
    else:
        rays = noise.lines_of_sight(detections.poses.points)
    rays = rays.dot(pose.rotation.T) / np.linalg.norm(rays, axis=1, keepdims=True)
    lines = detections.map.positions[detections.rows] - pose.position
    ranges = (lines * rays).sum(axis=1)
    offsets = lines - rays * ranges[:, None]
    return np.column_stack([offsets, (offsets**2).sum(axis=1), np.abs(ranges)])
