"""Keeps the last few seconds of input and the counts, for the status and the diagnoses."""

from bisect import bisect_left
from collections import Counter, deque
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from se23_filter.core.diagnosis.pairs import View, Views
from se23_filter.core.inputs import Frame
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.landmarks import LandmarkMap, canonical_id
from se23_filter.core.measurements import camera, frame
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.intake import listed
from se23_filter.core.measurements.observation import Aid, Fusion
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.status import Counts, Mode, Status
from se23_filter.core.types import NANOSECOND, Array, LandmarkId, Vector

WINDOW_NS = 5_000_000_000
LONG_WINDOW_NS = 30_000_000_000  # for what happens only now and then
_VIEW_INTERVAL_NS = 500_000_000  # so that their errors are independent
_SPACING_NS = 180_000_000  # between frames, so that their turn stands out from their noise
_LONGEST_HANDOVER_NS = 500_000_000


class Arrival(NamedTuple):
    """A frame's coming: the IMU's time then, its stamp, and its usable part in its own frame."""

    now_ns: int
    stamp_ns: int
    detections: Detections | None


class Fused(NamedTuple):
    """A frame, and the state on one side of it."""

    detections: Detections
    state: State

    @property
    def sighting(self) -> Sighting:
        """In the IMU's axes."""
        return frame.sighting(self.state, self.detections)


