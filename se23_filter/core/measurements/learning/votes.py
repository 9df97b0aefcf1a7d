"""Which learnt landmarks to believe. Each sighting is a vote, and the majority wins.

A wrong id, a second tag with the same id and a flipped view all look like any other first
sighting. So a landmark is born at once, and stays only while later sightings bear it out.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3, square
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.kalman.state import State
from se23_filter.core.measurements import noise
from se23_filter.core.measurements.detections import Detections, Kind
from se23_filter.core.measurements.learning import atlas
from se23_filter.core.measurements.learning.atlas import Entries, Entry
from se23_filter.core.types import Array, LandmarkId, Quaternion

ORIENTATION_SIGMA = 0.2  # rad: of one view of a tag, whichever way it is seen
PROBATION_NS = 2_500_000_000  # unseen for this long, a landmark that is not confirmed goes

_SAME_PLACE = 4.0  # sigmas of a sighting
_OVERLAP = 0.4  # of a tag's size: centres nearer than this across the line of sight are one tag
_LEAST_FLIP = 0.15  # rad: nearer than this, a tag's two solutions differ by little more than noise
_LARGEST_TURN = 0.6  # rad


class Seen(NamedTuple):
    """One detection in the map's frame."""

    name: LandmarkId
    position: Array
    sight: Array  # from the camera
    sigma: float  # m, the larger of its two
    rotation: Array | None  # None for a point
    size: float

    @property
    def quaternion_xyzw(self) -> Quaternion:
        if self.rotation is None:
            return atlas.NO_ORIENTATION
        return Pose.from_rotation(self.rotation, self.position).quaternion_xyzw


def in_map(detections: Detections, camera: Pose) -> list[Seen]:
    points, sigmas, quaternions, _ = detections.poses
    rotation, largest = camera.rotation, sigmas.max(axis=0).tolist()
    sights = noise.lines_of_sight(points) @ rotation.T
    rotations = None if quaternions is None else rotation @ so3.from_quaternion(quaternions)
    return [
        Seen(name, sights[i] + camera.position, sights[i], largest[i], None, 0.0)
        if rotations is None or kind is Kind.POINT
        else Seen(
            name,
            sights[i] + camera.position,
            sights[i],
            largest[i],
            rotations[i],
            detections.sizes[i],
        )
        for i, (name, kind) in enumerate(zip(detections.ids, detections.kinds, strict=True))
    ]


def count_for(state: State, entries: Entries, seen: Seen) -> State:
    """A sighting in the right place. An orientation that is outvoted gives way to this one."""
    entry = entries[seen.name]
    entry = entry._replace(
        place_votes=entry.place_votes + 1, seen_ns=state.stamp_ns, seen_elsewhere=None
    )
    if seen.rotation is not None and not entry.is_given:
        votes = entry.orientation_votes + (1 if _is_oriented_as(entry, seen) else -1)
        if votes <= 0:
            votes, entry = 1, entry._replace(quaternion_xyzw=seen.quaternion_xyzw)
            if (block := atlas.block_of(seen.name)) in state.layout:
                state = state.widened({block: np.repeat([0.0, ORIENTATION_SIGMA], 3)})
        entry = entry._replace(
            orientation_votes=votes, orientation_views=entry.orientation_views + 1
        )
    entries[seen.name] = entry
    return state


def count_against(entries: Entries, seen: Seen) -> None:
    """A rejected sighting. Wrong ids fall all over, so only those in one place add up."""
    entry = entries[seen.name]
    last = entry.seen_elsewhere
    again = last is not None and np.linalg.norm(seen.position - last) < _SAME_PLACE * seen.sigma
    votes = entry.place_votes - bool(again or not entry.is_confirmed)
    entries[seen.name] = entry._replace(place_votes=votes, seen_elsewhere=seen.position)


def occupant(
    state: State, entries: Entries, seen: Seen, accepted: Collection[LandmarkId]
) -> LandmarkId | None:
    """The tag that stands where this one is seen, and that the frame lacks. One id is wrong."""
    names = [name for name in entries if name != seen.name and name not in accepted]
    if not (seen.size and names):
        return None
    places = np.array([entries[name].position for name in names])
    held = [i for i, name in enumerate(names) if atlas.block_of(name) in state.layout]
    if held:
        rows = state.layout.table([atlas.block_of(names[i]) for i in held])
        places[held] = state.values[rows[:, :3]]
    line, offsets = seen.sight / np.linalg.norm(seen.sight), places - seen.position
    across = np.linalg.norm(np.cross(offsets, line), axis=1)
    across[np.abs(offsets @ line) > _SAME_PLACE * seen.sigma] = np.inf
    return names[across.argmin()] if across.min() < _OVERLAP * seen.size else None


def count_misread(entries: Entries, name: LandmarkId) -> None:
    """This tag was seen with another id."""
    entries[name] = entries[name]._replace(place_votes=entries[name].place_votes - 1)


def refuted(entries: Entries, now_ns: int) -> list[LandmarkId]:
    return [
        name
        for name, entry in entries.items()
        if not entry.is_confirmed
        and (entry.place_votes <= 0 or now_ns - entry.seen_ns > PROBATION_NS)
    ]


def unconfirmed(entries: Entries) -> Iterable[LandmarkId]:
    return (name for name, entry in entries.items() if not entry.is_confirmed)


def _is_oriented_as(entry: Entry, seen: Seen) -> bool:
    """A point has no orientation, so the first one that it is seen with outvotes that."""
    assert seen.rotation is not None
    expected = so3.from_quaternion(np.array(entry.quaternion_xyzw))
    both = np.array([seen.rotation, square.flipped(seen.sight, seen.rotation)])
    off, mirrored_off = np.linalg.norm(both - expected, axis=(1, 2)) / np.sqrt(2)
    return bool(off < min(max(_LEAST_FLIP, mirrored_off), _LARGEST_TURN))
