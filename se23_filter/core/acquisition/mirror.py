"""The second pose that fits the image of a lone, distant tag: mirrored about the tag's normal.

The filter follows one of the two. Until something tells them apart, the reported covariance also
covers the other, as the second moment of two equally likely poses about the one that is followed.
"""

import math
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.screening import flipped_tags
from se23_filter.core.acquisition.suspects import ledger_of
from se23_filter.core.geometry import so3
from se23_filter.core.kalman.blocks import ATTITUDE, INERTIAL, POSITION
from se23_filter.core.kalman.state import State
from se23_filter.core.measurements import camera
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.tag import NOMINAL_FOCAL_LENGTH
from se23_filter.core.types import Array

_TELLING_DIFFERENCE = 0.5  # px, between the corners of the two poses
_LEAST_DISTANCE = 0.3  # m: nearer poses are one broad minimum, which the filter covers
_LEVEL = 0.07  # rad: an estimate that tilts a level map by more may be the mirror image
_KEY = "mirror"


class Mirror(NamedTuple):
    """From the estimate to the other pose, at the last camera frame."""

    turn: Array
    shift: Array

    @property
    def covariance(self) -> Array:
        """What it adds to that of the inertial blocks."""
        error = np.zeros(INERTIAL.size)
        error[INERTIAL.span(ATTITUDE)], error[INERTIAL.span(POSITION)] = self.turn, self.shift
        return np.outer(error, error) / 2


class _Decided(NamedTuple):
    """It lasts until the pose is acquired anew."""

    since_ns: int


def mirror_of(state: State) -> Mirror | None:
    note = state.notes.get(_KEY)
    return note if isinstance(note, Mirror) else None


def noting(state: State, detections: Detections, *, level_map: bool) -> State:
    """The state after a frame, with its mirror image if the pose rests on one such tag."""
    ledger, note = ledger_of(state), state.notes.get(_KEY)
    if ledger is None or len(ledger.witnesses) != 1:
        return _with_note(state, None) if note else state
    decided = _Decided(state.evidence.since_ns)
    if not ledger.witnesses.issubset(detections.rows) or (
        isinstance(note, _Decided) and note == decided
    ):
        return state
    index = detections.rows.index(*ledger.witnesses)
    if not detections.kinds[index]:
        return state

    row, landmarks = detections.rows[index], detections.map
    centre = landmarks.positions[row]
    line = camera.view(state, detections).in_map.position - centre
    distance = max(math.hypot(*line), 1e-9)
    axis = so3.skew(line / distance).dot(landmarks.rotations[row, :, 2])
    turn = axis * 2 / np.sinc(math.asin(min(math.hypot(*axis), 1.0)) / math.pi)
    width = detections.sizes[index] / distance
    perspective, shear = width**2 * math.hypot(*axis), 0.0
    if level_map and math.hypot(*state.gravity[:2]) < _LEVEL * math.hypot(*state.gravity):
        # Gravity rules out another tilt, and another heading alone shears the image.
        turn, shear = turn * (0, 0, 1), width * abs(axis[2]) * math.hypot(*axis[:2]) / 2
    lever = state.motion[1] - centre
    mirror = Mirror(turn, so3.exp(turn).dot(lever) - lever)
    if math.hypot(*mirror.shift) < _LEAST_DISTANCE:
        return _with_note(state, None) if note else state
    is_telling = NOMINAL_FOCAL_LENGTH * max(perspective, shear) > _TELLING_DIFFERENCE
    if is_telling and (mirror_of(state) is None or flipped_tags(state, detections) is None):
        return _with_note(state, decided)
    return _with_note(state, mirror)


def _with_note(state: State, note: Mirror | _Decided | None) -> State:
    state = state.copy()
    state.notes = {**state.notes, _KEY: note}
    return state
