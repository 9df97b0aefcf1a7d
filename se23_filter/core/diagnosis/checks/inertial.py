"""Faults of the IMU: units, gravity, mounting."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from se23_filter.core.diagnosis.checks import tags
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import conjugate, matrix, multiply
from se23_filter.core.status import Finding
from se23_filter.core.types import Array, median

_FEWEST_SAMPLES = 10
_DEGREES = math.degrees(1)
_FASTEST_GYRO = 40.0  # rad/s: past the 2000 degrees a second that common gyros span
_FASTEST_ROBOT = 8.0  # rad/s, kept up for seconds
# The cheapest parts may be off by 20 degrees a second and 0.1 g on each axis.
_LARGE_GYRO_BIAS = 0.6  # rad/s
_LARGE_ACCEL_BIAS = 1.8  # m/s^2
_CLEAR_TURN = 0.1  # rad/s
_JITTER_SAMPLES = 40
_LARGE_GYRO_JITTER = 0.04  # rad/s, from sample to sample: ten times a cheap gyro's
_LARGE_TILT = math.radians(6)
_WRONG_UP = math.radians(30)


def causes(window: Window, *, tags_are_sound: bool) -> Iterator[Finding]:
    """What the readings show by themselves, or against the landmarks."""
    if halves := list(_halves(window)):
        yield from halves
        return
    if (window.is_well and not _gyro_jitters(window)) or len(window.imu[0]) < _FEWEST_SAMPLES:
        return
    units = [*_accel_units(window), *_gyro_units(window)]
    yield from units
    if tags_are_sound and not units:
        yield from _gravity_direction(window)


def symptoms(window: Window) -> Iterator[Finding]:
    """A fault of unknown kind that the filter has absorbed."""
    estimate = window.estimate
    if estimate is None or not window.is_tracking:
        return
    gyro, accel = math.hypot(*estimate.gyro_bias), math.hypot(*estimate.accel_bias)
    # The observer's biases swing widely while it converges.
    meaningful = window.parameters.estimator == "hybrid" or window.has_settled
    if meaningful and (gyro > _LARGE_GYRO_BIAS or accel > _LARGE_ACCEL_BIAS):
        yield Finding(
            "large_bias",
            f"The estimated biases, {gyro:.2f} rad/s and {accel:.2f} m/s^2, are larger than a "
            "working IMU's, so they have probably absorbed another fault.",
            "Check the IMU's units, axes and mounting, and that the map is level.",
        )
    if window.parameters.gravity.level_map and estimate.tilt > _LARGE_TILT:
        yield Finding(
            "map_tilted",
            f"Gravity is {math.degrees(estimate.tilt):.0f} degrees off the map's z axis.",
            "Check the mountings; if the map is not level, set gravity.level_map to false.",
        )


def _halves(window: Window) -> Iterator[Finding]:
    """A real sensor's noise never leaves all three axes at exactly zero for long."""
    halves, parameters = window.monitor.recent_halves(), window.parameters
    if len(halves) < _JITTER_SAMPLES:
        return
    has_gyro, has_accel = np.array(halves).T
    _, rates, forces = window.imu
    joining = "set topics.imu to the gyro's topic and topics.accel to the accelerometer's"
    if has_gyro.any() and has_accel.any():
        if parameters.joins_imu:
            return
        fault = "the gyro and the accelerometer come in alternate messages"
        advice = "Set imu.join_halves to true, or make the driver send both in one message."
    elif not has_accel.any() and (parameters.joins_imu or _is_noisy(rates)):
        fault = "the accelerometer reads exactly zero"
        advice = f"Turn the accelerometer on in the driver. If it has its own topic, {joining}."
    elif not has_gyro.any() and not rates.any() and _needs_gyro(window, forces):
        fault = "the gyro reads exactly zero"
        advice = (
            f"Turn the gyro on in the driver. If it has its own topic, {joining}. If the driver "
            "rounds small rates to zero and the robot stands still, nothing is wrong."
        )
    else:
        return
    yield Finding("imu_half_zero", f"Half of each IMU message is zero: {fault}.", advice)


def _is_noisy(readings: Array) -> bool:
    return len(readings) > 1 and np.diff(readings, axis=0).any(axis=1).mean() > 0.5


def _needs_gyro(window: Window, forces: Array) -> bool:
    """A simulator's gyro without noise does read zero, on a robot that does not turn."""
    if window.monitor.counts["imu_samples"] > window.monitor.half_count:
        return False  # it has read something before
    if window.parameters.joins_imu or _is_noisy(forces):
        return True
    turns = _turns(window)
    return turns is not None and turns[1] > _CLEAR_TURN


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
        if not size:
            advice += (
                " If half of each message is zero because of a second topic, set topics.accel."
            )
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
        in_degrees = measured > _LARGE_GYRO_BIAS and measured > _DEGREES / 6 * seen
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
        cause = f"the IMU is {how} relative to the camera, or the map is not level"
        advice = (
            "Give the mountings on /tf_static or as imu.quaternion_xyzw and "
            "camera.quaternion_xyzw, or set gravity.level_map to false."
        )
        if turns := tags.turn_for_gravity(window):
            cause += f", or the detector turns its tags by {90 * turns} degrees"
            advice += (
                f" If the mountings and the map are right, set {tags.turn_setting(window, turns)}."
                " OpenCV's ArUco module turns AprilTags by 180 degrees."
            )
        yield Finding(
            "gravity_direction",
            f"The accelerometer and the landmarks disagree by {math.degrees(angle):.0f} degrees "
            f"about which way is up. Either {cause}.",
            advice,
        )
