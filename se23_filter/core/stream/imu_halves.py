"""Joins a gyro and an accelerometer that come in separate messages, each with the other at zero."""

from se23_filter.core.geometry.unrolled import add, scale
from se23_filter.core.types import ZERO, Vector

LONGEST_HOLD_NS = 100_000_000


class ImuHalves:
    """The gyro sets the pace. Each of its readings gets the accelerometer's since the last."""

    def __init__(self) -> None:
        self._total, self._count, self._stamp_ns = ZERO, 0, 0
        self._held: Vector | None = None

    def accel_for(self, stamp_ns: int, accel: Vector) -> Vector | None:
        """The specific force that completes a gyro's message; None for an accelerometer's."""
        if any(accel):
            if abs(stamp_ns - self._stamp_ns) > LONGEST_HOLD_NS:
                self._total, self._count = ZERO, 0
            self._total, self._count = add(self._total, accel), self._count + 1
            self._stamp_ns = stamp_ns
            return None
        if self._count:
            self._held, self._total, self._count = scale(self._total, 1 / self._count), ZERO, 0
        if self._held is None or abs(stamp_ns - self._stamp_ns) > LONGEST_HOLD_NS:
            return None
        return self._held
