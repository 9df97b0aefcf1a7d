"""Finds a large time offset by comparing the camera's turning with the gyro's.

The filter only follows the local slope, and under quick motion a tenth of a second is too far for
that. This search tries every offset, and runs only while the filter shows signs of trouble.
"""

from collections.abc import Sequence

import numpy as np

from se23_filter.core.acquisition.turning import has_clear_minimum, misfit, turning
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements.camera_blocks import blocks_of
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.types import Array

_INTERVAL_NS = 500_000_000
_MOST_SEARCHES = 40  # for one camera
_FAR = 0.04  # s: the filter finds its own way from nearer than this
_UNSETTLED = 0.003  # s, of sigma
_REACH, _STEP = 4.0, 0.005  # sigmas of the given offset, and seconds


class OffsetSearch:
    """When to search, for each camera. It stops once a search has borne the filter out."""

    def __init__(self) -> None:
        self._searches: dict[str, tuple[int, int]] = {}  # how many, and when the last was

    def is_due(self, seen: Detections, state: State, trust: Array | None) -> bool:
        block = blocks_of(seen.frame_id).time_offset
        count, last_ns = self._searches.get(seen.frame_id, (0, None))
        if count >= _MOST_SEARCHES or block not in state.layout:
            return False
        if last_ns is not None and abs(state.stamp_ns - last_ns) < _INTERVAL_NS:
            return False
        if trust is not None and trust.min() < 1:
            return True
        return state.variance_of(block) > _UNSETTLED**2 and abs(state.value_of(block).item()) > _FAR

    def correction(
        self, frames: Sequence[Detections], samples: Sequence[Sample], state: State
    ) -> float | None:
        """What to add to the camera's given offset, if the estimate is clearly far from that."""
        seen = frames[-1]
        count = self._searches.get(seen.frame_id, (0, 0))[0] + 1
        reach = _REACH * seen.mounting.time_offset_sigma
        offsets = np.arange(-reach, reach + _STEP / 2, _STEP)
        found = None
        if rates := turning(frames[::-2][::-1], samples, offsets, state):
            misfits = misfit(*rates)
            best = float(offsets[misfits.argmin()])
            if has_clear_minimum(misfits, far=np.abs(offsets - best) > _FAR):
                found = best
        estimate = state.value_of(blocks_of(seen.frame_id).time_offset).item()
        if found is not None and abs(found - estimate) <= _FAR / 2:
            count, found = _MOST_SEARCHES, None
        self._searches[seen.frame_id] = count, state.stamp_ns
        return found
