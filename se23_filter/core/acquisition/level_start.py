"""Where odometry begins: at the origin, heading along x, with z against the specific force.

The robot may be moving. Its acceleration then passes for a tilt, which the first second of
measurements takes out again, along with the unknown velocity.
"""

import math
from collections.abc import Sequence

import numpy as np

from se23_filter.core.acquisition import start
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import exp, multiply
from se23_filter.core.kalman.blocks import ATTITUDE, GYRO_BIAS, POSITION, TILT, VELOCITY
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.parameters import Parameters
from se23_filter.core.types import ZERO

_AVERAGING_NS = 90_000_000  # at least, so that vibration cancels
_ENOUGH_SAMPLES = 20
_LARGEST_EXCESS = 0.3  # of gravity: a force further from it than this says little of up
_TILT_SIGMA = 0.2  # rad
_HEADING_SIGMA = 0.003  # rad: tilts about x and y, taken out in turn, leave their product about z
_EXACT = 1e-4  # m: the start defines the origin
_HELD = 1e-6  # rad: z is up by definition

# What the first half second may have taught wrongly, for taking a rough calibration as exact.
_MISLED = {VELOCITY: 0.1, GYRO_BIAS: 0.02}  # m/s, rad/s
_MISLED_TILT = 0.02  # rad
_MISLED_TIME = 0.5  # of the time offset: the motion in that time is lost while the offset is found


def at_origin(
    stamp_ns: int, imu_in_base: Pose, recent: Sequence[Sample], parameters: Parameters
) -> State | None:
    """None until the samples show where up is."""
    if len(recent) < _ENOUGH_SAMPLES and stamp_ns - recent[0].stamp_ns < _AVERAGING_NS:
        return None
    force = np.mean([sample.accel for sample in recent], axis=0) - parameters.initial.accel_bias
    x, y, z = imu_in_base.rotation @ force
    gravity = parameters.gravity.magnitude
    if abs(math.hypot(x, y, z) / gravity - 1) > _LARGEST_EXCESS:
        return None
    pitch, roll = math.atan2(-x, math.hypot(y, z)), math.atan2(y, z)
    base = Pose(ZERO, multiply(exp((0.0, pitch, 0.0)), exp((roll, 0.0, 0.0))))
    return as_origin(start.at_pose(stamp_ns, base @ imu_in_base, recent, parameters), imu_in_base)


def as_origin(state: State, imu_in_base: Pose) -> State:
    """A start whose position and heading define the frame, in which z is up."""
    base, state = Pose(state.motion[1], state.motion[0]) @ imu_in_base.inverse(), state.copy()
    state.gravity = 0.0, 0.0, -math.hypot(*state.gravity)
    state.evidence = state.evidence._replace(given=None)
    sigmas = np.array([_EXACT, _EXACT, _EXACT, _TILT_SIGMA, _TILT_SIGMA, _HEADING_SIGMA])
    state = start.with_base_covariance(state, base, np.diag(sigmas**2))
    return state.with_covariance((TILT,), _HELD**2 * np.eye(3))


def before_calibrating(state: State, frame_id: str) -> State:
    """A settled start, as its camera's calibration enters the state."""
    notes = state.cameras.get(frame_id)
    if notes is None or not notes.blocks:
        return state
    seconds = _MISLED_TIME * notes.mounting.time_offset_sigma
    turn, shift = (seconds * math.hypot(*each) for each in (notes.twist.rate, notes.twist.speed))
    attitude = np.hypot(turn, (_MISLED_TILT, _MISLED_TILT, 0.0))
    return state.widened({ATTITUDE: attitude, POSITION: shift}).widened(_MISLED)
