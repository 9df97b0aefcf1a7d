"""A driver that has hung, and sends its last data again and again with new stamps.

A simulator without noise repeats itself too, so the other sensor must contradict the data.
"""

import math
from collections.abc import Iterator

import numpy as np

from se23_filter.core.diagnosis.window import Window, camera_named
from se23_filter.core.status import Finding

_SECONDS = 1.0
_FEWEST_SAMPLES = 10
_FEWEST_FRAMES = 4
_CLEAR_TURN = 0.1  # rad/s


def causes(window: Window) -> Iterator[Finding]:
    """Each has changed since the start, and is now the same to the last digit."""
    if window.is_in_trouble and _is_imu_frozen(window):
        yield Finding(
            "imu_frozen",
            "The IMU's readings have not changed at all for a second, although its stamps go on.",
            "Its driver or its bus has probably hung. Restart the driver, and check the cable.",
        )
        return
    first = window.monitor.first_detections
    for name, frames in window.monitor.spaced_frames().items():
        *earlier, last = frames[-_FEWEST_FRAMES:]
        is_repeated = len(frames) >= _FEWEST_FRAMES and all(map(last.shows_the_same, earlier))
        if is_repeated and first and not last.shows_the_same(first) and _keeps_turning(window):
            yield Finding(
                "camera_frozen",
                f"{camera_named(name)} repeats exactly the same detections with new stamps, while "
                "the gyro says that the robot turns.",
                "Its driver probably sends one image again and again. Restart the driver.",
            )


def _is_imu_frozen(window: Window) -> bool:
    times, rates, forces = window.imu
    latest, first = times > -_SECONDS, window.monitor.first_sample
    if first is None or latest.all() or latest.sum() < _FEWEST_SAMPLES:
        return False
    is_constant = not np.ptp([rates[latest], forces[latest]], axis=1).any()
    return bool(is_constant and rates[-1].any() and tuple(rates[-1]) != first.gyro)


def _keeps_turning(window: Window) -> bool:
    """In each part of the last second, so that a robot that has just stopped does not count."""
    times, rates, _ = window.imu
    latest = rates[times > -_SECONDS]
    return len(latest) >= _FEWEST_SAMPLES and all(
        math.hypot(*part.mean(axis=0)) > _CLEAR_TURN for part in np.array_split(latest, 4)
    )
