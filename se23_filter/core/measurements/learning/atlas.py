"""What has been learnt of the map. It is kept in the state, so replayed history learns it anew."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.unrolled import exp, multiply
from se23_filter.core.kalman.blocks import LANDMARK, Block
from se23_filter.core.kalman.state import State
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.learning.shape import shape_sigmas
from se23_filter.core.types import Array, LandmarkId, Quaternion, Vector, vector

VOTES_TO_CONFIRM = 5
NO_ORIENTATION = (math.nan, math.nan, math.nan, math.nan)

_BEYOND_CHANCE = 3.0  # sigmas of a count of coin tosses
_KEY = "atlas"


class Entry(NamedTuple):
    """One landmark. While the state holds it, its block is the later word on pose and sigmas.

    Votes are the sightings that agreed, less those that did not. The given map's landmarks have
    infinitely many.
    """

    position: Vector
    quaternion_xyzw: Quaternion  # NaN for a point
    size: float  # NaN if not known
    sigmas: Array  # of position and rotation, along the map's axes
    place_votes: float = math.inf
    orientation_votes: float = math.inf
    orientation_views: int = 0  # that voted either way
    seen_ns: int = 0
    seen_elsewhere: Array | None = None  # where the last sighting was, if it was rejected

    @property
    def is_given(self) -> bool:
        return self.place_votes == math.inf

    @property
    def is_confirmed(self) -> bool:
        return self.place_votes >= VOTES_TO_CONFIRM

    @property
    def confirmed_orientation(self) -> Quaternion:
        """A small tag's image has two solutions, so the majority must be more than chance."""
        confirmed = self.orientation_votes >= _BEYOND_CHANCE * math.sqrt(self.orientation_views)
        return self.quaternion_xyzw if confirmed else NO_ORIENTATION


Entries = dict[LandmarkId, Entry]


class Atlas(NamedTuple):
    """`entries` are the new landmarks, and those of the given map that have been seen."""

    entries: Mapping[LandmarkId, Entry]
    has_frame: bool = False  # with no given map, whether the start has settled
    fused: Detections | None = None  # the part of the last frame that was matched to them


def atlas_of(state: State | None) -> Atlas:
    atlas = state.notes.get(_KEY) if state else None
    return atlas if isinstance(atlas, Atlas) else Atlas({})


def with_atlas(state: State, atlas: Atlas) -> State:
    state = state.copy()
    state.notes = {**state.notes, _KEY: atlas}
    return state


def block_of(name: LandmarkId) -> Block:
    """Points have six numbers too, since one update takes blocks of one size."""
    return Block(LANDMARK, 6, name)


def current(entry: Entry, name: LandmarkId, state: State) -> Entry:
    """The entry with the state's estimate, if that holds it."""
    if (block := block_of(name)) not in state.layout:
        return entry
    span = state.layout.span(block)
    return entry._replace(
        position=vector(state.values[span][:3]),
        quaternion_xyzw=multiply(exp(vector(state.values[span][3:])), entry.quaternion_xyzw),
        sigmas=np.sqrt(state.covariance.diagonal()[span]),
    )


def refreshed(state: State, entries: Entries, names: Collection[LandmarkId]) -> State:
    """Brings these entries up to date. Their blocks' turns then count from there."""
    fresh = state.copy()
    fresh.values = state.values.copy()
    for name in names:
        if (block := block_of(name)) in state.layout:
            entries[name] = current(entries[name], name, state)
            fresh.values[state.layout.span(block)][3:] = 0.0
    return fresh


def keep_departed(before: State, after: State, entries: Entries) -> None:
    """Notes the last estimate of each landmark that has left the state."""
    if after.layout is not before.layout:
        for block in before.last_seen:
            if block not in after.layout and (name := block.owner) in entries:
                assert isinstance(name, int | str)
                entries[name] = current(entries[name], name, before)


def forgetting(state: State, entries: Entries, names: Collection[LandmarkId]) -> State:
    """Takes these landmarks out of the entries and the state."""
    if not names:
        return state
    for name in names:
        del entries[name]
    blocks = set(map(block_of, names))
    state = state.without(blocks)
    state.last_seen = {block: ns for block, ns in state.last_seen.items() if block not in blocks}
    return state


def as_map(names: Sequence[LandmarkId], entries: Sequence[Entry]) -> LandmarkMap:
    """A tag whose orientation is still in doubt is a point there."""
    quaternions = np.array([entry.confirmed_orientation for entry in entries])
    sigmas = np.array([entry.sigmas for entry in entries])
    sigmas[np.isnan(quaternions[:, 0]), 3:] = math.nan
    positions, sizes = [entry.position for entry in entries], [entry.size for entry in entries]
    return LandmarkMap(names, positions, quaternions, sizes, sigmas[:, :3], sigmas[:, 3:])


def whole_map(state: State | None, given: LandmarkMap | None) -> LandmarkMap | None:
    """The given map, with its inexact landmarks refined and the confirmed new ones after it."""
    atlas = atlas_of(state)
    names = [name for name, entry in atlas.entries.items() if entry.is_confirmed]
    names = sorted((name for name in names if atlas.entries[name].sigmas.any()), key=in_order)
    if state is None or not names or not (given or atlas.has_frame):
        return given
    entries = [current(atlas.entries[name], name, state) for name in names]
    blocks = list(map(block_of, names))
    if given is None and all(block in state.layout for block in blocks):
        held = state.layout.table(blocks)
        covariance = state.covariance[np.ix_(held.ravel(), held.ravel())]
        sigmas = shape_sigmas(state.values[held[:, :3]], covariance)
        entries = [entry._replace(sigmas=row) for entry, row in zip(entries, sigmas, strict=True)]
    learnt = as_map(names, entries)
    if given is None:
        return learnt
    rows = {name: row for row, name in enumerate((*given.ids, *learnt.ids))}  # the later wins
    both = zip(_columns(given), _columns(learnt), strict=True)
    return LandmarkMap(rows, *(np.concatenate(pair)[list(rows.values())] for pair in both))


def in_order(name: LandmarkId) -> tuple[bool, LandmarkId]:
    """A sort key: numbers, then names."""
    return isinstance(name, str), name


def _columns(of: LandmarkMap) -> tuple[Array, ...]:
    return of.positions, of.quaternions_xyzw, of.sizes, of.position_sigmas, of.attitude_sigmas
