"""Observations that the IMU has not reached yet."""

from collections import deque
from collections.abc import Callable

from se23_filter.core import limits
from se23_filter.core.measurements.observation import Observation
from se23_filter.core.status import Counts

# A frame still ahead after the IMU has run on this long is from another clock.
LONGEST_WAIT_NS = 2_000_000_000
_REMEMBERED = 16


class WaitingRoom:
    """A bounded queue in order of arrival. Each frame leaves once: due, or counted as dropped."""

    def __init__(self, counts: Counts) -> None:
        self.queue: list[tuple[Observation, int | None]] = []  # with the IMU's time on arrival
        self._counts = counts
        self._turned_away: deque[Observation] = deque(maxlen=_REMEMBERED)

    def add(self, observation: Observation, now_ns: int | None) -> None:
        """Lets a frame wait, at the cost of the one that has waited longest if there is no room."""
        for other, _ in self.queue:
            if other.repeats(observation):
                self._count(observation, "duplicate")
                return
        if len(self.queue) == limits.WAITING_FRAMES:
            self._count(self.queue.pop(0)[0], "too_early")
        self.queue.append((observation, now_ns))

    def due(
        self, now_ns: int, exposure_ns: Callable[[Observation], int]
    ) -> list[tuple[int, Observation]]:
        """Takes out the frames that were exposed up to now, each with that time."""
        due = []
        waiting: list[tuple[Observation, int | None]] = []
        for observation, since_ns in self.queue:
            if (when_ns := exposure_ns(observation)) <= now_ns:
                due.append((when_ns, observation))
            elif since_ns is None:
                waiting.append((observation, now_ns))
            elif (
                now_ns - since_ns <= LONGEST_WAIT_NS
                or observation.stamp_ns - now_ns < LONGEST_WAIT_NS
            ):
                waiting.append((observation, since_ns))
            else:
                self._count(observation, "too_early")
        self.queue = waiting
        return due

    def turn_away(self, observation: Observation) -> None:
        """Drops a frame as too late, unless it proves to be the start of a bag's next lap."""
        self._count(observation, "too_late")
        self._turned_away.append(observation)

    def start_over(self, now_ns: int) -> None:
        """Time has gone back: the old lap's frames go, and the new lap's first ones return."""
        for observation, _ in self.queue:
            self._count(observation, "too_early")
        self.queue = [
            (observation, now_ns)
            for observation in self._turned_away
            if 0 <= observation.stamp_ns - now_ns < LONGEST_WAIT_NS
        ]
        for observation, _ in self.queue:
            self._count(observation, "too_late", -1)
        self._turned_away.clear()

    def _count(self, observation: Observation, fate: str, step: int = 1) -> None:
        self._counts[f"{observation.counted_as}_{fate}"] += step
