"""Inexact landmarks as blocks of the state. Only the most recently seen are held.

A landmark's block is its position in the map and, in a map with orientations, the rotation
vector that turns it from the map's orientation.
"""

import numpy as np

from se23_filter.core import limits
from se23_filter.core.kalman.blocks import LANDMARK, Block
from se23_filter.core.kalman.state import State
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.parameters import Map
from se23_filter.core.types import Array

_EXACT = 1e-6  # m or rad: stands for an exact axis of an inexact landmark


def block_size(landmarks: LandmarkMap) -> int:
    return 6 if landmarks.has_orientations else 3


def map_sigmas(landmarks: LandmarkMap, rows: list[int], otherwise: Map) -> Array | None:
    """Of these landmarks' positions and rotations, six in a row; None if the map is exact."""
    if not (landmarks.has_sigmas or otherwise.position_sigma or otherwise.attitude_sigma):
        return None
    given = np.concatenate([landmarks.position_sigmas[rows], landmarks.attitude_sigmas[rows]], 1)
    defaults = 3 * [otherwise.position_sigma] + 3 * [otherwise.attitude_sigma]
    sigmas: Array = np.where(np.isnan(given), defaults, given)
    sigmas[:, block_size(landmarks) :] = 0.0
    return sigmas if sigmas.any() else None


def blocks_of(detections: Detections) -> dict[int, Block]:
    """The block of each inexact landmark, by its place in the frame."""
    if detections.map_sigmas is None:
        return {}
    landmarks, size, own = detections.map, block_size(detections.map), detections.blocks
    inexact = zip(detections.rows, detections.map_sigmas.max(axis=1).tolist(), strict=True)
    return {
        index: own[row] if own else Block(LANDMARK, size, (landmarks, row))
        for index, (row, is_inexact) in enumerate(inexact)
        if is_inexact
    }


def holding(state: State, detections: Detections) -> State:
    """The state with this frame's inexact landmarks in it.

    They displace those that have been out of view longest, which go back to the map's values.
    """
    blocks = blocks_of(detections)
    if detections.map_sigmas is None or not blocks:
        return state
    last_seen = {**state.last_seen, **dict.fromkeys(blocks.values(), state.stamp_ns)}
    if new := [index for index, block in blocks.items() if block not in state.layout]:
        size, in_view = blocks[new[0]].size, set(blocks.values())
        by_age = sorted(last_seen, key=lambda block: (block in in_view, last_seen[block]))
        excess = sum(block.size for block in by_age) - limits.LANDMARK_STATES
        leaving = set()
        for block in by_age:
            if excess > 0:
                leaving.add(block)
                excess -= block.size
                del last_seen[block]
        values = np.zeros((len(new), size))
        values[:, :3] = detections.map.positions[detections.rows][new]
        variances = np.maximum(detections.map_sigmas[new, :size], _EXACT).ravel() ** 2
        state = state.without(leaving) if leaving else state
        state = state.with_blocks([blocks[index] for index in new], values, np.diag(variances))
    state = state.copy()
    state.last_seen = last_seen
    return state
