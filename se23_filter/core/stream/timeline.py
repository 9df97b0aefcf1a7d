"""Runs an estimator through time, and goes back for frames that arrive late.

The state is a function of the samples and frames sorted by stamp, whatever order they came in:
a late frame returns to the last checkpoint before it, and the rest is run again.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter, itemgetter

import numpy as np

from se23_filter.core import limits
from se23_filter.core.acquisition.supervisor import Supervisor
from se23_filter.core.estimator import Estimator
from se23_filter.core.geometry.unrolled import Motion, add, interpolate, scale
from se23_filter.core.kalman.propagation import Unseen, propagated
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements import camera, standstill
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.observation import Aid, Fusion, Observation
from se23_filter.core.paper.algorithm1 import Algorithm1
from se23_filter.core.parameters import Parameters
from se23_filter.core.types import NANOSECOND, NO_ROTATION, ZERO

# The covariance costs ten times what the motion does, so it moves only at frames and this often.
CHECKPOINT_NS = 100_000_000
RECENT_SAMPLES = 40

LONGEST_BRIDGE = 0.5  # s: beyond this, the readings at a gap's ends say nothing of its inside
LONGEST_COAST = 10.0  # s

_LARGEST_RETIMING_NS = 200_000_000  # that a time offset is corrected by between two copies
# What a robot may do unseen during a gap in the IMU's samples, as sigmas.
UNSEEN_RATE = 0.5  # rad/s
UNSEEN_ACCELERATION = 2.0  # m/s^2
_JOLT = 0.1  # m/s: a change of the reading, times the step
_FORGET_EVERY = 20  # checkpoints
_stamp, _first = attrgetter("stamp_ns"), itemgetter(0)


@dataclass(slots=True)
class Checkpoint:
    """The state at one time (None before the first pose), and the frame that made it, if any."""

    stamp_ns: int
    state: State | None
    observation: Observation | None = None


class Timeline:
    """`state` is the latest checkpoint's, and `motion` is carried from it to the latest sample."""

    def __init__(
        self,
        parameters: Parameters,
        first: Sample,
        state: State | None,
        on_fusion: Callable[[Observation, State | None, Fusion | None, Sample], None],
    ) -> None:
        self.configure(parameters)
        self.state = state
        self.motion: Motion = state.motion if state else (NO_ROTATION, ZERO, ZERO)
        self.samples = [first]
        self._on_fusion = on_fusion
        self._now_ns, self._next_checkpoint_ns = first.stamp_ns, first.stamp_ns + CHECKPOINT_NS
        self._checkpoints = [Checkpoint(first.stamp_ns, state)]
        self._due: list[tuple[int, Observation, bool]] = []  # by stamp; True if not yet reported
        self._gap_ends: set[int] = set()
        self._forget_at = _FORGET_EVERY

    def configure(self, parameters: Parameters) -> None:
        """Estimators keep no state of their own, so new parameters only need a new one."""
        printed = parameters.estimator == "algorithm1"
        self._estimator: Estimator = Algorithm1(parameters) if printed else Supervisor(parameters)
        self._predict = self._estimator.predict
        self._parameters = parameters

    @property
    def oldest_ns(self) -> int:
        """The earliest stamp that a frame may have."""
        horizon = self.samples[-1].stamp_ns - round(self._parameters.history / NANOSECOND)
        return max(horizon, self._checkpoints[0].stamp_ns)

    def exposure_ns(self, observation: Observation) -> int:
        """The IMU's time of a frame, by the latest estimate of its camera's time offset."""
        return camera.exposure_ns(self.state, observation)

    def has_fused(self, observation: Observation) -> bool:
        """Whether this very frame is in the history."""
        earliest_ns = self.exposure_ns(observation) - _LARGEST_RETIMING_NS
        for checkpoint in reversed(self._checkpoints):
            if checkpoint.stamp_ns < earliest_ns:
                break
            if checkpoint.observation and checkpoint.observation.repeats(observation):
                return True
        return False

    def expect(self, stamp_ns: int, observation: Observation) -> None:
        """Takes a frame that the next sample will reach."""
        insort(self._due, (stamp_ns, observation, True), key=_first)

    def advance(self, sample: Sample, after_gap: bool) -> None:
        """Moves on to a later sample."""
        samples, state, stamp_ns = self.samples, self.state, sample.stamp_ns
        before = samples[-1]
        samples.append(sample)
        if after_gap:
            self._gap_ends.add(stamp_ns)
        elif (
            state
            and not self._due
            and stamp_ns < self._next_checkpoint_ns
            and not _jolt(before, sample)
        ):
            # Nine samples in ten need no more of `_run` than this.
            rate = interpolate(before.gyro, sample.gyro, 0.5, state.gyro_bias)
            force = interpolate(before.accel, sample.accel, 0.5, state.accel_bias)
            dt, self._now_ns = NANOSECOND * float(stamp_ns - self._now_ns), stamp_ns
            self.motion = self._predict(self.motion, rate, force, state.gravity, dt)
            if len(samples) < limits.HISTORY_SAMPLES:
                return
        self._run(len(samples) - 1)
        self._forget()

    def insert(self, stamp_ns: int, observation: Observation) -> None:
        """Fuses a frame stamped from `oldest_ns` to the latest sample, at its own time."""
        if stamp_ns == self._now_ns:
            self._fuse(observation, True)
        else:
            kept = bisect_right(self._checkpoints, stamp_ns, key=_stamp)
            undone = self._checkpoints[kept:]
            del self._checkpoints[kept:]
            self._due = [
                (each.stamp_ns, each.observation, False) for each in undone if each.observation
            ]
            self.expect(stamp_ns, observation)
            self._return_to(self._checkpoints[-1])
            first = max(bisect_left(self.samples, self._now_ns, key=_stamp), 1)
            for index in range(first, len(self.samples)):
                self._run(index)
        self._forget()

    def _run(self, index: int) -> None:
        """From now to the sample at the index, through the frames between."""
        before, after = self.samples[index - 1], self.samples[index]
        gap, unseen = 0.0, None
        if after.stamp_ns in self._gap_ends:
            self._checkpoint(self._settled())
            gap = min((after.stamp_ns - before.stamp_ns) * NANOSECOND, LONGEST_COAST)
            unseen = Unseen(UNSEEN_RATE**2 * gap, UNSEEN_ACCELERATION**2 * gap)
        elif jolt := _jolt(before, after):
            self._checkpoint(self._settled())
            unseen = Unseen(0.0, jolt)
        while self._due and self._due[0][0] <= after.stamp_ns:
            stamp_ns, observation, fresh = self._due.pop(0)
            self._move(before, after, stamp_ns, gap)
            self._fuse(observation, fresh, unseen)
        if self._now_ns < after.stamp_ns:
            self._move(before, after, after.stamp_ns, gap)
        if unseen:
            self._checkpoint(self._settled(unseen))
        elif self._now_ns >= self._next_checkpoint_ns:
            state, imu = self._settled(), self._parameters.imu
            if state and imu.detect_standstill and self._parameters.estimator == "hybrid":
                state = standstill.corrected(state, self._recent(), imu)
            self._checkpoint(state)

    def _move(self, before: Sample, after: Sample, until_ns: int, gap: float = 0.0) -> None:
        """Predicts with the readings interpolated to the middle of the step."""
        state, step_ns = self.state, until_ns - self._now_ns
        self._now_ns = until_ns
        if state is None or step_ns == 0:
            return
        dt = step_ns * NANOSECOND
        if gap > LONGEST_BRIDGE:
            attitude, position, velocity = self.motion
            travel = scale(velocity, min(dt, LONGEST_COAST))
            self.motion = attitude, add(position, travel), velocity
            return
        share = (until_ns - before.stamp_ns - step_ns / 2) / (after.stamp_ns - before.stamp_ns)
        rate = interpolate(before.gyro, after.gyro, share, state.gyro_bias)
        force = interpolate(before.accel, after.accel, share, state.accel_bias)
        self.motion = self._predict(self.motion, rate, force, state.gravity, dt)

    def _fuse(self, observation: Observation, fresh: bool, unseen: Unseen | None = None) -> None:
        recent = self._recent()
        prior = before = self._settled(unseen)
        if prior is None:
            prior = self._begun(observation, recent)
        fusion = self._fusion(prior, observation, recent) if prior else None
        self._checkpoint(fusion.state if fusion else None, observation)
        if fresh:
            self._on_fusion(observation, before, fusion, recent[-1])

    def _begun(self, observation: Observation, recent: Sequence[Sample]) -> State | None:
        if isinstance(observation, Aid):
            return observation.begin(self._now_ns, recent, self._parameters)
        assert isinstance(observation, Detections)
        return self._estimator.begin(self._now_ns, observation, recent)

    def _fusion(self, prior: State, observation: Observation, recent: Sequence[Sample]) -> Fusion:
        """The estimator's result; a frame that breaks its arithmetic counts as rejected."""
        try:
            if isinstance(observation, Aid):
                fusion = observation.fuse(prior, recent, self._parameters)
            else:
                assert isinstance(observation, Detections)
                fusion = self._estimator.fuse(prior, observation, recent)
            state = fusion.state
            size = math.hypot(
                *state.motion[1], *state.motion[2], *state.gyro_bias, *state.accel_bias
            )
            if size < 1e3 * limits.COORDINATE:
                return fusion
        except np.linalg.LinAlgError:
            pass
        return Fusion(
            prior, np.zeros(len(observation.rows) if isinstance(observation, Detections) else 1)
        )

    def _recent(self) -> list[Sample]:
        end = len(self.samples)
        if self._now_ns < self.samples[-1].stamp_ns:
            end = bisect_left(self.samples, self._now_ns, key=_stamp) + 1
        return self.samples[max(end - RECENT_SAMPLES, 0) : end]

    def _settled(self, unseen: Unseen | None = None) -> State | None:
        noise = self._parameters.imu
        return self.state and propagated(self.state, self.motion, self._now_ns, noise, unseen)

    def _checkpoint(self, state: State | None, observation: Observation | None = None) -> None:
        self._checkpoints.append(Checkpoint(self._now_ns, state, observation))
        self._return_to(self._checkpoints[-1])

    def _return_to(self, checkpoint: Checkpoint) -> None:
        self._now_ns = checkpoint.stamp_ns
        self._next_checkpoint_ns = checkpoint.stamp_ns + CHECKPOINT_NS
        self.state = checkpoint.state
        if self.state:
            self.motion = self.state.motion

    def _forget(self) -> None:
        """Drops what no late frame can need."""
        checkpoints = self._checkpoints
        if len(self.samples) >= limits.HISTORY_SAMPLES:
            self._checkpoint(self._settled())
            del checkpoints[:-1]
        elif len(checkpoints) < self._forget_at:
            return
        needed = bisect_right(checkpoints, self.oldest_ns, key=_stamp) - 1
        del checkpoints[: max(needed, len(checkpoints) - limits.HISTORY_FRAMES)]
        needed = bisect_left(self.samples, checkpoints[0].stamp_ns, key=_stamp)
        del self.samples[: max(needed - RECENT_SAMPLES, 0)]
        self._gap_ends = {end for end in self._gap_ends if end >= checkpoints[0].stamp_ns}
        self._forget_at = len(checkpoints) + _FORGET_EVERY


def _jolt(before: Sample, after: Sample) -> float:
    """The noise density, squared, of a step in which the force changed too much to be followed.

    A sample that catches a shock says nothing of how long that lasted.
    """
    dt = (after.stamp_ns - before.stamp_ns) * NANOSECOND
    push = math.dist(before.accel, after.accel) * dt
    return push * push / (4 * dt) if push > _JOLT else 0.0
