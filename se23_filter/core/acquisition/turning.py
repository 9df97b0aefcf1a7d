"""How the IMU turned between camera frames: by the landmarks alone, and by the gyro alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.consensus import find_consensus
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import conjugate, displace, multiply
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements import frame
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.types import (
    NANOSECOND,
    ZERO,
    Array,
    Mask,
    Quaternion,
    squared_lengths,
    vectors,
)

_FEWEST_PAIRS = 8
_LONGEST_PAIR = 0.3  # s
_REFINEMENTS = 2
_CLEAR = 3.0  # how much worse a wrong offset must fit


class Turning(NamedTuple):
    """Mean angular rates in the IMU's frame, with a row for each pair of camera frames.

    Each has its mean over the pairs taken out, and with that the gyro's bias.
    """

    seen: Array  # (pairs, 3)
    measured: Array  # (offsets, pairs, 3), with each time offset added to the frames' stamps


def turning(
    frames: Sequence[Detections], samples: Sequence[Sample], offsets: Array, state: State
) -> Turning | None:
    """Of one camera's frames in order. None if too few fix a pose and lie among the samples."""
    origin_ns = samples[-1].stamp_ns
    times = np.array([sample.stamp_ns - origin_ns for sample in samples]) * NANOSECOND
    stamps, attitudes = [], []
    for each in frames:
        when = (each.stamp_ns - origin_ns) * NANOSECOND
        covered = times[0] <= when + offsets[0] and when + offsets[-1] <= 0
        if covered and (attitude := _attitude(each, state)):
            stamps.append(when)
            attitudes.append(attitude)
    spans = np.diff(stamps)
    pairs = np.flatnonzero((spans > 0) & (spans < _LONGEST_PAIR))
    if len(pairs) < _FEWEST_PAIRS:
        return None
    turns = so3.log_quaternion([multiply(conjugate(attitudes[i]), attitudes[i + 1]) for i in pairs])

    rates = np.array([sample.gyro for sample in samples])
    steps = (rates[1:] + rates[:-1]) / 2 * np.diff(times)[:, None]
    angles = np.cumsum(np.vstack([ZERO, steps]), axis=0)
    turned = np.stack([np.interp(np.add.outer(offsets, stamps), times, a) for a in angles.T], -1)
    both = (each / spans[pairs, None] for each in (turns, np.diff(turned, axis=1)[:, pairs]))
    return Turning(*(each - each.mean(axis=-2, keepdims=True) for each in both))


def misfit(seen: Array, measured: Array) -> Array:
    """The mean square, without the worst quarter: a flipped tag or a wrong id spoils a few."""
    squares = np.sort(squared_lengths(measured - seen))
    means: Array = squares[..., : 3 * len(seen) // 4].mean(axis=-1)
    return means


def has_clear_minimum(misfits: Array, far: Mask) -> bool:
    """Whether the best offset lies inside the range, and the `far` ones all fit much worse."""
    is_inside = 0 < misfits.argmin() < len(misfits) - 1
    return bool(is_inside and far.any() and misfits[far].min() > _CLEAR * misfits.min())


def _attitude(seen: Detections, state: State) -> Quaternion | None:
    """The IMU's, by the given mounting and map. Corners fix it far better than tags' poses do."""
    if not (consensus := find_consensus(seen.sighting.mounted(seen.mounting.pose))):
        return None
    state, inliers = replace(state, cameras={}, last_seen={}), consensus.inliers[: len(seen.rows)]
    state.motion = consensus.motion
    for _ in range(_REFINEMENTS if seen.rays else 0):
        state.anchor = state.motion[1]
        H, r = frame.equations(state, seen).stacked(inliers.astype(float))
        turn, shift = vectors(np.linalg.lstsq(H, r, rcond=None)[0].astype(float))
        state.motion = displace(state.motion, turn, shift, ZERO, state.anchor)
    return state.motion[0]
