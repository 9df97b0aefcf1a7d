"""Puts order into IMU stamps: duplicates, swaps, strays, gaps, and time that starts over."""

from enum import Enum, auto
from operator import attrgetter

from se23_filter.core.kalman.state import Sample
from se23_filter.core.status import Counts

FIRST_PERIOD_NS = 1e7  # until a step has been seen
SHORTEST_GAP_NS = 100_000_000
GAP_PERIODS = 5
LONGEST_SWAP_NS = 500_000_000  # further back than this is a jump, not a swap
# A jump is believed once this many samples agree on it. Going back costs the state, so it
# takes more.
WITNESSES_AHEAD = 2
WITNESSES_BACK = 3


class Jump(Enum):
    """What lies between the samples so far and those just released."""

    GAP = auto()
    RESTART = auto()


class ImuOrder:
    """Passes samples whose stamps rise, and holds a far one until others bear it out."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._last_ns: int | None = None
        self.period_ns = FIRST_PERIOD_NS
        self._trust = 1.0  # of the next step, in the running mean that the period is
        self._held: list[Sample] = []

    def follows(self, stamp_ns: int) -> bool:
        """Whether the stamp is simply the next. If not, give its sample to `resolve`."""
        if self._last_ns is not None:
            step = stamp_ns - self._last_ns
            if step <= 0 or (step > SHORTEST_GAP_NS and step > GAP_PERIODS * self.period_ns):
                return False
            self.period_ns += self._trust * (step - self.period_ns)
            self._trust = 0.1
        if self._held:
            self._drop_held()
        self._last_ns = stamp_ns
        return True

    def resolve(self, sample: Sample) -> tuple[Jump, list[Sample]] | None:
        """Drops or holds an irregular sample. A jump that is borne out releases its samples."""
        assert self._last_ns is not None
        step = sample.stamp_ns - self._last_ns
        if step == 0 or any(held.stamp_ns == sample.stamp_ns for held in self._held):
            self._counts["imu_duplicate"] += 1
            return None
        if -LONGEST_SWAP_NS <= step < 0:
            self._counts["imu_out_of_order"] += 1
            return None
        if self._held and not self._bears_out(self._held[-1].stamp_ns - self._last_ns, step):
            self._drop_held()
        self._held.append(sample)
        if len(self._held) < (WITNESSES_AHEAD if step > 0 else WITNESSES_BACK):
            return None

        released, self._held = sorted(self._held, key=attrgetter("stamp_ns")), []
        self._last_ns = released[-1].stamp_ns
        # If the IMU has merely slowed down, its next steps must not count as gaps.
        self.period_ns = max(self.period_ns, self._last_ns - released[-2].stamp_ns)
        return Jump.GAP if step > 0 else Jump.RESTART, released

    def _bears_out(self, held_step: int, step: int) -> bool:
        near = abs(step - held_step) <= max(1e9, GAP_PERIODS * self.period_ns)
        return (near and step * held_step > 0) or 0 < held_step < step <= 2.5 * held_step

    def _drop_held(self) -> None:
        self._counts["imu_stray"] += len(self._held)
        self._held.clear()
