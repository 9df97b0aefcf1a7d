"""The IMU's twist, smoothed for the Jacobians of a camera's calibration.

A time offset shows through the twist, and a camera's position through the turning. Taken straight
from the gyro, their noise would pass for motion, so that a parked robot would seem to reveal both.
Worse, the same noise is in the residual, which biases them by tens of milliseconds and millimetres.

So the twist is predicted from what was known at the frame before, and followed with a backlash.
The newest readings count only where they differ from that by more than their noise.
"""

import math
from typing import NamedTuple

from se23_filter.core.geometry.unrolled import add, scale, subtract
from se23_filter.core.types import ZERO, Vector

_SPEED_BACKLASH = 0.16  # m/s
_RATE_BACKLASH, _SURPRISE = 3.0, 3.0  # sigmas of the measured rate
_TREND_GAINS = 0.4, 0.1  # of an alpha-beta filter
LONGEST_PREDICTION = 0.25  # s


class Twist(NamedTuple):
    """In the IMU's axes."""

    rate: Vector
    speed: Vector
    trend: Vector  # the rate without the backlash, and how fast that changes
    slope: Vector = ZERO

    def after(self, seconds: float, rate: Vector, speed: Vector, rate_sigma: float) -> "Twist":
        """So much later, where this rate and speed are measured."""
        speed = _follow(self.speed, speed, _SPEED_BACKLASH)
        allowed = (_RATE_BACKLASH + _SURPRISE) * rate_sigma
        if seconds > LONGEST_PREDICTION:
            return Twist(_follow(self.rate, rate, allowed), speed, rate)
        expected = add(self.trend, scale(self.slope, seconds))
        held = _follow(self.rate, expected, _RATE_BACKLASH * rate_sigma)
        miss, (alpha, beta) = subtract(rate, expected), _TREND_GAINS
        return Twist(
            _follow(held, rate, allowed),
            speed,
            add(expected, scale(miss, alpha)),
            add(self.slope, scale(miss, beta / max(seconds, 0.02))),
        )

    def shifted(self, rate: Vector, speed: Vector) -> "Twist":
        return Twist(
            add(self.rate, rate), add(self.speed, speed), add(self.trend, rate), self.slope
        )


def _follow(held: Vector, measured: Vector, backlash: float) -> Vector:
    """The nearest vector to the held one that is within the backlash of the measured one."""
    gap = subtract(held, measured)
    size = math.hypot(*gap)
    return held if size <= backlash else add(measured, scale(gap, backlash / size))
