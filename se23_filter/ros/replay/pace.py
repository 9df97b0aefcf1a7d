"""When a replay sends its next message."""

import time
from collections.abc import Callable

LONGEST_PAUSE = 10.0  # s of the recording; more is likely a stray stamp
CATCH_UP = 0.1  # s; a longer hold-up is not made good with a burst


class Pace:
    """Keeps to `rate`, but slows to real time while the filter is behind.

    Never to less than that: a filter that has no pose yet cannot answer, and one that cannot
    keep up with real time would not on a robot either.

    `sleep(seconds)` waits. `await_filter(seconds)` waits until the filter has caught up, for that
    long at most.
    """

    def __init__(
        self,
        rate: float,
        sleep: Callable[[float], object],
        await_filter: Callable[[float], object],
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rate, self._sleep, self._await_filter, self._now = rate, sleep, await_filter, now
        self._arrival_ns: int | None = None
        self._due = now()  # when the last message was to be sent

    def wait(self, arrival_ns: int) -> None:
        """Return when the message that was recorded at this time is due."""
        previous_ns = arrival_ns if self._arrival_ns is None else self._arrival_ns
        self._arrival_ns = arrival_ns
        interval = min(max(arrival_ns - previous_ns, 0) * 1e-9, LONGEST_PAUSE)
        self._due = max(self._due, self._now() - CATCH_UP) + interval / self._rate
        if (early := self._due - self._now()) > 0:
            self._sleep(early)
        if (spare := interval - interval / self._rate) > 0:
            before = self._now()
            self._await_filter(spare)
            self._due += self._now() - before
