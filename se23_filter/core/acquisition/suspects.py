"""Landmarks that are not where the map says, and are set aside.

One tag that contradicts the pose could mean a wrong pose or a wrong map entry. So a landmark has
to earn its say: until it has agreed with a pose that others gave, it cannot overturn one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.consensus import find_consensus, matching_pairs
from se23_filter.core.geometry.lens import Rays
from se23_filter.core.geometry.unrolled import matrix
from se23_filter.core.kalman.blocks import POSITION
from se23_filter.core.kalman.equations import distances
from se23_filter.core.kalman.state import State
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements import camera, frame
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.noise import is_within
from se23_filter.core.measurements.observation import Fusion
from se23_filter.core.status import Mode
from se23_filter.core.types import Array, Vector, squared_lengths, vector

# A taped map, taken as exact, shows offsets of nearly this much.
LEAST_MISTAKE = 0.25  # m
_LEAST_ANGLE = 0.05  # rad: times the range, it adds to that
_GATE = 16.0  # squared sigmas
_STRIKES = 5  # sightings in a row, at one wrong place
_SAME_PLACE = 0.15  # of the offset
_SCATTER = 0.15  # m, between sightings of one landmark
_FEW = 8  # landmarks in view
_WITNESSES = 2
_MOST_AT_ONCE = 2  # as when two are swapped; if more contradict the pose, it is the pose
_REMEMBERED = 256
_FORGOTTEN_NS = 1_000_000_000  # a strike or two are a misread id
_KEY = "suspects"


class Suspect(NamedTuple):
    """A landmark that has been seen away from its place in the map."""

    offset: Vector  # from that place, in the map's axes
    strikes: int
    seen_ns: int

    @property
    def is_set_aside(self) -> bool:
        return self.strikes >= _STRIKES


class Ledger(NamedTuple):
    """Landmarks by their rows in the map."""

    map: LandmarkMap
    witnesses: frozenset[int] = frozenset()  # a few that the present pose rests on
    confirmed: frozenset[int] = frozenset()  # that agreed with a pose from others
    suspects: Mapping[int, Suspect] = {}
    challengers: tuple[int, ...] = ()  # of a lone witness, in the order that they appeared

    def place_taken_by(self, row: int) -> int | None:
        """The landmark at whose place in the map this suspect is seen, if there is one."""
        offset, places = self.suspects[row].offset, self.map.positions
        gaps = np.linalg.norm(places - places[row] - offset, axis=1)
        return int(gaps.argmin()) if gaps.min() < _SAME_PLACE * math.hypot(*offset) else None


def ledger_of(state: State) -> Ledger | None:
    ledger = state.notes.get(_KEY)
    return ledger if isinstance(ledger, Ledger) else None


def reviewed(prior: State, detections: Detections) -> tuple[Ledger, list[int]]:
    """The ledger after this frame, and which of its detections may be used."""
    ledger, rows = ledger_of(prior), detections.rows
    if ledger is None or ledger.map is not detections.map:
        ledger = Ledger(detections.map)
    everything = list(range(len(rows)))
    is_alone = len(rows) == 1 and ledger.witnesses.issubset(rows)
    if is_alone or ledger.confirmed.issuperset(rows):
        return ledger, everything
    offsets, misfits = _offsets(prior, detections)
    if misfits and len(ledger.witnesses) == 1 and _is_divided(detections):
        return _one_side(ledger, rows, misfits)
    if prior.evidence.mode is not Mode.TRACKING or _blames_pose(prior, detections, ledger, misfits):
        aside = {row for row, suspect in ledger.suspects.items() if suspect.is_set_aside}
        return ledger, [i for i in everything if rows[i] not in aside] or everything
    return _judged(prior, ledger, rows, offsets, misfits)


def _judged(
    prior: State, ledger: Ledger, rows: list[int], offsets: Array, misfits: list[int]
) -> tuple[Ledger, list[int]]:
    """Each landmark against a pose that is believed."""
    sizes = np.sqrt(squared_lengths(offsets))
    sigma, witnesses = math.sqrt(prior.variance_of(POSITION)), ledger.witnesses
    confirmed = set(compress(rows, (sizes < LEAST_MISTAKE - 2 * sigma).tolist()))
    if len(witnesses) < 2:  # no landmark vouches for itself
        confirmed = confirmed - witnesses if witnesses else set()
    suspects = {
        row: suspect
        for row, suspect in ledger.suspects.items()
        if suspect.is_set_aside or prior.stamp_ns - suspect.seen_ns < _FORGOTTEN_NS
    }
    kept = list(range(len(rows)))
    for index in sorted({*misfits, *map(rows.index, suspects.keys() & rows)}):
        row = rows[index]
        known, vouched = suspects.get(row), len(witnesses) - (row in witnesses)
        if index in misfits and row not in ledger.confirmed and vouched >= _WITNESSES:
            suspects[row] = _struck(known, vector(offsets[index]), prior.stamp_ns)
            kept.remove(index)
        elif known and known.is_set_aside and _stays_aside(ledger, row, sizes[index], sigma):
            confirmed.discard(row)
            kept.remove(index)
        elif known and (row in confirmed or not known.is_set_aside):
            del suspects[row]
    earlier = ledger.confirmed if len(ledger.confirmed) < _REMEMBERED else frozenset()
    suspects = dict(list(suspects.items())[-_REMEMBERED:])
    return Ledger(ledger.map, witnesses, earlier | confirmed, suspects, ledger.challengers), kept


def noted(ledger: Ledger, prior: State, fusion: Fusion, rows: Sequence[int]) -> State:
    """The fused state with the ledger in it, and with those that were used as its witnesses."""
    state, trust = fusion
    if state.evidence.given:  # no frame has judged the pose yet
        return state
    used = rows if trust is None else [rows[index] for index in np.flatnonzero(trust).tolist()]
    if state.evidence.mode is Mode.ACQUIRING and prior.evidence.mode is Mode.TRACKING:
        # What was held against a pose that proved wrong does not count.
        fair = {
            row: suspect
            for row, suspect in ledger.suspects.items()
            if suspect.seen_ns <= prior.evidence.used_ns or suspect.strikes > 4 * _STRIKES
        }
        ledger = ledger._replace(witnesses=frozenset(), suspects=fair, challengers=())
    elif _WITNESSES <= len(used) < len(rows):  # one that was sound may have been moved since
        ledger = ledger._replace(confirmed=ledger.confirmed - ({*rows} - {*used}))
    if len(ledger.witnesses) <= _WITNESSES and not ledger.witnesses.issuperset(used):
        ledger = ledger._replace(witnesses=ledger.witnesses.union(used))
    if ledger is not state.notes.get(_KEY):
        state = state.copy()
        state.notes = {**state.notes, _KEY: ledger}
    return state


def only(detections: Detections, kept: list[int]) -> Detections:
    """These of a frame's detections."""
    given, rays, sigmas = detections.given, detections.rays, detections.map_sigmas
    return replace(
        detections,
        rows=[detections.rows[index] for index in kept],
        kinds=[detections.kinds[index] for index in kept],
        map_sigmas=None if sigmas is None else sigmas[kept],
        given=given and given.rows(kept),
        sizes=detections.sizes[kept] if len(detections.sizes) else detections.sizes,
        rays=rays and Rays(rays.directions[kept], rays.pixel_jacobians[kept]),
    )


