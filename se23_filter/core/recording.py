"""A recording, wherever it came from: inputs in arrival order, and what is known besides."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

from se23_filter.core.inputs import Frame, ImuSample, MovingTransform, Odometry, Tracks, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.trajectory import Trajectory

Input = ImuSample | Frame | Tracks | Odometry | Transform | MovingTransform | LandmarkMap
Event = tuple[int, Input]  # with its time of arrival in ns


@dataclass(frozen=True, eq=False)
class Recording:
    """`events()` starts from the beginning each time. `truth` is never among the events."""

    name: str
    events: Callable[[], Iterator[Event]]
    landmarks: LandmarkMap | None = None
    truth: Trajectory | None = None
    has_frames: bool = False
    sources: tuple[Path, ...] = ()  # what was read, so that no output overwrites it
    sample_count: int | None = None  # of the IMU, where known, for showing progress


def merge_events(*streams: Iterable[Event]) -> Iterator[Event]:
    """One stream in arrival order. On a tie the earlier argument wins: give frames first."""
    return iter(heapq.merge(*streams, key=itemgetter(0)))
