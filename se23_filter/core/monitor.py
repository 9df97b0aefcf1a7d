"""Keeps the last few seconds of input and the counts, for the status and the diagnoses."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from se23_filter.core.estimator import Fusion
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.sighting import Sighting
from se23_filter.core.state import Sample, State
from se23_filter.core.status import Counts, Mode, Status
from se23_filter.core.types import NANOSECOND, LandmarkId

WINDOW_NS = 5_000_000_000


class Arrival(NamedTuple):
    """A frame's coming: the IMU's time then, its stamp, and its usable part in its own frame."""

    now_ns: int
    stamp_ns: int
    sighting: Sighting | None


class Monitor:
    """Noting costs next to nothing; the work is done when somebody asks."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.samples: deque[Sample] = deque(maxlen=1000)
        self._arrivals: deque[Arrival] = deque(maxlen=60)
        self._outcomes: deque[tuple[int, int, int]] = deque(maxlen=60)  # time, used, rejected
        self._gaps: deque[tuple[int, float]] = deque(maxlen=60)  # time, seconds
        self._unknown: deque[tuple[int, LandmarkId]] = deque(maxlen=60)

    @property
    def now_ns(self) -> int:
        """The IMU's time."""
        return self.samples[-1].stamp_ns if self.samples else 0

    def note_frame(self, stamp_ns: int, sighting: Sighting | None) -> None:
        if self.samples:
            self._arrivals.append(Arrival(self.samples[-1].stamp_ns, stamp_ns, sighting))

    def note_unknown(self, ids: Sequence[LandmarkId], landmarks: LandmarkMap) -> None:
        self._unknown.extend((self.now_ns, name) for name in ids if landmarks.row(name) is None)

    def note_gap(self, end_ns: int) -> None:
        self.counts["imu_gaps"] += 1
        if self.samples:
            self._gaps.append((end_ns, (end_ns - self.now_ns) * NANOSECOND))

    def note_fusion(self, sighting: Sighting, before: State | None, fusion: Fusion | None) -> None:
        if fusion is None:
            self.counts["frames_before_start"] += 1
            return
        (after, trust), count = fusion, len(sighting.ids)
        used = count if trust is None else int(np.count_nonzero(trust[:count]))
        self.counts["frames"] += 1
        self.counts["landmarks_used"] += used
        self.counts["landmarks_rejected"] += count - used
        self._outcomes.append((after.stamp_ns, used, count - used))
        if before is None:
            return
        if before.evidence.mode is Mode.TRACKING and after.evidence.mode is Mode.ACQUIRING:
            self.counts["reacquisitions"] += 1
        if before.funnels and before.funnels is not after.funnels:
            self.counts["funnel_reopenings"] += 1

    def forget(self) -> None:
        """Empties the window. The counts go on."""
        for notes in (self.samples, self._arrivals, self._outcomes, self._gaps, self._unknown):
            notes.clear()

    def recent_samples(self) -> list[Sample]:
        samples = list(self.samples)
        return samples[bisect_left(samples, self.now_ns - WINDOW_NS, key=attrgetter("stamp_ns")) :]

    def imu_rate(self) -> float:
        samples = self.recent_samples()
        return _rate(len(samples), samples[-1].stamp_ns - samples[0].stamp_ns) if samples else 0.0

    def recent_arrivals(self) -> list[Arrival]:
        return [arrival for arrival in self._arrivals if self._is_recent(arrival.now_ns)]

    def recent_gaps(self) -> list[float]:
        return [seconds for end_ns, seconds in self._gaps if self._is_recent(end_ns)]

    def recent_unknown_ids(self) -> list[LandmarkId]:
        return list({name: None for when_ns, name in self._unknown if self._is_recent(when_ns)})

    def recent_outcomes(self) -> tuple[int, int]:
        """How many measurements were used, and how many rejected."""
        recent = [outcome for outcome in self._outcomes if self._is_recent(outcome[0])]
        return sum(outcome[1] for outcome in recent), sum(outcome[2] for outcome in recent)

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
