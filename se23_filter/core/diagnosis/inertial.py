"""Faults of the IMU: units, gravity, mounting."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from se23_filter.core.diagnosis.window import LARGE_GYRO_BIAS, Window
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import conjugate, matrix, multiply
from se23_filter.core.status import Finding
from se23_filter.core.types import median

_FEWEST_SAMPLES = 10
_DEGREES = math.degrees(1)
_FASTEST_GYRO = 40.0  # rad/s: past the 2000 degrees a second that common gyros span
_FASTEST_ROBOT = 8.0  # rad/s, kept up for seconds
_JITTER_SAMPLES = 40
_LARGE_GYRO_JITTER = 0.04  # rad/s, from sample to sample: ten times a cheap gyro's
_LARGE_TILT = math.radians(6)
_WRONG_UP = math.radians(30)


def causes(window: Window) -> Iterator[Finding]:
    """What the readings show by themselves, or against the landmarks."""
    if (window.is_well and not _gyro_jitters(window)) or len(window.imu[0]) < _FEWEST_SAMPLES:
        return
    units = [*_accel_units(window), *_gyro_units(window)]
    yield from units or _gravity_direction(window)


def symptoms(window: Window) -> Iterator[Finding]:
    """A fault of unknown kind that the filter has absorbed."""
    estimate = window.estimate
    if estimate is None or not window.is_tracking:
        return
    if not window.is_well:
        gyro, accel = math.hypot(*estimate.gyro_bias), math.hypot(*estimate.accel_bias)
        yield Finding(
            "large_bias",
            f"The biases are implausibly large: {gyro:.2f} rad/s and {accel:.2f} m/s^2.",
            "Check the IMU's units, axes and mounting, and that the map is level.",
        )
    if window.parameters.gravity.level_map and estimate.tilt > _LARGE_TILT:
        yield Finding(
            "map_tilted",
            f"Gravity is {math.degrees(estimate.tilt):.0f} degrees off the map's z axis.",
            "Check the mountings; if the map is not level, set gravity.level_map to false.",
        )


def _accel_units(window: Window) -> Iterator[Finding]:
    # Averaging first takes vibration out; doing it in short pieces leaves turning harmless.
    pieces = np.array_split(window.imu[2], max(len(window.imu[2]) // 20, 1))
    size = median([np.linalg.norm(piece.mean(axis=0)) for piece in pieces])
    gravity, scale = window.parameters.gravity.magnitude, window.parameters.imu.accel_scale
    if 0.7 * gravity < size < 3 * gravity:
        return
    reads = f"The accelerometer reads {size:.3g} where gravity alone gives {gravity:g} m/s^2"
    steady = np.linalg.norm(window.imu[2].mean(axis=0)) > 0.7 * size
    if 0.85 < size < 1.25 and steady:
        advice = f"Set imu.accel_scale to {9.80665 * scale:g}."
        yield Finding("accel_in_g", f"{reads}: it is in g.", advice)
    elif size < 0.4 * gravity:
        advice = "Use the driver's raw topic, or turn its gravity removal off."
        yield Finding("gravity_removed", f"{reads}: gravity has been removed.", advice)
    else:
        advice = (
            f"If the robot was about steady, set imu.accel_scale to {gravity / size * scale:.4g}."
        )
        yield Finding("accel_units", f"{reads}: it is not in m/s^2.", advice)


def _gyro_units(window: Window) -> Iterator[Finding]:
    speeds = np.linalg.norm(window.imu[1], axis=1)
    typical, fast = median(speeds), np.sort(speeds)[len(speeds) * 19 // 20]
    turns = _turns(window)
    if turns is None:
        in_degrees = fast > _FASTEST_GYRO or typical > _FASTEST_ROBOT
    else:
        measured, seen = turns
        in_degrees = measured > LARGE_GYRO_BIAS and measured > _DEGREES / 6 * seen
    if in_degrees or _gyro_jitters(window):
        yield Finding(
            "gyro_in_degrees",
            f"The gyro reads {typical:.3g}, far more than the robot turns in rad/s: "
            "it is in degrees a second.",
            f"Set imu.gyro_scale to {window.parameters.imu.gyro_scale / _DEGREES:.6g}.",
        )


def _gyro_jitters(window: Window) -> bool:
    """At rest only the noise shows the unit. Real vibration shakes the accelerometer far more."""
    latest = islice(reversed(window.monitor.samples), _JITTER_SAMPLES)
    readings = np.array([(*sample.gyro, *sample.accel) for sample in latest])
    if len(readings) < _JITTER_SAMPLES:
        return False
    gyro, accel = np.linalg.norm(np.diff(readings, 3, axis=0).reshape(-1, 2, 3), axis=2).T
    white = math.sqrt(3 * 20)  # what three axes and third differences make of a sigma
    return median(gyro) > max(white * _LARGE_GYRO_JITTER, 2 * median(accel))


def _turns(window: Window) -> tuple[float, float] | None:
    """The mean speed of turning according to the gyro, and according to the landmarks."""
    times, rates, _ = window.imu
    measured, seen = [], []
    for (begin, first), (end, second) in pairwise(window.attitudes):
        inside = (begin <= times) & (times <= end)
        if end > begin and inside.any():
            measured.append(np.linalg.norm(rates[inside].mean(axis=0)))
            turn = so3.log_quaternion(multiply(conjugate(first), second))
            seen.append(np.linalg.norm(turn) / (end - begin))
    return (median(measured), median(seen)) if len(seen) >= 2 else None


def _gravity_direction(window: Window) -> Iterator[Finding]:
    if not window.parameters.gravity.level_map:
        return
    times, _, forces = window.imu
    ups = [
        matrix(attitude).dot(forces[near].mean(axis=0))
        for when, attitude in window.attitudes
        if (near := np.abs(times - when) < 0.1).any()
    ]
    if len(ups) < 3:
        return
    x, y, z = map(median, np.transpose(ups))  # one tag may hang upside down
    angle = math.atan2(math.hypot(x, y), z)
    if angle > _WRONG_UP:
        how = "upside down" if angle > math.pi - _WRONG_UP else "turned"
        yield Finding(
            "gravity_direction",
            f"The accelerometer's up is {math.degrees(angle):.0f} degrees from the map's: "
            f"the IMU is {how} against the camera, or the map is not level.",
            "Give the mountings on /tf_static or as imu.quaternion_xyzw and "
            "camera.quaternion_xyzw, or set gravity.level_map to false.",
        )
