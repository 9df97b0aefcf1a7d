"""Thinning a stream by its own stamps, so that a replay at any speed gives the same output."""


class RateLimit:
    """Passes the first stamp in each period. A rate of 0 passes all."""

    def __init__(self, rate: float) -> None:
        self._period_ns = round(1e9 / max(rate, 1e-9)) if rate else 0
        self._last_period: int | None = None

    def passes(self, stamp_ns: int) -> bool:
        if not self._period_ns:
            return True
        previous, self._last_period = self._last_period, stamp_ns // self._period_ns
        return self._last_period != previous
