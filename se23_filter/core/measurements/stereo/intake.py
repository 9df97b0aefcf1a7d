"""Checks `Tracks`, and thins them out to the rate that is worth fusing."""

import math
from operator import index

import numpy as np

from se23_filter.core import limits
from se23_filter.core.arguments import as_pose
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import StereoRig, Tracks
from se23_filter.core.measurements.stereo import model
from se23_filter.core.measurements.stereo.pair import StereoPair
from se23_filter.core.status import Counts
from se23_filter.core.types import Array

# A track's error lasts from one image to the next, so closer pairs cost time and add nothing.
SHORTEST_INTERVAL_NS = 60_000_000
_SHORTEST_BASELINE = 1e-3  # m


class TrackIntake:
    """Remembers when each rig's last pair was taken."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self.taken_ns: dict[str, int] = {}

    def take(self, tracks: Tracks, stamp_ns: int, *, has_map: bool) -> StereoPair | None:
        """None for a pair that follows the last too closely."""
        last_ns = self.taken_ns.get(tracks.frame_id)
        if last_ns is not None and abs(stamp_ns - last_ns) < SHORTEST_INTERVAL_NS:
            return None
        ids, left, right = _columns(tracks)
        rig = _checked(tracks.rig)
        if last_ns is None and len(self.taken_ns) >= limits.CAMERAS:
            self.taken_ns.clear()
        self.taken_ns[tracks.frame_id] = stamp_ns

        left[~rig.left.contains(left)] = right[~rig.right.contains(right)] = math.nan
        with np.errstate(invalid="ignore"):
            rays = model.rays_of(left, right, rig)
        _, groups, sizes = np.unique(ids, return_inverse=True, return_counts=True)
        sound = np.flatnonzero(np.isfinite(rays.directions[:, 0, 2]) & (sizes[groups] == 1))
        self._counts["features_invalid"] += len(ids) - len(sound)
        rows = {ids[row]: row for row in sound.tolist()}
        return StereoPair(stamp_ns, tracks.frame_id, rows, rays, has_map)


def _columns(tracks: Tracks) -> tuple[list[int], Array, Array]:
    try:
        ids = list(map(index, tracks.ids))
        left, right = (np.array(side, dtype=float) for side in (tracks.left, tracks.right))
        fits = all(side.shape == (len(ids), 2) or not (ids or side.size) for side in (left, right))
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError("tracks need a whole number as id and two pixels for each feature")
    if len(ids) > limits.FRAME_LANDMARKS:
        raise InputError(f"there are {len(ids)} tracks; the limit is {limits.FRAME_LANDMARKS}")
    return ids, left.reshape(-1, 2), right.reshape(-1, 2)


def _checked(rig: StereoRig) -> StereoRig:
    pose = as_pose(rig.right_in_left)
    if math.hypot(*pose.position) < _SHORTEST_BASELINE:
        raise InputError("the two cameras of the tracks are in one place: check their calibration")
    return rig._replace(right_in_left=pose)
