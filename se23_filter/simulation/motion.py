"""The built-in flight's motion, in closed form, so that its IMU values are exact."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.types import Array

# Each row is offset + amplitude sin(frequency t + phase), in metres or radians. The frequencies
# differ so that the body keeps turning about new axes, which tells a bias from a tilt.
_WAVES = np.array(
    [
        # offset, amplitude, frequency, phase
        [1.0, 3.0, 0.31, 0.9],  # x
        [-0.5, 2.2, 0.59, 2.0],  # y
        [1.8, 0.7, 0.83, 0.0],  # z
        [0.0, 0.5, 1.10, 0.6],  # roll
        [0.0, 0.4, 0.73, -0.8],  # pitch
        [1.0, 2.0, 0.27, 0.5],  # yaw
    ]
)


class Motion(NamedTuple):
    """A row for each instant. `gyro` and `accel` are what a perfect IMU would read."""

    positions: Array
    quaternions_xyzw: Array
    velocities: Array
    gyro: Array
    accel: Array


def motion_at(seconds: Array, gravity: float) -> Motion:
    """The state and the readings at those times since take-off."""
    offset, amplitude, frequency, phase = _WAVES.T
    angle = seconds[:, None] * frequency + phase
    value = offset + amplitude * np.sin(angle)
    rate = amplitude * frequency * np.cos(angle)
    acceleration = -amplitude * frequency**2 * np.sin(angle)

    quaternions = _quaternions(value[:, 3:])
    force_in_map = acceleration[:, :3] + np.array([0.0, 0.0, gravity])
    accel = np.einsum("nji,nj->ni", so3.from_quaternion(quaternions), force_in_map)
    gyro = _body_rates(value[:, 3:], rate[:, 3:])
    return Motion(value[:, :3], quaternions, rate[:, :3], gyro, accel)


def _quaternions(roll_pitch_yaw: Array) -> Array:
    """Of R = Rz(yaw) Ry(pitch) Rx(roll)."""
    cr, cp, cy = np.cos(roll_pitch_yaw.T / 2)
    sr, sp, sy = np.sin(roll_pitch_yaw.T / 2)
    return np.column_stack(
        [
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        ]
    )


def _body_rates(roll_pitch_yaw: Array, rates: Array) -> Array:
    roll, pitch, _ = roll_pitch_yaw.T
    roll_rate, pitch_rate, yaw_rate = rates.T
    return np.column_stack(
        [
            roll_rate - yaw_rate * np.sin(pitch),
            pitch_rate * np.cos(roll) + yaw_rate * np.cos(pitch) * np.sin(roll),
            -pitch_rate * np.sin(roll) + yaw_rate * np.cos(pitch) * np.cos(roll),
        ]
    )
