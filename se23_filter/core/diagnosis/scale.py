"""A wrong tag size or map unit: distances between landmarks show it whatever the pose is."""

import math
from collections.abc import Iterator

import numpy as np

from se23_filter.core.acquisition.consensus import distances
from se23_filter.core.diagnosis.monitor import Fused
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.geometry.unrolled import add, rotate
from se23_filter.core.status import Finding
from se23_filter.core.types import Vector, median, vector

_TOLERANCE = 0.03
_FEWEST_PAIRS = 7
_FEWEST_HANDOVERS = 4
_MOST_COMPARED = 20


def causes(window: Window, *, imu_is_sound: bool) -> Iterator[Finding]:
    """The scale, if the pairs of landmarks agree on one that is not 1."""
    ratios = _within_frames(window)
    if len(ratios) < _FEWEST_PAIRS:
        ratios = _between_frames(window) if imu_is_sound else []
        if len(ratios) < _FEWEST_HANDOVERS:
            return
    # Wrong ids scatter the ratios; a wrong scale gathers them away from one.
    scale = median(ratios)
    gathered = np.mean(np.abs(np.array(ratios) - scale) < min(abs(scale - 1) / 2, scale / 10))
    if abs(scale - 1) > _TOLERANCE and scale > 0 and gathered > 0.7:
        advice = f"Multiply the detector's tag size by {1 / scale:.3g}, or check the map's units."
        if not 0.1 < scale < 10:
            advice = "Give the map and the detector's tag size in metres."
        yield Finding("scale", f"Measured distances are {scale:.4g} times the map's.", advice)


def _within_frames(window: Window) -> list[float]:
    ratios: list[float] = []
    for sighting in window.sightings:
        count = min(len(sighting.points), _MOST_COMPARED)
        mapped, seen = distances(sighting.landmarks[:count]), distances(sighting.points[:count])
        variances = sighting.variances[:count]
        telling = np.triu(mapped**2 > 100 * (variances + variances[:, None]))
        ratios += (seen[telling] / mapped[telling]).tolist()
    return ratios


def _between_frames(window: Window) -> list[float]:
    """For landmarks seen one at a time. The IMU gives the short motion between the two views."""
    ratios = {}
    for first, second in window.monitor.recent_handovers():
        mapped = math.dist(first.sighting.landmarks[0], second.sighting.landmarks[0])
        if mapped**2 > 100 * (first.sighting.variances[0] + second.sighting.variances[0]):
            # Each pair counts once, or one misplaced tag could outvote the rest.
            pair = frozenset((first.sighting.ids[0], second.sighting.ids[0]))
            ratios[pair] = math.dist(_measured(first), _measured(second)) / mapped
    return list(ratios.values())


def _measured(fused: Fused) -> Vector:
    attitude, position, _ = fused.state.motion
    return add(position, rotate(attitude, vector(fused.sighting.points[0])))
