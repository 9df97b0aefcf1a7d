"""What the estimators know at one instant. A state in the history is never changed."""

from dataclasses import dataclass

from se23_filter.core.acquisition.evidence import Evidence
from se23_filter.core.geometry.unrolled import Motion
from se23_filter.core.kalman.adaptation import NoiseLevel
from se23_filter.core.paper.funnel import Funnels
from se23_filter.core.types import Array, Vector

# The error is right-invariant, and taken about an anchor c near the robot so that the map's
# origin does not matter:  R = exp(phi) R^,  P - c = exp(phi) (P^ - c) + rho,
# V = exp(phi) V^ + nu,  b = b^ + db,  g = exp(psi) g^.
ATTITUDE, POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS, TILT = (
    slice(start, start + 3) for start in range(0, 18, 3)
)
POSE = slice(0, 6)
MOTION = slice(0, 9)
BIASES = slice(9, 15)
CALIBRATION = slice(9, 18)  # biases and tilt: slow to learn, and kept through a loss
DIMENSION = 18


@dataclass(slots=True, eq=False)
class State:
    """The IMU's motion in the map, its biases, gravity, and the covariance of their error."""

    stamp_ns: int
    motion: Motion
    gyro_bias: Vector
    accel_bias: Vector
    gravity: Vector
    covariance: Array
    anchor: Vector
    noise_levels: tuple[NoiseLevel, NoiseLevel]  # of the gyro and the accelerometer
    funnels: Funnels | None
    evidence: Evidence


@dataclass(slots=True)
class Sample:
    """A checked IMU sample in SI units."""

    stamp_ns: int
    gyro: Vector
    accel: Vector
    period_ns: float  # the IMU's usual step, which turns a noise density into this sample's