def _offsets(prior: State, detections: Detections) -> tuple[Array, list[int]]:
    """From each landmark's place in the map to where it is seen, and which are too far."""
    view, points = camera.view(prior, detections), detections.poses.points
    position, attitude = view.in_map
    mapped = detections.map.positions.take(detections.rows, 0)
    offsets = points.dot(matrix(attitude).T) + position - mapped
    if is_within(offsets, -LEAST_MISTAKE / 2, LEAST_MISTAKE / 2):
        return offsets, []
    allowed = LEAST_MISTAKE + _LEAST_ANGLE * np.sqrt(squared_lengths(points))
    if not len(large := np.flatnonzero(squared_lengths(offsets) > allowed**2)):
        return offsets, []
    sighting = frame.sighting(prior, detections)
    residuals, jacobians = (each[large] for each in sighting.linearised(prior.motion, prior.anchor))
    predicted = jacobians @ view.variables.covariance(prior) @ jacobians.transpose(0, 2, 1)
    return offsets, large[distances(residuals, predicted) > _GATE].tolist()


def _is_divided(detections: Detections) -> bool:
    """Whether each of its tags gives a pose, but no pose fits most of them."""
    several_tags = len(detections.rows) > 1 and all(detections.kinds)
    return several_tags and find_consensus(detections.sighting) is None


def _one_side(ledger: Ledger, rows: list[int], misfits: list[int]) -> tuple[Ledger, list[int]]:
    """Nothing says yet which tag is right, but a blend of them would spoil the velocity and the
    calibration. So the pose stays with its tag, and when that is gone, passes to the newest.
    """
    new = [rows[index] for index in misfits if rows[index] not in ledger.challengers]
    order = (*ledger.challengers, *new)[-_REMEMBERED:]
    kept = [index for index in range(len(rows)) if index not in misfits]
    newest = next(rows.index(row) for row in reversed((*rows, *order)) if row in rows)
    return ledger._replace(challengers=order), kept or [newest]


def _blames_pose(prior: State, detections: Detections, ledger: Ledger, misfits: list[int]) -> bool:
    """Whether too many landmarks contradict it, or some that agree with each other."""
    if not misfits:
        return False
    count = len(detections.rows)
    few_points = 1 < count <= _FEW and not all(detections.kinds)
    if few_points and matching_pairs(detections.sighting, np.arange(count)).all():
        return True  # a wrong attitude can fit one and miss another, but keeps their distance
    known = (ledger.suspects.get(detections.rows[index]) for index in misfits)
    if 2 * len(misfits) <= len(detections.rows) or all(
        each and each.is_set_aside for each in known
    ):
        return False
    since_ns = prior.evidence.used_ns
    against = {row for row, suspect in ledger.suspects.items() if suspect.seen_ns > since_ns}
    if len(against.union(detections.rows[index] for index in misfits)) > _MOST_AT_ONCE:
        return True
    return len(misfits) > 1 and find_consensus(only(detections, misfits).sighting) is not None


def _stays_aside(ledger: Ledger, row: int, offset: float, sigma: float) -> bool:
    """Until it is seen in its place, or dead reckoning has become worse than its mistake.

    A swapped tag may be on another wall, and is then never better than none.
    """
    mistake = math.hypot(*ledger.suspects[row].offset)
    if offset + sigma < mistake / 2:
        return False
    return sigma < mistake or ledger.place_taken_by(row) is not None


def _struck(known: Suspect | None, offset: Vector, now_ns: int) -> Suspect:
    """A misread id lands somewhere else each time."""
    if known and known.is_set_aside:
        return Suspect(known.offset, known.strikes + 1, now_ns)
    same = known and math.dist(known.offset, offset) < _SCATTER + math.hypot(*offset) / 20
    if not (known and same):
        return Suspect(offset, 1, now_ns)
    mean = np.add(np.multiply(known.offset, known.strikes), offset) / (known.strikes + 1)
    return Suspect(vector(mean), known.strikes + 1, now_ns)
