"""The IMU's twist, smoothed for the Jacobians of a camera's calibration.

A time offset shows through the twist, and a camera's position through the turning. Taken straight
from the gyro, their noise would pass for motion, so that a parked robot would seem to reveal both.
Worse, the same noise is in the residual, which biases them by tens of milliseconds and millimetres.

So the twist is predicted from what was known at the frame before, and followed with a backlash.
The newest readings count only where they differ from that by more than their noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from se23_filter.core.geometry.unrolled import add, scale, subtract
from se23_filter.core.types import ZERO, Vector

_SPEED_BACKLASH = 0.16  # m/s
_RATE_BACKLASH, _SURPRISE = 3.0, 3.0  # sigmas of the measured rate
_ROUGHEST = 16.0  # more is vibration, which the mean of a few readings takes out
_SLOWEST, _FASTEST = 0.1, 0.4
LONGEST_PREDICTION = 0.25  # s


class Twist(NamedTuple):
    """In the IMU's axes."""

    rate: Vector
    speed: Vector
    trend: Vector  # the rate without the backlash, and how fast that changes
    slope: Vector = ZERO
    roughness: float = 4.0  # the gyro's noise variance as measured, over the configured one

    def with_roughness(self, gyro: Sequence[Vector], sigma: float) -> "Twist":
        """Takes in the last three readings, whose second difference is their noise alone."""
        if len(gyro) < 3:
            return self
        bend = math.dist(add(gyro[0], gyro[2]), scale(gyro[1], 2.0))
        step = min(bend**2 / (3 * 6 * sigma**2), _ROUGHEST) - self.roughness
        return Twist(*self[:4], self.roughness + step / 20)

    def after(self, seconds: float, rate: Vector, speed: Vector, rate_sigma: float) -> "Twist":
        """So much later, where this rate and speed are measured. The sigma is as configured."""
        rate_sigma *= math.sqrt(max(self.roughness, 1.0))
        speed = _follow(self.speed, speed, _SPEED_BACKLASH)
        allowed = (_RATE_BACKLASH + _SURPRISE) * rate_sigma
        if seconds > LONGEST_PREDICTION:
            return Twist(_follow(self.rate, rate, allowed), speed, rate, ZERO, self.roughness)
        expected = add(self.trend, scale(self.slope, seconds))
        held = _follow(self.rate, expected, _RATE_BACKLASH * rate_sigma)
        # An alpha-beta filter, which is slow unless the rate changes by more than its noise.
        miss = subtract(rate, expected)
        change = max(math.hypot(*self.slope) * seconds, math.hypot(*miss) - allowed / 2)
        alpha = min(_SLOWEST + _SLOWEST * (change / rate_sigma) ** 2, _FASTEST)
        beta = alpha**2 / (2 - alpha)
        return Twist(
            _follow(held, rate, allowed),
            speed,
            add(expected, scale(miss, alpha)),
            add(self.slope, scale(miss, beta / max(seconds, 0.02))),
            self.roughness,
        )

    def shifted(self, rate: Vector, speed: Vector) -> "Twist":
        moved = add(self.rate, rate), add(self.speed, speed), add(self.trend, rate)
        return Twist(*moved, self.slope, self.roughness)


def _follow(held: Vector, measured: Vector, backlash: float) -> Vector:
    """The nearest vector to the held one that is within the backlash of the measured one."""
    gap = subtract(held, measured)
    size = math.hypot(*gap)
    return held if size <= backlash else add(measured, scale(gap, backlash / size))
