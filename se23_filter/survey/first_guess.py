"""A first solution from nothing, which no wrong id, flipped tag or duplicate can lead astray.

Each few seconds' view of a landmark is at first a landmark of its own, a *piece*. That makes the
problem local: odometry, whose errors only drift. Ties between the pieces of one id then close the
loops. Their loss is Cauchy's, so a tie closes only a gap that the drift can explain.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import connected_components

from se23_filter.core.errors import InputError
from se23_filter.core.types import Array, Indices, Mask
from se23_filter.survey import rotations
from se23_filter.survey.inputs.recorded import Recorded
from se23_filter.survey.inputs.sightings import Sightings, labels
from se23_filter.survey.problem.adjustment import ORIENTATION_SIGMA, Adjustment, state_times
from se23_filter.survey.problem.factors import CameraPoses, Views
from se23_filter.survey.problem.solver import Factors
from se23_filter.survey.problem.unknowns import States, Unknowns
from se23_filter.survey.rotations import inverse, turned

IMAGE_INTERVAL = 0.2  # s between the images that are used
PIECE = 4.0  # s: short enough that the gyro's bias does not yet matter
SHORTEST_TRACK = 3  # sightings
_LONGEST_PAUSE = 0.5  # s within a track
_FASTEST = 5.0  # m/s
_LEVELLING = 2.0  # s over which the mean specific force is taken for gravity
_TIE_SIGMA = 0.03  # m
_TIE_SCALE = 2.0
_OPENING_IMAGES = 250  # from which the biases are learnt first
_MOST_STEPS = 12
_SETTLED = 0.05  # fall in cost for each state


def first_guess(recorded: Recorded, advance: Callable[[], None]) -> Adjustment:
    """The coarse problem, solved. Its landmarks are the pieces."""
    tracks = _tracks(recorded)
    rows = (np.bincount(tracks)[tracks] >= SHORTEST_TRACK) & recorded.sightings.thinned(
        IMAGE_INTERVAL
    )
    sightings = recorded.sightings[rows]
    if not rows.any() or np.ptp(sightings.times) < IMAGE_INTERVAL:
        raise InputError("no tag was seen in several images in a row, so none can be mapped")
    pieces = labels(sightings.names, np.floor(sightings.times / PIECE), tracks[rows])

    initial = recorded.parameters.initial
    biases = np.r_[initial.gyro_bias, initial.accel_bias]
    opening = sightings.times <= np.unique(sightings.times)[:_OPENING_IMAGES][-1]
    if opening.mean() < 0.5:
        # With the gyro's bias left in, a long path would start curled up many times over.
        start = _unjoined(recorded, sightings[opening], labels(pieces[opening]), biases, advance)
        biases = start.unknowns.states.biases[-1]
    problem = _unjoined(recorded, sightings, pieces, biases, advance)
    problem.ties = partial(_ties, problem.views)
    _converge(problem, advance)
    return problem


def _unjoined(
    recorded: Recorded,
    sightings: Sightings,
    pieces: Indices,
    biases: Array,
    advance: Callable[[], None],
) -> Adjustment:
    start = _at_rest(recorded, sightings, pieces, biases)
    problem = Adjustment(recorded, sightings, pieces, start, coarse=True)
    _orient_pieces(problem)
    problem.place()
    _converge(problem, advance)
    return problem


def _converge(problem: Adjustment, advance: Callable[[], None]) -> None:
    for _ in range(_MOST_STEPS):
        problem.noise.widen(problem.detections())
        fall = problem.settle()
        advance()
        if abs(fall) < _SETTLED * len(problem.unknowns.states.times):
            break


def _tracks(recorded: Recorded) -> Indices:
    """Sightings of one id that follow each other in time and place. A misread id stays alone."""
    seen, bias = recorded.sightings, np.array(recorded.parameters.initial.gyro_bias)
    points = turned(recorded.imu.attitudes(seen.times, bias) @ seen.mount_rotations, seen.positions)
    image_steps = np.diff(np.unique(seen.times))
    pause = max(_LONGEST_PAUSE, 2.5 * np.median(image_steps) if len(image_steps) else 0)
    order = np.lexsort((seen.times, seen.names))
    first, second = np.hstack([[order[:-lag], order[lag:]] for lag in range(1, 5)])
    elapsed = seen.times[second] - seen.times[first]
    reach = 0.1 * seen.ranges[first] + np.minimum(_FASTEST * elapsed, 0.3 + elapsed)
    near = np.linalg.norm(points[second] - points[first], axis=1) < reach
    joined = near & (seen.names[first] == seen.names[second]) & (elapsed < pause)
    return components(len(seen), first, second, joined)


def components(count: int, first: Indices, second: Indices, joined: Mask) -> Indices:
    """The connected parts of a graph with an edge from each first to each second where joined."""
    edges = np.ones(joined.sum()), (first[joined], second[joined])
    return np.asarray(connected_components(sparse.coo_matrix(edges, (count, count)))[1], np.intp)


def _at_rest(recorded: Recorded, sightings: Sightings, pieces: Indices, biases: Array) -> Unknowns:
    """Attitudes by the gyro, kept level by the accelerometer, with everything at the origin."""
    imu, times = recorded.imu, state_times(sightings.times, recorded)
    attitudes = imu.attitudes(times, biases[:3])
    forces = turned(attitudes, imu.mean(times, IMAGE_INTERVAL)[:, 3:])
    ups = gaussian_filter1d(forces, _LEVELLING / np.median(np.diff(times)), axis=0)
    ups = np.vstack([(0, 0, 1), ups / np.linalg.norm(ups, axis=1, keepdims=True)])
    # Each of these takes one up to the one before, by the shortest way.
    axes = np.cross(ups[1:], ups[:-1]) + np.array([1e-12, 0, 0])
    sines = np.linalg.norm(axes, axis=1)
    angles = np.arctan2(sines, np.sum(ups[1:] * ups[:-1], axis=1))
    levelling = rotations.accumulated(rotations.exp(axes * (angles / sines)[:, None]))[1:]

    still, count = np.zeros((len(times), 3)), pieces.max() + 1
    return Unknowns(
        States(times, levelling @ attitudes, still, still, np.tile(biases, (len(times), 1))),
        np.tile(np.eye(3), (count, 1, 1)),
        np.zeros((count, 3)),
        np.zeros((len(recorded.sensors), 3, 3)),
        np.array([0.0, 0.0, -recorded.parameters.gravity.magnitude]),
        np.zeros((4, 3)),
    )


def _orient_pieces(problem: Adjustment) -> None:
    views = problem.views.take(problem.views.sightings.are_tags)
    sums = 1e-6 * problem.unknowns.landmark_rotations
    seen = CameraPoses(problem.unknowns, views).rotations @ views.sightings.rotations
    np.add.at(sums, views.landmarks, seen)
    problem.unknowns = replace(problem.unknowns, landmark_rotations=rotations.nearest(sums))


def _ties(views: Views, unknowns: Unknowns) -> list[Factors]:
    """Each piece lies where the two before it of the same id do."""
    sightings, pieces, steps, _ = views
    rows = np.unique(pieces, return_index=True)[1]
    order = np.arange(len(rows))
    first, second = np.hstack([[order[:-lag], order[lag:]] for lag in (1, 2)])
    same = sightings.names[rows[first]] == sightings.names[rows[second]]
    first, second = first[same], second[same]

    turns = unknowns.landmark_rotations[first] @ inverse(unknowns.landmark_rotations[second])
    both_tags = sightings.are_tags[rows[first]] & sightings.are_tags[rows[second]]
    shifts = unknowns.landmark_positions[first] - unknowns.landmark_positions[second]
    kinds = (rotations.log(turns), both_tags / ORIENTATION_SIGMA), (shifts, same[same] / _TIE_SIGMA)
    blocks = np.stack([unknowns.landmark_blocks[first], unknowns.landmark_blocks[second]])

    def tie(misses: Array, weights: Array, pair: Indices) -> Factors:
        jacobians = weights[:, None, None] * np.hstack([-np.eye(3), np.eye(3)])
        return Factors(weights[:, None] * misses, pair, jacobians, steps[rows[second]], _TIE_SCALE)

    return [tie(*kind, blocks[..., block].T) for block, kind in enumerate(kinds)]
