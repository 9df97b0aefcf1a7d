"""A map that is taken as exact and is not: its landmarks are seen in the same wrong place."""

import math
from collections.abc import Iterator

import numpy as np

from se23_filter.core.acquisition.suspects import LEAST_MISTAKE
from se23_filter.core.diagnosis.monitor import Fused
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.kalman.equations import distances
from se23_filter.core.measurements import camera, frame, noise
from se23_filter.core.status import Finding, Mode
from se23_filter.core.types import Array, Mask, median

_FEWEST_VIEWS = 5
_FEWEST_LANDMARKS = 3
_LEAST_SHARE = 0.4  # of the landmarks
_LEAST_OFFSET = 0.004  # m
_LEAST_ANGLE = 0.002  # rad: a good lens calibration leaves errors of up to about a pixel
_SIGNIFICANT = 6.0  # a mean's square over its variance
_SURPRISING = 1.5  # squared sigmas for each degree of freedom

Offsets = tuple[int, int, float]  # so many landmarks, of so many, are off by about so much


def causes(window: Window) -> Iterator[Finding]:
    """Only offsets across the line of sight count, since ranges have errors that last."""
    views = window.monitor.recent_views()
    found = (len(views) >= _FEWEST_VIEWS and _lasting_offsets(views)) or _steps(window)
    if found:
        count, judged, typical = found
        # The pose has taken up part of the offsets, and too large a sigma costs little.
        sigma = math.ceil(150 * typical) / 100
        yield Finding(
            "inexact_map",
            f"{count} of {judged} landmarks are seen about {100 * typical:.1f} cm from where the "
            "map has them. Either the map is not exact, or the tag size or the intrinsics are "
            "wrong.",
            f"If the map was measured by hand, set map.position_sigma to {sigma:g} and "
            "map.attitude_sigma to 0.03. Otherwise measure a tag, and calibrate the camera again.",
        )


def _lasting_offsets(views: list[Fused]) -> Offsets | None:
    """Landmarks that are seen together cannot all be fitted by one pose."""
    rows = np.concatenate([view.detections.rows for view in views])
    table = np.concatenate(list(map(_offsets, views)))
    near = table[:, 3] < LEAST_MISTAKE**2  # the others have wrong ids, or are misplaced
    rows, table = rows[near], table[near]
    _, which, counts = np.unique(rows, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), table.shape[1]))
    np.add.at(sums, which, table)
    judged = counts >= _FEWEST_VIEWS
    means, counts = sums[judged] / counts[judged, None], counts[judged]
    squares, mean_squares, ranges = (means[:, :3] ** 2).sum(axis=1), means[:, 3], means[:, 4]
    off = squares > _SIGNIFICANT * (mean_squares - squares) / (counts - 1)
    off &= squares > np.maximum(_LEAST_OFFSET, _LEAST_ANGLE * ranges) ** 2
    return _if_many(off, np.sqrt(squares))


def _steps(window: Window) -> Offsets | None:
    """The pose fits a lone tag wherever that is, but has to jump when the next comes into view."""
    firsts = {
        new.detections.rows[0]: new
        for _, new in window.monitor.recent_handovers()
        if new.detections.map_sigmas is None
        and new.detections.kinds[0]  # a lone point leaves the pose too loose to judge by
        and new.state.evidence.mode is Mode.TRACKING
    }
    if len(firsts) < _FEWEST_LANDMARKS:
        return None
    squares, ranges = np.array([_offsets(new)[0, 3:] for new in firsts.values()]).T
    off = squares > (2 * np.maximum(_LEAST_OFFSET, _LEAST_ANGLE * ranges)) ** 2
    off &= squares < LEAST_MISTAKE**2
    for index, new in enumerate(firsts.values()):
        off[index] = off[index] and _is_surprising(new)
    return _if_many(off, np.sqrt(squares))


def _is_surprising(new: Fused) -> bool:
    equations = frame.equations(new.state, new.detections)
    squares = distances(equations.residuals, equations.predicted(new.state)) / equations.freedoms
    return bool(squares[0] > _SURPRISING)


def _if_many(off: Mask, offsets: Array) -> Offsets | None:
    if off.sum() < max(_FEWEST_LANDMARKS, _LEAST_SHARE * len(off)):
        return None
    return int(off.sum()), len(off), median(offsets[off])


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
