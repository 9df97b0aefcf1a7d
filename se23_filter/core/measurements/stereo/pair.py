"""One stereo pair's tracks in the filter: its points leave, correct the state, and enter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition import level_start, start
from se23_filter.core.kalman.blocks import ATTITUDE, GYRO_BIAS, VELOCITY, Block
from se23_filter.core.kalman.equations import Equations, distances
from se23_filter.core.kalman.restraint import restraint
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.kalman.update import update
from se23_filter.core.measurements import camera
from se23_filter.core.measurements.camera_blocks import blocks_of
from se23_filter.core.measurements.observation import Aid, Fusion
from se23_filter.core.measurements.stereo import model, points
from se23_filter.core.measurements.stereo.model import StereoRays
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Counts, Mode
from se23_filter.core.types import Array

MOST_POINTS = 50  # in the state: the cost grows with their cube, and 35 were clearly worse
FEWEST_TO_START = 8  # matched features
_FEWEST_TO_TRACK = 4
_LEAST_DISPARITY = 1.0  # px: a point that seems further away is put at this distance

# In squared sigmas, for four degrees of freedom. Between the two, trust fades.
_FULL_TRUST, _NO_TRUST = 10.0, 28.0
_VAGUE = 100.0  # with a prediction this much vaguer than the pixels, wrong tracks pass the gate
_LENIENCE = 4.0  # of that gate
_PATIENCE_NS = 1_000_000_000  # with most points rejected, before the estimate itself is doubted
_DOUBTED_ATTITUDE = (0.2, 0.2, 0.05)  # rad
_HARMLESS_OFFSET = 0.06  # s: a larger one does spoil what is learnt of the mounting
_FIRM_TILT = 0.05  # rad

_KEY = "stereo"


class Notes(NamedTuple):
    """The evidence as the last pair left it, and since when most points have been rejected."""

    since_ns: int
    used_ns: int
    doubted_since_ns: int | None


@dataclass(eq=False)
class StereoPair(Aid):
    """`rays` have a row for each of `tracks`. With no map, nothing else will fix the pose."""

    counted_as = "pairs"

    tracks: dict[int, int]  # the row of each id
    rays: StereoRays
    has_map: bool

    @property
    def has_pixels(self) -> bool:
        return True

    def begin(
        self, stamp_ns: int, recent: Sequence[Sample], parameters: Parameters
    ) -> State | None:
        if self.has_map or self.rays.matched.sum() < FEWEST_TO_START:
            return None
        return level_start.at_origin(stamp_ns, self.mounting.imu_in_base, recent, parameters)

    def fuse(self, prior: State, recent: Sequence[Sample], parameters: Parameters) -> Fusion:
        sigma, state = parameters.vision.pixel_sigma, self._without_lost_points(prior)
        # A start's velocity and tilt are so far off that they would spoil the calibration.
        starting = not self.has_map and self.frame_id not in state.cameras
        if not starting:
            state = state if self.has_map else _keeping_the_mounting(state, self.frame_id)
            state = camera.noting(state, self, recent, parameters.imu)
        trust = np.zeros(0)
        if held := points.held(state, self.frame_id):
            state, trust = self._corrected(state, held, sigma)
        elif state.variance_of(VELOCITY) > 3 * (2 * parameters.initial.velocity_sigma) ** 2:
            state = _with_unknown_velocity(state, parameters)
        state = self._judged(state, trust, parameters)
        if starting and state.evidence.mode is Mode.TRACKING:
            state = camera.noting(_without_points(state), self, recent, parameters.imu)
            state = level_start.before_calibrating(state, self.frame_id)
        state = self._with_new_points(state, sigma).copy()
        state.restraint = restraint(state)
        return Fusion(state, trust)

    def count(self, fusion: Fusion, counts: Counts) -> None:
        assert fusion.trust is not None
        used = int(np.count_nonzero(fusion.trust))
        counts["pairs"] += 1
        counts["features_used"] += used
        counts["features_rejected"] += len(fusion.trust) - used

    def _without_lost_points(self, state: State) -> State:
        """Acquisition moves the pose and leaves the points behind, so then all are lost."""
        notes, evidence = state.notes.get(_KEY), state.evidence
        in_step = (
            isinstance(notes, Notes)
            and notes.since_ns == evidence.since_ns
            and (evidence.mode is Mode.TRACKING or notes.used_ns == evidence.used_ns)
        )
        if not in_step:
            return _without_points(state)
        held = points.held(state, self.frame_id)
        lost = {block for track, block in held.items() if track not in self.tracks}
        return state.without(lost) if lost else state

    def _corrected(self, prior: State, held: dict[int, Block], sigma: float) -> tuple[State, Array]:
        """The state after the update, without the points that it rejected; and each one's trust."""
        blocks, rays = list(held.values()), self.rays.rows([self.tracks[track] for track in held])
        view = camera.view(prior, self)

        def equations_at(state: State) -> Equations:
            return points.equations(prior, view, blocks, rays, sigma, state)

        equations = points.equations(prior, view, blocks, rays, sigma)
        predicted = equations.predicted(prior)
        squares = distances(equations.residuals, predicted)
        vague = bool(np.einsum("nii->n", predicted).min() > _VAGUE)
        if not vague:
            trust = _trust(squares, equations)
            correction = update(prior, equations, trust)
        else:  # the gate is not linear either, so the points are judged by how they fit together
            trust = _trust(squares / _LENIENCE, equations)
            correction = update(prior, equations, trust, equations_at)
            misfits = equations_at(correction.state).squares()
            trust *= _trust(misfits / max(np.median(misfits) / _FULL_TRUST, 1.0), equations)
            correction = update(prior, equations, trust, equations_at)

        views = view, camera.view(correction.state, self)
        state = points.in_inverse_range(prior, correction, views, blocks, iterated=vague)
        state = camera.after_correction(prior, state)
        rejected = {block for block, weight in zip(blocks, trust, strict=True) if not weight}
        return state.without(rejected) if rejected else state, trust

    def _with_new_points(self, state: State, sigma: float) -> State:
        """Matched features take the free places, in the order given."""
        held, matched = points.held(state, self.frame_id), self.rays.matched
        free = max(MOST_POINTS - len(points.all_held(state)), 0)
        new = [track for track, row in self.tracks.items() if matched[row] and track not in held]
        if not (new := new[:free]):
            return state
        rays = self.rays.rows([self.tracks[track] for track in new])
        seen, covariances = model.triangulated(rays, _LEAST_DISPARITY)
        blocks = [points.block_of(self.frame_id, track) for track in new]
        return points.added(state, camera.view(state, self), blocks, seen, sigma**2 * covariances)

    def _judged(self, state: State, trust: Array, parameters: Parameters) -> State:
        """The state with its evidence brought up to date, and opened up if it is locked out."""
        now_ns, evidence, notes = state.stamp_ns, state.evidence, state.notes.get(_KEY)
        used = np.count_nonzero(trust)
        doubted_ns = notes.doubted_since_ns if isinstance(notes, Notes) else None
        refuted = 2 * used < len(trust)
        agreed = used >= _FEWEST_TO_TRACK and not refuted
        vouched_for = doubted_ns is not None and evidence.used_ns > doubted_ns  # by a map's tags
        if agreed or vouched_for:
            doubted_ns = None
        elif refuted and doubted_ns is None:
            doubted_ns = now_ns
        elif refuted and doubted_ns is not None and now_ns - doubted_ns >= _PATIENCE_NS:
            bias = parameters.initial.gyro_bias_sigma
            state = _without_points(state).widened({ATTITUDE: _DOUBTED_ATTITUDE, GYRO_BIAS: bias})
            state, doubted_ns = _with_unknown_velocity(state, parameters), None

        if agreed:
            if self.has_map:  # only its landmarks can say that the pose is right
                evidence = evidence._replace(used_ns=now_ns)
            else:
                level = state.covariance_of(ATTITUDE).diagonal()[:2].max() < _FIRM_TILT**2
                evidence = evidence.used(now_ns, agreed=True, doubtful=False, firm=bool(level))
        state = state.copy()
        state.evidence = evidence
        state.notes = {**state.notes, _KEY: Notes(evidence.since_ns, evidence.used_ns, doubted_ns)}
        return state


def _keeping_the_mounting(state: State, frame_id: str) -> State:
    """Learning it anew, for a small time offset, would cost odometry its heading for good."""
    notes = state.cameras[frame_id]
    offset = state.value_of(blocks_of(frame_id).time_offset).item()
    if abs(offset) > _HARMLESS_OFFSET:
        return state
    course = notes.offset_course._replace(at_start=offset)
    return camera.with_notes(state, frame_id, notes._replace(offset_course=course))


def _without_points(state: State) -> State:
    held = points.all_held(state)
    return state.without(set(held)) if held else state


def _with_unknown_velocity(state: State, parameters: Parameters) -> State:
    """After a long drift, the first guess is nearer the truth than the estimate is."""
    state = state.with_covariance((VELOCITY,), start.first_covariance(parameters, (VELOCITY,)))
    state.motion = (*state.motion[:2], parameters.initial.velocity)
    return camera.restarted(state)


def _trust(squares: Array, equations: Equations) -> Array:
    """Each point's weight, from squared sigmas that are first made as rare as with four rows."""
    squares = squares * (9 / (equations.freedoms + 5))
    trust: Array = (squares < _NO_TRUST) * _FULL_TRUST / np.maximum(squares, _FULL_TRUST)
    return trust
