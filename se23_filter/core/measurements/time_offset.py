"""Keeps the estimate of a large time offset from misleading the filter.

Over a tenth of a second no motion is linear, so the first estimates are too sure of themselves,
and what is learnt of the mounting meanwhile is wrong.
"""

import math

import numpy as np

from se23_filter.core.kalman.blocks import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, POSITION, VELOCITY
from se23_filter.core.kalman.state import CameraNotes, OffsetCourse, State
from se23_filter.core.kalman.twist import Twist
from se23_filter.core.measurements.camera_blocks import blocks_of, priors
from se23_filter.core.measurements.observation import Observation

_FARTHEST = 4.0  # sigmas from the given offset
_MEMORY = 0.9  # of the mean step, a frame
_DRIFT = 6.0  # times the squared mean step is added to the variance
_LARGE_STEP = 0.005  # s
# What the smoothed twist leaves out of the motion, for each second that the frames are moved by.
_UNMODELLED = {ATTITUDE: 0.2, POSITION: 0.4, VELOCITY: 2.0, GYRO_BIAS: 0.6}
_DISTORTION = 3.0  # and while the offset is unknown, as a multiple of the change that it follows
_FOUND = 0.012  # s, of sigma
_MISLEADING = 0.015  # s
# The sigmas of what such an offset may have done to the rest of the state.
_DAMAGE = {ATTITUDE: 0.1, POSITION: 0.2, VELOCITY: 0.2, GYRO_BIAS: 0.03, ACCEL_BIAS: 0.2}
_WORSE_DAMAGE = {VELOCITY: 1.0, GYRO_BIAS: 0.1, ACCEL_BIAS: 0.5}


def started(state: State, seen: Observation, *, again: bool) -> tuple[State, OffsetCourse]:
    """A camera's new blocks, with the offset that a search has found, if any.

    If they replace others, the state has been misled by those.
    """
    found, block = seen.mounting.found_offset, blocks_of(seen.frame_id).time_offset
    if found and block in state.layout:
        state = state.with_value(block, [found]).with_covariance((block,), np.array([[_FOUND**2]]))
    if again:
        state = state.widened(_DAMAGE | _WORSE_DAMAGE)
    return state, OffsetCourse(found, 0.0, found)


def watched(
    state: State, seen: Observation, notes: CameraNotes, twist: Twist
) -> tuple[State, OffsetCourse]:
    """The state before a frame with this twist, with room for what linearising leaves out.

    While the estimate keeps moving one way, its variance is held up. Once it has been found far
    from where it began, the mounting is learnt anew.
    """
    if (block := blocks_of(seen.frame_id).time_offset) not in state.layout:
        return state, notes.offset_course
    offset, variance = state.value_of(block).item(), state.variance_of(block)
    given_sigma, (last, mean_step, at_start) = notes.mounting.time_offset_sigma, notes.offset_course
    if abs(offset) > _FARTHEST * given_sigma:
        # A tremor has led it the wrong way, and from there it would hardly find back.
        offset, mean_step = (last := notes.mounting.found_offset), 0.0
        state = state.with_covariance((block,), np.array([[given_sigma**2]]))
        state = state.with_value(block, [offset])

    if (step := abs(offset - last)) > _LARGE_STEP:
        state = state.widened({each: rate * step for each, rate in _UNMODELLED.items()})
    elif variance > _LARGE_STEP**2 and twist[:2] != notes.twist[:2]:
        turning, speeding = map(math.dist, twist[:2], notes.twist[:2])
        sigma = _DISTORTION * math.sqrt(variance)
        state = state.widened({ATTITUDE: turning * sigma, POSITION: speeding * sigma})
    mean_step += (1 - _MEMORY) * (offset - last - mean_step)
    if (added := min(_DRIFT * mean_step**2, (given_sigma / 3) ** 2 - variance)) > 1e-3 * variance:
        state = state.widened({block: math.sqrt(added)})
    if variance < _FOUND**2 and abs(offset - at_start) > _MISLEADING:
        state, at_start = _relearning(state, seen), offset
    return state, OffsetCourse(offset, mean_step, at_start)


def _relearning(state: State, seen: Observation) -> State:
    for block, covariance in priors(seen).items():
        if block.size == 3:
            state = state.with_value(block, np.zeros(3)).with_covariance((block,), covariance)
    return state.widened(_DAMAGE)
