"""Tags that contradict each other at the start, before there is a pose to judge them by.

The pose takes one side and never a blend, so it is wrong by no more than a tag is. Once two
landmarks are confirmed, `suspects` takes over.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.odd_tag import find_odd_tag
from se23_filter.core.acquisition.suspects import ledger_of
from se23_filter.core.kalman.blocks import POSITION
from se23_filter.core.kalman.state import State
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements.detections import Detections

_MOST_TAGS = 8  # in a frame; more outvote a misplaced one in any fit
_KEY = "disputes"


class Disputes(NamedTuple):
    """Tags by their rows in the map."""

    map: LandmarkMap
    basis: frozenset[int] = frozenset()  # that the pose rests on
    sound: frozenset[int] = frozenset()  # that fitted the others of a frame
    losers: Mapping[int, float] = {}  # with their mistakes


class Ruling(NamedTuple):
    """The disputes after a frame, and which of its detections may be used."""

    disputes: Disputes
    kept: list[int]
    overturns: bool  # the pose has to change sides


def ruling(state: State | None, detections: Detections) -> Ruling | None:
    """None once the start is over, and for landmarks that are not tags of a given map."""
    rows = detections.rows
    if state and _is_over(state, detections.map):
        return None
    if detections.blocks or len(rows) > _MOST_TAGS or not all(detections.kinds):
        return None
    before = _disputes_of(state, detections.map)
    is_open = len(rows) > 1 and not before.sound.issuperset(rows)
    disputes = _heard(before, detections) if is_open else before

    kept = [index for index, row in enumerate(rows) if row not in disputes.losers]
    if not kept:  # a loser is better than none once dead reckoning is nearly as bad
        drift = math.sqrt(state.variance_of(POSITION)) if state else math.inf
        if rows[0] in before.basis or 2 * drift > disputes.losers[rows[0]]:
            kept = [0]
    used = {rows[index] for index in kept}
    deposed = before.basis.intersection(rows) - used
    restored = used & before.losers.keys() and before.basis.isdisjoint(rows)
    overturns = bool(used and (deposed or restored))
    basis = frozenset(used) if overturns else before.basis | used
    return Ruling(disputes._replace(basis=basis), kept, overturns)


def noted(state: State, disputes: Disputes) -> State:
    if disputes == state.notes.get(_KEY):
        return state
    state = state.copy()
    state.notes = {**state.notes, _KEY: disputes}
    return state


def losers_of(state: State, landmarks: LandmarkMap) -> Mapping[int, float]:
    """The tags that are not used for now, with their mistakes."""
    return {} if _is_over(state, landmarks) else _disputes_of(state, landmarks).losers


def _is_over(state: State, landmarks: LandmarkMap) -> bool:
    ledger = ledger_of(state)
    return ledger is not None and ledger.map is landmarks and len(ledger.confirmed) >= 2


def _disputes_of(state: State | None, landmarks: LandmarkMap) -> Disputes:
    known = state and state.notes.get(_KEY)
    return known if isinstance(known, Disputes) and known.map is landmarks else Disputes(landmarks)


def _heard(disputes: Disputes, detections: Detections) -> Disputes:
    rows, fit = detections.rows, find_odd_tag(detections.sighting)
    others = {row: mistake for row, mistake in disputes.losers.items() if row not in rows}
    if fit.is_sound:
        return disputes._replace(sound=disputes.sound.union(rows), losers=others)
    if fit.odd is None:
        return disputes
    loser = rows[fit.odd]
    if len(rows) == 2:  # only their past can tell which; failing that, the more precise one stays
        sighting = detections.sighting
        spreads = sighting.sigmas[0, 2:] * np.linalg.norm(sighting.points, axis=1)
        standing = [
            (row in disputes.sound, row not in disputes.losers, row in disputes.basis, -spread)
            for row, spread in zip(rows, spreads, strict=True)
        ]
        loser = rows[standing.index(min(standing))]
    winners = rows if len(rows) > 2 else ()
    sound = disputes.sound.union(winners) - {loser}
    return disputes._replace(sound=sound, losers={**others, loser: fit.mistake})
