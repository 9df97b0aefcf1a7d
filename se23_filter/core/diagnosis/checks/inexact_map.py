"""A map that is taken as exact and is not: its landmarks are seen in the same wrong place.

Only offsets across the line of sight and turns about it count. Ranges and tilts have errors that
last, even with an exact map.
"""

import math
from collections.abc import Iterator

import numpy as np

from se23_filter.core.acquisition.suspects import LEAST_MISTAKE
from se23_filter.core.diagnosis.monitor import Fused
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.geometry import so3
from se23_filter.core.kalman.equations import distances
from se23_filter.core.measurements import camera, frame, noise
from se23_filter.core.status import Finding, Mode
from se23_filter.core.types import Array, Indices, Mask, median

_FEWEST_VIEWS = 5
_FEWEST_LANDMARKS = 3
_LEAST_SHARE = 0.4  # of the landmarks
_LEAST_OFFSET = 0.004  # m
_LEAST_ANGLE = 0.002  # rad: a good lens calibration leaves errors of up to about a pixel
_LEAST_TWIST, _MOST_TWIST = 0.008, 0.2  # rad
_SIGNIFICANT = 6.0  # a mean's square over its variance
_SURPRISING = 1.5  # squared sigmas for each degree of freedom
_TAPE_SIGMA = 0.03  # m

Misfit = tuple[str, float]  # what shows it, and the position sigma that covers it


def causes(window: Window) -> Iterator[Finding]:
    """The first of three tests that shows it. Each suits another number of tags in view."""
    views = window.monitor.recent_views()
    if misfit := _lasting_offsets(views) or _steps(window) or _twists(views):
        evidence, sigma = misfit
        yield Finding(
            "inexact_map",
            f"{evidence} Either the map is not exact, or the tag size or the intrinsics are wrong.",
            f"If the map was measured by hand, set map.position_sigma to {sigma:g} and "
            "map.attitude_sigma to 0.03. Otherwise measure a tag, and calibrate the camera again.",
        )


def _lasting_offsets(views: list[Fused]) -> Misfit | None:
    """Landmarks that are seen together cannot all be fitted by one pose."""
    if len(views) < _FEWEST_VIEWS:
        return None
    rows = np.concatenate([view.detections.rows for view in views])
    offsets, ranges = map(np.concatenate, zip(*map(_offsets, views), strict=True))
    near = np.linalg.norm(offsets, axis=1) < LEAST_MISTAKE  # the others have another fault
    sizes, lasting = _means(rows[near], offsets[near])
    lasting &= sizes > _least_offset(_means(rows[near], ranges[near, None])[0])
    return _shifted(lasting, sizes)


def _steps(window: Window) -> Misfit | None:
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
    seen = map(_offsets, firsts.values())
    sizes, ranges = np.array([(math.hypot(*offsets[0]), ranges[0]) for offsets, ranges in seen]).T
    off = (sizes > 2 * _least_offset(ranges)) & (sizes < LEAST_MISTAKE)
    for index, new in enumerate(firsts.values()):
        off[index] = off[index] and _is_surprising(new)
    return _shifted(off, sizes)


def _twists(views: list[Fused]) -> Misfit | None:
    """With one or two tags in view the pose takes up their offsets, but gravity holds its roll."""
    views = [view for view in views if len(view.detections.rows) < 3 and all(view.detections.kinds)]
    if len(views) < _FEWEST_VIEWS:
        return None
    rows = np.concatenate([view.detections.rows for view in views])
    angles = np.concatenate(list(map(_twist, views)))
    slight = np.abs(angles) < _MOST_TWIST
    sizes, lasting = _means(rows[slight], angles[slight, None])
    if not _are_many(off := lasting & (sizes > _LEAST_TWIST)):
        return None
    degrees = math.degrees(median(sizes[off]))
    return f"{off.sum()} of {len(off)} tags hang about {degrees:.1f} degrees askew.", _TAPE_SIGMA


def _means(rows: Indices, values: Array) -> tuple[Array, Mask]:
    """For each landmark that was seen often: the size of its mean, and if that is significant."""
    _, which, counts = np.unique(rows, return_inverse=True, return_counts=True)
    sums, often = np.zeros((len(counts), values.shape[1])), counts >= _FEWEST_VIEWS
    np.add.at(sums, which, values)
    squares = ((sums / counts[:, None]) ** 2).sum(axis=1)
    scatter = np.bincount(which, (values**2).sum(axis=1)) / counts - squares
    return np.sqrt(squares[often]), (squares * (counts - 1) > _SIGNIFICANT * scatter)[often]


def _least_offset(ranges: Array) -> Array:
    least: Array = np.maximum(_LEAST_OFFSET, _LEAST_ANGLE * ranges)
    return least


def _are_many(off: Mask) -> bool:
    return bool(off.sum() >= max(_FEWEST_LANDMARKS, _LEAST_SHARE * len(off)))


def _shifted(off: Mask, sizes: Array) -> Misfit | None:
    if not _are_many(off):
        return None
    typical = median(sizes[off])
    evidence = (
        f"{off.sum()} of {len(off)} landmarks are seen about {100 * typical:.1f} cm from where "
        "the map has them."
    )
    # The pose has taken up part of the offsets, and too large a sigma costs little.
    return evidence, math.ceil(150 * typical) / 100


def _is_surprising(new: Fused) -> bool:
    equations = frame.equations(new.state, new.detections)
    squares = distances(equations.residuals, equations.predicted(new.state)) / equations.freedoms
    return bool(squares[0] > _SURPRISING)


def _offsets(view: Fused) -> tuple[Array, Array]:
    """For each landmark: from its ray to the map's position, and the range."""
    detections, pose = view.detections, camera.view(view.state, view.detections).in_map
    if detections.given is None and detections.rays:
        a, b, c, d = detections.rays.directions.transpose(1, 0, 2)
        rays = np.cross(np.cross(a, c), np.cross(b, d))  # where the diagonals meet
    else:
        rays = noise.lines_of_sight(detections.poses.points)
    rays = rays.dot(pose.rotation.T) / np.linalg.norm(rays, axis=1, keepdims=True)
    lines = detections.map.positions[detections.rows] - pose.position
    ranges = (lines * rays).sum(axis=1)
    return lines - rays * ranges[:, None], np.abs(ranges)


def _twist(view: Fused) -> Array:
    """For each tag: its turn from the map's orientation, about the line of sight."""
    detections, pose = view.detections, camera.view(view.state, view.detections).in_map
    points, _, quaternions, _ = detections.poses
    assert quaternions is not None
    mapped = pose.rotation.T @ detections.map.rotations[detections.rows]
    turns = so3.to_quaternions(so3.from_quaternion(quaternions) @ mapped.transpose(0, 2, 1))
    lines = noise.lines_of_sight(points)
    angles: Array = (so3.log_quaternion(turns) * lines).sum(axis=1) / np.linalg.norm(lines, axis=1)
    return angles
