"""One camera frame while the map is learnt: it corrects the state, votes, and adds landmarks.

The known landmarks go to the supervisor as those of any inexact map do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from se23_filter.core.acquisition import level_start
from se23_filter.core.acquisition.screening import gate
from se23_filter.core.acquisition.supervisor import Supervisor
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.kalman.blocks import ATTITUDE
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.kalman.update import update
from se23_filter.core.measurements import camera, frame, landmark_states
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.learning import atlas, votes
from se23_filter.core.measurements.learning.atlas import Atlas, Entries, Entry
from se23_filter.core.measurements.learning.intake import matched
from se23_filter.core.measurements.learning.votes import Seen
from se23_filter.core.measurements.observation import Aid, Fusion, Observation
from se23_filter.core.measurements.point import on_twist
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Counts, Mode
from se23_filter.core.types import LandmarkId, vector

_FIRM_TILT = 0.05  # rad


@dataclass(eq=False)
class MappingFrame(Aid):
    """`found` is not yet matched, for what is known depends on the state that it is fused into."""

    found: Detections
    given: Entries  # of its landmarks that the given map has
    has_map: bool

    @property
    def has_pixels(self) -> bool:
        return self.found.has_pixels

    def repeats(self, other: Observation) -> bool:
        return isinstance(other, MappingFrame) and self.found.repeats(other.found)

    def begin(
        self, stamp_ns: int, recent: Sequence[Sample], parameters: Parameters
    ) -> State | None:
        if not self.has_map:
            return level_start.at_origin(stamp_ns, self.mounting.imu_in_base, recent, parameters)
        known = self.known(None)
        return Supervisor(parameters).begin(stamp_ns, known, recent) if known else None

    def known(self, state: State | None) -> Detections | None:
        """Its confirmed landmarks, as this state has them."""
        learnt = atlas.atlas_of(state).entries
        entries = self.given | {
            name: learnt[name]
            for name in self.found.ids
            if name in learnt and learnt[name].is_confirmed
        }
        return self._matched(entries, [name for name in self.found.ids if name in entries])

    def fuse(self, prior: State, recent: Sequence[Sample], parameters: Parameters) -> Fusion:
        before = atlas.atlas_of(prior)
        entries, has_frame = {**self.given, **before.entries}, self.has_map or before.has_frame
        if has_frame and prior.evidence.mode is not Mode.TRACKING:
            prior = atlas.forgetting(prior, entries, list(votes.unconfirmed(entries)))
        names = [name for name in self.found.ids if name in entries]
        prior = atlas.refreshed(prior, entries, names)
        known = self._matched(entries, names)

        if not has_frame:
            state, trust = _settling(prior, known, self.mounting.imu_in_base)
        elif known:
            state, trust = _supervised(prior, known, entries, recent, parameters)
        else:
            state, trust = camera.noting(prior, self, recent, parameters.imu), np.zeros(0)
        atlas.keep_departed(prior, state, entries)
        accepted = [name for i, name in enumerate(names) if trust is None or trust[i]]

        if not has_frame and state.evidence.mode is Mode.TRACKING:
            # These landmarks took the calibration for exact, and have served their purpose.
            state = atlas.forgetting(state, entries, list(entries))
            state = camera.noting(state, self, recent, parameters.imu)
            state = level_start.before_calibrating(state, self.frame_id)
            has_frame, accepted = True, []
        if not has_frame or state.evidence.mode is Mode.TRACKING:
            state = self._learning(state, entries, accepted, parameters)
        return Fusion(atlas.with_atlas(state, Atlas(entries, has_frame, known)), trust)

    def count(self, fusion: Fusion, counts: Counts) -> None:
        """Only a frame with no known landmark is counted here; the others count as `Detections`."""
        counts["frames"] += 1

    def _matched(self, entries: Entries, names: Sequence[LandmarkId]) -> Detections | None:
        if not names:
            return None
        part = matched(self.found, entries, names)
        part.mounting, part.joint = self.mounting, self.joint
        return part

    def _learning(
        self, state: State, entries: Entries, accepted: list[LandmarkId], parameters: Parameters
    ) -> State:
        """Counts the frame's votes, and adds what is new."""
        view, new = camera.view(state, self), []
        state = atlas.refreshed(state, entries, accepted)
        for seen in votes.in_map(self.found, view.in_map):
            if seen.name in accepted:
                state = votes.count_for(state, entries, seen)
            elif (other := votes.occupant(state, entries, seen, accepted)) is not None:
                votes.count_misread(entries, other)
            elif seen.name not in entries:
                new.append(seen)
            elif accepted or not entries[seen.name].is_confirmed:  # else the pose may be at fault
                votes.count_against(entries, seen)
        state = atlas.forgetting(state, entries, votes.refuted(entries, state.stamp_ns))
        if not new or state.evidence.rival:
            return state
        return self._with_new(state, entries, new, view, parameters.map.tag_size or math.nan)

    def _with_new(
        self, before: State, entries: Entries, new: list[Seen], view: camera.View, size: float
    ) -> State:
        """A landmark is born with the error u = (phi, rho) of the camera that saw it:

        dp = rho - [p - c]x phi + noise        d_turn = phi + noise
        """
        for seen in new:
            sigmas = np.repeat([seen.sigma, votes.ORIENTATION_SIGMA], 3)
            pose, edge = (
                (vector(seen.position), seen.quaternion_xyzw),
                size if seen.size else math.nan,
            )
            entries[seen.name] = Entry(*pose, edge, sigmas, 1, 1, 1, before.stamp_ns)
        born = matched(self.found, entries, [seen.name for seen in new])
        state = landmark_states.holding(before, born)
        atlas.keep_departed(before, state, entries)

        jacobians = np.zeros((len(new), 6, 6))
        axes = np.broadcast_to(np.eye(3), (len(new), 3, 3))
        jacobians[:, :3] = -on_twist(axes, born.map.positions - state.anchor)
        jacobians[:, 3:, :3] = axes
        sources, on_sources = view.variables
        jacobian = jacobians.reshape(-1, 6)
        jacobian = jacobian if on_sources is None else jacobian @ on_sources
        return state.mixed(tuple(map(atlas.block_of, born.ids)), sources, jacobian)


