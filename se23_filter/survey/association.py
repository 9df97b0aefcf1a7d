"""Which detections are of which landmark, decided on the first guess."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from se23_filter.core.geometry import square
from se23_filter.core.types import Array, Indices, Mask
from se23_filter.survey import rotations
from se23_filter.survey.first_guess import components
from se23_filter.survey.inputs.inertial import OUTAGE
from se23_filter.survey.inputs.sightings import Sightings
from se23_filter.survey.problem import factors
from se23_filter.survey.problem.adjustment import Adjustment
from se23_filter.survey.problem.factors import CameraPoses, Views
from se23_filter.survey.problem.unknowns import Unknowns
from se23_filter.survey.rotations import inverse, turned

IMAGE_INTERVAL = 0.04  # s: the errors of images closer than this are much the same
LONGEST_BRIDGE = 20.0  # s over which the IMU alone can join two parts of a map
SMALLEST_TWIN = 10  # of the first guess's sightings, for a second place to be more than misreading
_TOLERANCE = 0.08  # of the range, and as many metres: how far a first guess may be off
_LEAST_FLIP = 0.05  # rad: two rotations closer than this are one
_MIRROR_STEPS = 5
_MIRROR_SIGHTINGS = 60  # of each tag


class Association(NamedTuple):
    """`problem` has a landmark for each id, whether it is mapped or not."""

    problem: Adjustment
    considered: Mask  # which of the recording's sightings were neither thinned out nor detached
    twins: dict[int, float]  # how far from its place in the map an id was seen as well
    detached: list[Indices]  # the ids of each part that nothing joins to the map


def associated(guess: Adjustment) -> Association:
    """Each id is where it was most often seen. Its detections elsewhere are left out."""
    recorded, count = guess.recorded, len(guess.recorded.ids)
    landmark_rotations, positions = np.tile(np.eye(3), (count, 1, 1)), np.zeros((count, 3))
    support, twins = np.zeros(count), {}
    sightings, pieces = guess.views[:2]
    sizes, names = np.bincount(pieces), sightings.names[np.unique(pieces, return_index=True)[1]]
    ranges = np.bincount(pieces, sightings.ranges) / sizes
    places = guess.unknowns.landmark_positions
    for name in np.unique(names):
        own = np.flatnonzero(names == name)
        apart = np.linalg.norm(places[own, None] - places[own], axis=2)
        near = apart < _TOLERANCE * (1 + np.maximum.outer(ranges[own], ranges[own]))
        votes = near @ sizes[own]
        agreeing = own[near[votes.argmax()]]
        best = agreeing[np.argmax(sizes[agreeing] / ranges[agreeing] ** 4)]
        landmark_rotations[name] = guess.unknowns.landmark_rotations[best]
        positions[name], support[name] = places[best], votes.max()
        votes[apart[votes.argmax()] < 2 * _TOLERANCE * (1 + ranges[own])] = 0
        if votes.max() >= max(SMALLEST_TWIN, support[name] / 10):
            twins[int(name)] = float(np.linalg.norm(places[own[votes.argmax()]] - places[best]))

    unknowns = replace(
        guess.unknowns, landmark_rotations=landmark_rotations, landmark_positions=positions
    )
    considered = recorded.sightings.thinned(IMAGE_INTERVAL)
    views = _views(guess, recorded.sightings[considered])
    cameras, seen = CameraPoses(unknowns, views), views.sightings
    misses = cameras.positions + turned(cameras.rotations, seen.positions) - positions[seen.names]
    kept = (
        np.linalg.norm(misses, axis=1) < 2 * _TOLERANCE * (1 + seen.ranges) + 3 * seen.sigmas[:, 1]
    )
    kept &= _are_real(positions, support)[seen.names]
    joined, detached = _largest_part(guess, views.take(kept))
    seen = seen[kept][joined]
    considered &= ~np.isin(recorded.sightings.names, [name for part in detached for name in part])
    return Association(
        Adjustment(recorded, seen, seen.names, unknowns), considered, twins, detached
    )


def unflip(problem: Adjustment) -> Array:
    """Mirrors each tag that fits better so. Gives the margin in cost of each tag's choice.

    Far or small tags look nearly the same from two rotations. Each is refined from the other
    one, with the cameras held.
    """
    unknowns, count = problem.unknowns, len(problem.unknowns.landmark_positions)
    strides = -(-np.bincount(problem.views.landmarks) // _MIRROR_SIGHTINGS)[problem.views.landmarks]
    ranks = np.argsort(np.argsort(problem.views.landmarks, kind="stable"))
    views = problem.views.take(problem.views.sightings.are_tags & (ranks % strides == 0))
    if not len(views.sightings):
        return np.full(count, np.inf)
    lines = np.full((count, 3), 1e-9)
    to_tags = unknowns.landmark_positions[views.landmarks] - CameraPoses(unknowns, views).positions
    np.add.at(lines, views.landmarks, to_tags / views.sightings.ranges[:, None] ** 3)
    mirrored = replace(
        unknowns, landmark_rotations=square.flipped(lines, unknowns.landmark_rotations)
    )
    (own, own_costs), (other, other_costs) = (
        _refined_tags(problem, start, views) for start in (unknowns, mirrored)
    )
    turns = rotations.log(own.landmark_rotations @ inverse(other.landmark_rotations))
    distinct = np.linalg.norm(turns, axis=1) > _LEAST_FLIP
    flips = distinct & (other_costs < own_costs)
    attitudes, positions = unknowns.landmark_rotations.copy(), unknowns.landmark_positions.copy()
    attitudes[flips], positions[flips] = (
        other.landmark_rotations[flips],
        other.landmark_positions[flips],
    )
    problem.unknowns = replace(unknowns, landmark_rotations=attitudes, landmark_positions=positions)
    return np.where(distinct, np.abs(own_costs - other_costs), np.inf)


def _refined_tags(problem: Adjustment, unknowns: Unknowns, views: Views) -> tuple[Unknowns, Array]:
    count = len(unknowns.landmark_positions)
    for remaining in reversed(range(_MIRROR_STEPS + 1)):
        seen = replace(
            factors.corners(
                unknowns, views, problem.noise.of("corners", views), derive=remaining > 0
            ),
            scales=8.0,
        )
        if not remaining:
            break
        plain = seen.weighted(seen.weights)
        rows = np.dstack([plain.jacobians[..., -6:], plain.residuals])
        normal = np.tile(np.eye(7), (count, 1, 1))
        np.add.at(normal, views.landmarks, inverse(rows) @ rows)
        step = np.zeros((unknowns.block_count, 3))
        solved = np.linalg.solve(normal[:, :6, :6], normal[:, :6, 6:])
        step[unknowns.landmark_blocks] = solved.reshape(-1, 2, 3)
        unknowns = unknowns.stepped(step)
    return unknowns, np.bincount(views.landmarks, seen.costs, count).astype(float)


def _views(guess: Adjustment, sightings: Sightings) -> Views:
    """Those of the sightings that lie near a state of the first guess."""
    unknowns = guess.unknowns
    exposures = sightings.times + unknowns.cameras[sightings.cameras, 2, 0]
    steps = unknowns.states.nearest(exposures)
    rates = guess.recorded.imu.mean((exposures + unknowns.states.times[steps]) / 2, 0.1)[:, :3]
    within = np.abs(exposures - unknowns.states.times[steps]) < 0.25
    views = Views(sightings, sightings.names, steps, rates)
    return views.take(within)


def _are_real(positions: Array, support: Array) -> Mask:
    """An id that was seen now and then in the very place of another is that one, misread."""
    real, seen = support > 0, np.flatnonzero(support)
    for pair in KDTree(positions[seen]).query_pairs(_TOLERANCE / 2):
        rare, usual = sorted(seen[list(pair)], key=support.__getitem__)
        real[rare] &= support[rare] > support[usual] / 2
    return real


def _largest_part(guess: Adjustment, views: Views) -> tuple[Mask, list[Indices]]:
    """Landmarks are joined by being seen soon after each other, or by being in the given map."""
    recorded, names = guess.recorded, views.landmarks
    known = np.flatnonzero(np.isin(np.arange(len(recorded.given or ())), names))
    first, second = np.r_[names[:-1], known[:-1]], np.r_[names[1:], known[1:]]
    times, imu = views.sightings.times, recorded.imu.times
    outages = imu[1:][np.diff(imu) > OUTAGE] - OUTAGE / 2
    bridged = (np.diff(times) < LONGEST_BRIDGE) & (np.diff(outages.searchsorted(times)) == 0)
    if recorded.odometry:
        bridged |= recorded.odometry.spans(times)
    joined = np.r_[bridged, known[1:] > 0]
    parts = components(len(recorded.ids), first, second, joined)
    seen = np.unique(names)
    chosen = parts[known[0]] if len(known) else np.bincount(parts[seen]).argmax()
    others = [seen[parts[seen] == part] for part in np.unique(parts[seen]) if part != chosen]
    return parts[names] == chosen, others