class Monitor:
    """Noting costs next to nothing; the work is done when somebody asks."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.samples: deque[Sample] = deque(maxlen=1000)
        self._arrivals: deque[Arrival] = deque(maxlen=60)
        self._outcomes: deque[tuple[int, int, int]] = deque(maxlen=60)  # time, used, rejected
        self._gaps: deque[tuple[int, float]] = deque(maxlen=60)  # time, seconds
        self._unknown: deque[tuple[int, LandmarkId]] = deque(maxlen=60)
        self._imu_faults: deque[tuple[int, str]] = deque(maxlen=1000)  # time, finding's code
        self._losses: deque[tuple[int, list[LandmarkId]]] = deque(maxlen=60)
        self._handovers: deque[tuple[Fused, Fused]] = deque(maxlen=12)
        self._dropped: deque[tuple[int, Counter[str], Frame]] = deque(maxlen=60)
        self._aids: deque[tuple[Aid, Array | None]] = deque(maxlen=200)
        self._views: deque[Fused] = deque(maxlen=30)
        self._spaced: deque[Detections] = deque(maxlen=120)
        self.first_sample: Sample | None = None
        self.first_detections: Detections | None = None
        self.pair_views = Views()
        self.half_count = 0
        self._halves: deque[tuple[int, bool, bool]] = deque(maxlen=100)  # time, gyro, accel
        self._odometry: deque[tuple[int, int]] = deque(maxlen=30)  # time, lag
        self._last_sparse: Fused | None = None
        self.acquiring_since_ns: int | None = None

    @property
    def now_ns(self) -> int:
        """The IMU's time."""
        return self.samples[-1].stamp_ns if self.samples else 0

    def note_frame(self, stamp_ns: int, detections: Detections | None) -> None:
        if self.samples:
            self._arrivals.append(Arrival(self.samples[-1].stamp_ns, stamp_ns, detections))
            if detections:
                self.pair_views.add_frame(self.now_ns, detections)

    def note_dropped(
        self, dropped: Counter[str], given: Frame, landmarks: LandmarkMap | None
    ) -> None:
        for name, count in dropped.items():
            self.counts[name] += count
        self._dropped.append((self.now_ns, dropped, given))
        if landmarks and dropped["landmarks_unknown"]:
            unknown = (name for name in listed(given.ids) if landmarks.row(name) is None)
            self._unknown.extend((self.now_ns, canonical_id(name)) for name in unknown)

    def note_odometry(self, stamp_ns: int) -> None:
        if self.samples and not (self._odometry and self._odometry[-1][0] == self.now_ns):
            self._odometry.append((self.now_ns, self.now_ns - stamp_ns))

    def note_half(self, stamp_ns: int, gyro: Vector, accel: Vector) -> None:
        """An IMU message in which one sensor or both read exactly zero."""
        self.half_count += 1
        self._halves.append((stamp_ns, any(gyro), any(accel)))

    def note_imu_fault(self, code: str) -> None:
        self._imu_faults.append((self.now_ns, code))

    def note_gap(self, end_ns: int) -> None:
        self.counts["imu_gaps"] += 1
        if self._imu_faults and self._imu_faults[-1][1] == "imu_order":
            self._imu_faults.pop()  # the sample that was held has proved sound
        if self.samples:
            self._gaps.append((end_ns, (end_ns - self.now_ns) * NANOSECOND))

    def note_fusion(self, detections: Detections, before: State | None, fusion: Fusion) -> None:
        (after, trust), count = fusion, len(detections.rows)
        used = count if trust is None else int(np.count_nonzero(trust))
        self.counts["frames"] += 1
        self.counts["landmarks_used"] += used
        self.counts["landmarks_rejected"] += count - used
        self._outcomes.append((after.stamp_ns, used, count - used))
        if after.evidence.mode is Mode.TRACKING:
            self.acquiring_since_ns = None
        elif self.acquiring_since_ns is None or not used:
            self.acquiring_since_ns = after.stamp_ns
        self._note_spaced(detections)
        if before is None:
            return
        if self.acquiring_since_ns is None and detections.map_sigmas is None:
            self._note_view(detections, after)
        if count < 3:
            self._note_sparse(Fused(detections, before), after)
        if before.evidence.mode is Mode.TRACKING and after.evidence.mode is Mode.ACQUIRING:
            self.counts["reacquisitions"] += 1
            if before.stamp_ns - before.evidence.used_ns < _LONGEST_HANDOVER_NS:  # no blackout
                self._losses.append((after.stamp_ns, detections.ids))
        if before.funnels and before.funnels is not after.funnels:
            self.counts["funnel_reopenings"] += 1

    def note_aid(self, aid: Aid, fusion: Fusion) -> None:
        self._aids.append((aid, fusion.trust))

    def _note_spaced(self, detections: Detections) -> None:
        self.first_detections = self.first_detections or detections
        for earlier in reversed(self._spaced):
            if earlier.frame_id == detections.frame_id:
                if detections.stamp_ns - earlier.stamp_ns < _SPACING_NS:
                    return
                break
        self._spaced.append(detections)

    def _note_view(self, detections: Detections, state: State) -> None:
        views = self._views
        if views and views[-1].detections.map is not detections.map:
            views.clear()
        if not views or state.stamp_ns - views[-1].state.stamp_ns >= _VIEW_INTERVAL_NS:
            views.append(Fused(detections, state))

    def _note_sparse(self, fused: Fused, after: State) -> None:
        last, self._last_sparse = self._last_sparse, Fused(fused.detections, after)
        if last and last.detections.rows[0] != fused.detections.rows[0]:
            step_ns = after.stamp_ns - last.state.stamp_ns
            if 0 <= step_ns <= _LONGEST_HANDOVER_NS:
                self._handovers.append((last, fused))
                self._note_pair(last, fused)

    def _note_pair(self, *handover: Fused) -> None:
        """For landmarks seen one at a time. The IMU gives the short motion between the two."""
        first, second = (fused.detections for fused in handover)
        alone = len(first.rows) == len(second.rows) == 1 and first.frame_id == second.frame_id
        if alone and first.map is second.map and handover[0].state.evidence.mode is Mode.TRACKING:
            poses = [camera.view(state, detections).in_map for detections, state in handover]
            self.pair_views.add(View(((first, poses[0]), (second, poses[1]))))

    def forget(self) -> None:
        """Empties the window. The counts go on."""
        for notes in vars(self).values():
            if isinstance(notes, deque):
                notes.clear()
        self.pair_views = Views()
        self._last_sparse = self.acquiring_since_ns = None

    def recent_samples(self) -> list[Sample]:
        samples = list(self.samples)
        return samples[bisect_left(samples, self.now_ns - WINDOW_NS, key=attrgetter("stamp_ns")) :]

    def imu_rate(self) -> float:
        samples = self.recent_samples()
        return _rate(len(samples), samples[-1].stamp_ns - samples[0].stamp_ns) if samples else 0.0

    def recent_arrivals(self) -> list[Arrival]:
        since_ns = self.now_ns - WINDOW_NS
        return [arrival for arrival in self._arrivals if arrival.now_ns >= since_ns]

    def spaced_frames(self) -> dict[str, list[Detections]]:
        """About five a second of each sensor's recent frames, in order."""
        frames: dict[str, list[Detections]] = {}
        for each in self._spaced:
            if self._is_recent(each.stamp_ns):
                frames.setdefault(each.frame_id, []).append(each)
        return frames

    def recent_gaps(self) -> list[float]:
        return [seconds for end_ns, seconds in self._gaps if self._is_recent(end_ns)]

    def recent_unknown_ids(self) -> list[LandmarkId]:
        return list({name: None for when_ns, name in self._unknown if self._is_recent(when_ns)})

    def recent_drops(self) -> list[tuple[Counter[str], Frame]]:
        """The frames that lost measurements before they were fused, with the counts of why."""
        return [(why, given) for when_ns, why, given in self._dropped if self._is_recent(when_ns)]

    def recent_aids(self, kind: type[Aid]) -> list[Array | None]:
        """The weights that each recent observation of this kind was fused with."""
        recent = ((aid, trust) for aid, trust in self._aids if self._is_recent(aid.stamp_ns))
        return [trust for aid, trust in recent if isinstance(aid, kind)]

    def recent_odometry_lags(self) -> list[int]:
        return [lag_ns for when_ns, lag_ns in self._odometry if self._is_recent(when_ns)]

    def recent_halves(self) -> list[tuple[bool, bool]]:
        """Whether each has a gyro reading, and an accelerometer reading; none once they end."""
        ended = self._halves and self._halves[-1][0] < self.now_ns
        return [] if ended else [half[1:] for half in self._halves]

    def recent_views(self) -> list[Fused]:
        """Some frames of an exact map while tracking, each with the state after it."""
        return [view for view in self._views if self.now_ns - view.state.stamp_ns <= LONG_WINDOW_NS]

    def recent_imu_faults(self) -> Counter[str]:
        return Counter(code for when_ns, code in self._imu_faults if self._is_recent(when_ns))

    def recent_losses(self) -> list[list[LandmarkId]]:
        """The ids in view each time that the landmarks overturned the pose."""
        return [ids for when_ns, ids in self._losses if self.now_ns - when_ns <= LONG_WINDOW_NS]

    def recent_handovers(self) -> list[tuple[Fused, Fused]]:
        """Where the view passed from one landmark to another, with only the IMU between."""
        since_ns = self.now_ns - LONG_WINDOW_NS
        return [pair for pair in self._handovers if pair[1].state.stamp_ns >= since_ns]

    def recent_outcomes(self) -> tuple[int, int]:
        """How many measurements were used, and how many rejected."""
        since_ns = self.now_ns - WINDOW_NS
        recent = [outcome for outcome in self._outcomes if outcome[0] >= since_ns]
        return sum(map(itemgetter(1), recent)), sum(map(itemgetter(2), recent))

    def status(self, mode: Mode) -> Status:
        arrivals = self.recent_arrivals()
        delays = [(arrival.now_ns - arrival.stamp_ns) * NANOSECOND for arrival in arrivals]
        delay = sorted(delays)[len(delays) // 2] if delays else 0.0
        if delays and -1.5 * self.samples[-1].period_ns * NANOSECOND < delay < 0:
            delay = 0.0  # on time, and just before the sample of the same instant
        return Status(
            mode,
            self.imu_rate(),
            _rate(len(arrivals), arrivals[-1].now_ns - arrivals[0].now_ns) if arrivals else 0.0,
            delay,
            dict(self.counts),
        )

    def _is_recent(self, stamp_ns: int) -> bool:
        return self.now_ns - stamp_ns <= WINDOW_NS


def _rate(count: int, span_ns: int) -> float:
    return (count - 1) / (span_ns * NANOSECOND) if span_ns > 0 else 0.0