def _supervised(
    prior: State,
    known: Detections,
    entries: Entries,
    recent: Sequence[Sample],
    parameters: Parameters,
) -> Fusion:
    """One learnt landmark cannot overturn the pose: it may have a twin, or be flipped."""
    supervisor, evidence = Supervisor(parameters), prior.evidence
    witnesses = [entries[name] for name in known.ids if entries[name].is_confirmed]
    if evidence.mode is not Mode.TRACKING or any(entry.is_given for entry in witnesses):
        return supervisor.fuse(prior, known, recent)
    evidence = evidence._replace(tag_credit=max(evidence.tag_credit, 0))
    if len(witnesses) > 1:
        return supervisor.fuse(replace(prior, evidence=evidence), known, recent)
    unopposed = evidence._replace(rival=None, doubted_since_ns=None)
    state, trust = supervisor.fuse(replace(prior, evidence=unopposed), known, recent)
    return Fusion(replace(state, evidence=state.evidence._replace(rival=None)), trust)


def _settling(prior: State, known: Detections | None, imu_in_base: Pose) -> Fusion:
    """A start with no map finds its tilt and velocity first, lest they spoil the calibration."""
    if prior.evidence.given:
        prior = level_start.as_origin(prior, imu_in_base)
    if known is None:
        return Fusion(prior, np.zeros(0))
    prior = landmark_states.holding(prior, known)
    equations = frame.equations(prior, known)
    trust = gate(prior, equations)[0]
    if not trust.any():
        return Fusion(prior, trust)
    state = update(prior, equations, trust, lambda at: frame.equations(at, known, prior)).state
    level = bool(state.covariance_of(ATTITUDE).diagonal()[:2].max() < _FIRM_TILT**2)
    state.evidence = prior.evidence.used(prior.stamp_ns, agreed=True, doubtful=False, firm=level)
    return Fusion(state, trust)
