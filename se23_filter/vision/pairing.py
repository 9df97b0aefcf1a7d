"""Pairing two cameras' images by their stamps."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")

TOLERANCE_NS = 3_000_000
_PATIENCE = 5  # images of one camera that wait for the other's


class Pairing(Generic[Item]):
    """Gives (stamp, left, right) in order, with None for an image that did not come."""

    def __init__(self, cameras: int) -> None:
        self._queues: tuple[deque[tuple[int, Item]], ...] = (deque(), deque())
        self._silent = [False, cameras == 1]  # nothing waits for a silent camera

    def add(self, side: int, stamp_ns: int, item: Item) -> list[tuple[int, list[Item | None]]]:
        """Take an image of camera 0 or 1, and give the pairs that need not wait any longer."""
        own, other = self._queues[side], self._queues[1 - side]
        # When time goes back, what waits would otherwise wait for ever.
        ready = self.flush() if own and stamp_ns < own[-1][0] else []
        own.append((stamp_ns, item))
        self._silent[side] = False
        while own and other:
            ready.append(self._oldest())
        self._silent[1 - side] |= len(own) > _PATIENCE
        return ready + self.flush() if self._silent[1 - side] else ready

    def flush(self) -> list[tuple[int, list[Item | None]]]:
        """What still waits."""
        return [self._oldest() for _ in range(max(map(len, self._queues)))]

    def pairs(
        self, images: Iterable[tuple[int, int, Item]]
    ) -> Iterator[tuple[int, list[Item | None]]]:
        """All the pairs of a stream of (side, stamp, image)."""
        for image in images:
            yield from self.add(*image)
        yield from self.flush()

    def _oldest(self) -> tuple[int, list[Item | None]]:
        due_ns = min(queue[0][0] for queue in self._queues if queue) + TOLERANCE_NS
        taken = [q.popleft() if q and q[0][0] <= due_ns else None for q in self._queues]
        return next(filter(None, taken))[0], [each[1] if each else None for each in taken]
