"""Checks a frame whose landmarks may be new, and matches it to what is known at its own time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from se23_filter.core import limits
from se23_filter.core.geometry.lens import Rays
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap, canonical_id
from se23_filter.core.measurements import intake
from se23_filter.core.measurements.detections import Detections, Kind
from se23_filter.core.measurements.landmark_states import map_sigmas
from se23_filter.core.measurements.learning import atlas
from se23_filter.core.measurements.learning.atlas import Entries, Entry
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Counts
from se23_filter.core.types import NO_ROTATION, ZERO, LandmarkId

_UNPLACED = Entry(ZERO, NO_ROTATION, math.nan, np.ones(6))


def detect(
    frame: Frame, stamp_ns: int, given: LandmarkMap | None, parameters: Parameters, counts: Counts
) -> tuple[Detections, Entries] | None:
    """The usable part of a frame, and the given map's entries for it.

    The detections' own map only stands in, until `matched` replaces it.
    """
    names, known = intake.listed(frame.ids), {}
    if not names:
        return None
    for index, name in enumerate(names[: limits.FRAME_LANDMARKS]):
        if given and (row := given.row(name)) is not None:
            names[index] = given.ids[row]
            known[given.ids[row]] = _given_entry(given, row, parameters)
        else:
            names[index] = canonical_id(name)
    distinct = sorted(set(names[: limits.FRAME_LANDMARKS]), key=atlas.in_order)
    stand_in = atlas.as_map(distinct, [known.get(name, _UNPLACED) for name in distinct])
    stand_in.has_orientations = True  # so that the room is counted in blocks of six
    found = intake.detect(replace(frame, ids=names), stamp_ns, stand_in, parameters, counts)
    return (found, known) if found else None


def matched(
    found: Detections, entries: Mapping[LandmarkId, Entry], names: Sequence[LandmarkId]
) -> Detections:
    """The detections of these landmarks, with a map of just their entries."""
    places = {name: index for index, name in enumerate(found.ids)}
    kept, chosen = [places[name] for name in names], [entries[name] for name in names]
    landmarks, sigmas = atlas.as_map(names, chosen), np.array([entry.sigmas for entry in chosen])
    oriented = np.isfinite(landmarks.quaternions_xyzw[:, 0]).tolist()
    part = replace(
        found,
        map=landmarks,
        rows=list(range(len(names))),
        map_sigmas=sigmas if sigmas.any() else None,
        kinds=[
            found.kinds[i] if tag else Kind.POINT for i, tag in zip(kept, oriented, strict=True)
        ],
        given=found.given and found.given.rows(kept),
        sizes=found.sizes[kept] if len(found.sizes) else found.sizes,
        rays=found.rays and Rays(found.rays.directions[kept], found.rays.pixel_jacobians[kept]),
        blocks=list(map(atlas.block_of, names)),
    )
    part.poses = found.poses.rows(kept)
    return part


def _given_entry(given: LandmarkMap, row: int, parameters: Parameters) -> Entry:
    sigmas = map_sigmas(given, [row], parameters.map)
    (x, y, z), (qx, qy, qz, qw) = given.positions[row], given.quaternions_xyzw[row]
    sigmas = np.zeros(6) if sigmas is None else sigmas[0]
    return Entry((x, y, z), (qx, qy, qz, qw), given.sizes[row], sigmas)
