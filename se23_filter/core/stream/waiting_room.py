"""Frames that the IMU has not reached yet."""

from collections import deque
from collections.abc import Callable

from se23_filter.core import limits
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.status import Counts

# A frame still ahead after the IMU has run on this long is from another clock.
LONGEST_WAIT_NS = 2_000_000_000
_REMEMBERED = 16


class WaitingRoom:
    """A bounded queue in order of arrival. Each frame leaves once: due, or counted as dropped."""

    def __init__(self, counts: Counts) -> None:
        self.frames: list[tuple[Detections, int | None]] = []  # with the IMU's time on arrival
        self._counts = counts
        self._turned_away: deque[Detections] = deque(maxlen=_REMEMBERED)

    def add(self, detections: Detections, now_ns: int | None) -> None:
        """Lets a frame wait, at the cost of the one that has waited longest if there is no room."""
        for other, _ in self.frames:
            if other.repeats(detections):
                self._counts["frames_duplicate"] += 1
                return
        if len(self.frames) == limits.WAITING_FRAMES:
            del self.frames[0]
            self._counts["frames_too_early"] += 1
        self.frames.append((detections, now_ns))

    def due(
        self, now_ns: int, exposure_ns: Callable[[Detections], int]
    ) -> list[tuple[int, Detections]]:
        """Takes out the frames that were exposed up to now, each with that time."""
        due = []
        waiting: list[tuple[Detections, int | None]] = []
        for detections, since_ns in self.frames:
            if (when_ns := exposure_ns(detections)) <= now_ns:
                due.append((when_ns, detections))
            elif since_ns is None:
                waiting.append((detections, now_ns))
            elif (
                now_ns - since_ns <= LONGEST_WAIT_NS
                or detections.stamp_ns - now_ns < LONGEST_WAIT_NS
            ):
                waiting.append((detections, since_ns))
            else:
                self._counts["frames_too_early"] += 1
        self.frames = waiting
        return due

    def turn_away(self, detections: Detections) -> None:
        """Drops a frame as too late, unless it proves to be the start of a bag's next lap."""
        self._counts["frames_too_late"] += 1
        self._turned_away.append(detections)

    def start_over(self, now_ns: int) -> None:
        """Time has gone back: the old lap's frames go, and the new lap's first ones return."""
        self._counts["frames_too_early"] += len(self.frames)
        self.frames = [
            (detections, now_ns)
            for detections in self._turned_away
            if 0 <= detections.stamp_ns - now_ns < LONGEST_WAIT_NS
        ]
        self._counts["frames_too_late"] -= len(self.frames)
        self._turned_away.clear()
