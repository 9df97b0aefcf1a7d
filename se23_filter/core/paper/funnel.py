"""The four prescribed-performance funnels, and the transform that keeps errors inside them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from se23_filter.core.parameters import Funnel
from se23_filter.core.types import NANOSECOND

Four = Sequence[float]

EPSILON = 1e-3  # the paper's small constant
# E and Delta are infinite on the bound, so an error is taken as at most this share of it.
FULLEST = 0.999
# The barrier pulls back an error that crossed its bound between two frames. One this many
# times the bound is a new start: pulling it back would put the whole jump into the velocity.
REOPENING_FACTOR = 3.0


class Funnels(NamedTuple):
    """When each funnel opened, its width xi_0 then, and its delta."""

    opened_ns: Sequence[int]
    first_widths: Four
    deltas: Four

    @classmethod
    def around(cls, errors: Four, stamp_ns: int, delta: float) -> "Funnels":
        """xi_0 = [1.3 |e_1| + 0.5, 2 |e_i| + 2]. A `delta` of 0 means delta = xi_0, as printed."""
        widths = [1.3 * abs(errors[0]) + 0.5, *(2 * abs(error) + 2 for error in errors[1:])]
        if delta == 0:
            return cls([stamp_ns] * 4, widths, widths)
        return cls([stamp_ns] * 4, [width / min(delta, 1) for width in widths], [delta] * 4)

    def widths(self, stamp_ns: int, shape: Funnel) -> list[float]:
        """xi(t) = (xi_0 - xi_inf) exp(-l t) + xi_inf."""
        return [
            max(first - floor, 0) * math.exp(-rate * (stamp_ns - opened) * NANOSECOND) + floor
            for opened, first, rate, floor in zip(
                self.opened_ns, self.first_widths, shape.rate, shape.floor, strict=True
            )
        ]

    def bounds(self, stamp_ns: int, shape: Funnel) -> list[float]:
        """delta xi(t): the transform exists for errors smaller than this."""
        widths = self.widths(stamp_ns, shape)
        return [delta * width for delta, width in zip(self.deltas, widths, strict=True)]

    def widened_bounds(self, errors: Four, stamp_ns: int, shape: Funnel) -> list[float]:
        """The bounds after lines 9 and 10 of Algorithm 1, repaired to hold |e| for any delta."""
        widths = self.widths(stamp_ns, shape)
        return [
            max(delta * (abs(error) + EPSILON if abs(error) > width else width), 1.1 * abs(error))
            for error, width, delta in zip(errors, widths, self.deltas, strict=True)
        ]

    def reopened(self, errors: Four, stamp_ns: int, shape: Funnel) -> "Funnels":
        """These funnels, with any that an error has left far behind opened around it again."""
        funnels = self
        for i, bound in enumerate(self.bounds(stamp_ns, shape)):
            if abs(errors[i]) > REOPENING_FACTOR * bound:
                opened, widths = list(funnels.opened_ns), list(funnels.first_widths)
                opened[i], widths[i] = stamp_ns, 2 * abs(errors[i]) / min(self.deltas[i], 1)
                funnels = Funnels(opened, widths, self.deltas)
        return funnels


def transform(error: float, bound: float) -> tuple[float, float]:
    """E = ln((delta + e/xi) / (delta - e/xi)) / 2, and Delta = dE/de. The bound is delta xi."""
    share = max(-FULLEST, min(error / bound, FULLEST))
    return math.atanh(share), 1 / (bound * (1 - share * share))


def solve_inside(error: float, bound: float, a: float, b: float, c: float) -> float:
    """The e inside the funnel for which a e + b Delta(e) E(e) + c E(e) = error."""
    # The left side is odd, and convex for e > 0: Newton's steps from above fall onto the root.
    size = min(abs(error) / a, FULLEST * bound)
    for _ in range(60):
        transformed, slope = transform(size, bound)
        excess = a * size + (b * slope + c) * transformed - abs(error)
        step = excess / (a + (b * slope * (1 + 2 * transformed * size / bound) + c) * slope)
        if step <= 1e-12 * size:
            break
        size -= step
    return math.copysign(size, error)
