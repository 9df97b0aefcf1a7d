"""What the filter gives out for each frame. It is worked out only when asked for."""

import numpy as np

from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.unrolled import matrix
from se23_filter.core.measurements import camera, frame
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.paper.aggregates import aggregate, confidences
from se23_filter.core.types import Array, LandmarkId, Mask, Vector


class Update:
    """What one frame did. Arrays have a row for each of `ids`."""

    __slots__ = ("_detections", "_state", "_trust", "estimate")

    def __init__(self, estimate: Estimate, detections: Detections, trust: Array | None) -> None:
        self.estimate = estimate  # at the frame's time, after it
        self._state = estimate._state
        self._detections = detections
        self._trust = trust

    @property
    def ids(self) -> list[LandmarkId]:
        """The frame's landmarks that the map has."""
        return self._detections.ids

    @property
    def accepted(self) -> Mask:
        """Which were used, not rejected."""
        if self._trust is None:
            return np.ones(len(self._detections.rows), dtype=bool)
        return self._trust > 0

    @property
    def landmark_positions(self) -> Array:
        """Where the map has them."""
        return self._detections.map.positions[self._detections.rows]

    @property
    def measured_positions(self) -> Array:
        """Where the measurements put them, in the map."""
        attitude, position, _ = self._state.motion
        points = frame.sighting(self._state, self._detections).points
        positions: Array = points.dot(matrix(attitude).T) + position
        return positions

    @property
    def sensor_position(self) -> Vector:
        """Where they were seen from, in the map."""
        return camera.view(self._state, self._detections).in_map.position

    @property
    def errors(self) -> Array:
        """The paper's four errors after the correction: of all landmarks, if none was accepted."""
        sighting, used = frame.sighting(self._state, self._detections), self.accepted
        used = np.concatenate([used, used[sighting.tags]])
        weighting = self.estimate._rig.parameters.observer.weighting
        weights = confidences(sighting, used if used.any() else ~used, weighting)
        sums = aggregate(sighting, weights, self._state.motion)
        return np.array(sums.errors(sums.attitude_spectrum()[0][-1]))

    @property
    def bounds(self) -> Array:
        """The funnels that hold them: |error| < bound. NaN until the observer has opened them."""
        funnels, shape = self._state.funnels, self.estimate._rig.parameters.funnel
        return np.array(funnels.bounds(self._state.stamp_ns, shape) if funnels else [np.nan] * 4)
