"""The gyro and the camera disagree about how the robot turns.

The filter hides that: it learns to distrust the gyro, and follows the camera with a wrong pose.
"""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.turning import has_clear_minimum, misfit, turning
from se23_filter.core.diagnosis.window import Window, camera_named
from se23_filter.core.measurements.camera_blocks import blocks_of
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.status import Finding
from se23_filter.core.types import Array

_OFFSETS = np.linspace(-1.0, 0.6, 641)  # s; an image is stamped late far more often than early
_LEAST_MISFIT = 0.02**2  # (rad/s)^2
_EXPLAINED = 9.0  # how much better a cause must fit than the filter's own view does
_CLEAR = 3.0  # and than any rival cause
_LEAST_OFFSET = 0.02  # s
_USUAL_OFFSET = 0.04  # s: up to this, a filter that calibrates is only still on its way
_LEAST_SCALE_ERROR = 0.15
_MOST_SCALE_SIGMA = 0.015  # relative; slow turning shows that a scale is wrong, but not its value
_LEAST_ANGLE = math.radians(25)
# The mean squares of the corrections and of their trend, which are both 1 for noise.
_LARGE_POWER, _LASTING = 1.2, 3.0
_misfit = attrgetter("misfit")


class _Explanation(NamedTuple):
    """How well a kind of cause fits at best, and its finding if that best is clear and large."""

    misfit: float
    finding: Finding | None


def causes(window: Window) -> Iterator[Finding]:
    """A time offset, a scale or turned axes, where one of them alone explains the turning."""
    if not window.is_in_trouble or window.state is None:
        return
    for name, frames in window.monitor.spaced_frames().items():
        if frames[-1].mounting.moves:
            continue
        rates = turning(frames, window.monitor.recent_samples(), _OFFSETS, window.state)
        if rates is None:
            continue
        misfits = misfit(*rates)
        learnt = window.state.value_of(blocks_of(name).time_offset).item()
        current = misfits[np.abs(_OFFSETS - learnt).argmin()]
        # Near the given offset, because a fault of the gyro misleads the learnt one.
        near_given = rates.measured[np.abs(_OFFSETS) <= _USUAL_OFFSET][::4]
        of_gyro = min((_of_gyro(window, rates.seen, each) for each in near_given), key=_misfit)
        of_clock = _of_clock(frames[-1], misfits, learnt)
        best, rival = sorted([of_clock, of_gyro], key=_misfit)
        explains = current > max(_EXPLAINED * best.misfit, _LEAST_MISFIT)
        if best.finding and explains and rival.misfit > _CLEAR * best.misfit:
            yield best.finding
            return


def jitter(window: Window) -> Iterator[Finding]:
    """Corrections that are too large, and do not push one way."""
    if not (window.state and window.distrusts_gyro):
        return
    level = window.state.noise_levels[0]
    if level.power > max(_LARGE_POWER, level.trend_power / 2):
        yield Finding(
            "camera_jitter",
            "The camera's pose jumps back and forth from one image to the next, far more than the "
            "gyro allows. Either its stamps jitter, or its mounting shakes, or it has a rolling "
            "shutter.",
            "Stamp the images at their exposure, not on arrival. Mount the camera rigidly to the "
            "IMU, and shorten its exposure.",
        )


def is_lasting(window: Window) -> bool:
    """Whether corrections keep pushing one way, however little the gyro is trusted."""
    state = window.state
    return bool(state and window.distrusts_gyro and state.noise_levels[0].trend_power > _LASTING)


def symptoms(window: Window) -> Iterator[Finding]:
    """A lasting disagreement whose cause the motion has not shown."""
    if is_lasting(window) and window.has_settled:
        yield Finding(
            "gyro_disagrees",
            "The gyro and the landmarks keep disagreeing about how the robot turns. The camera may "
            "have been moved, its mounting or time offset may be held at a wrong value, or the "
            "gyro may be badly scaled or noisier than assumed.",
            "Restart the filter without a saved calibration and with the camera's default sigmas, "
            "and turn the robot about all axes. If only this finding stays, raise imu.gyro_noise.",
        )


def _of_clock(seen: Detections, misfits: Array, learnt: float) -> _Explanation:
    best = int(misfits.argmin())
    found, mounting = float(_OFFSETS[best]), seen.mounting
    step = abs(found - learnt)
    # Clear means that the true offset is surely nearer to this one than to the filter's.
    far = np.abs(_OFFSETS - found) >= max(step, _LEAST_OFFSET) / 2
    is_usual = mounting.time_offset_sigma > 0 and abs(found) < _USUAL_OFFSET
    if step < _LEAST_OFFSET or is_usual or not has_clear_minimum(misfits, far):
        return _Explanation(misfits[best], None)
    offset = mounting.time_offset + found
    finding = Finding(
        "time_offset",
        f"{camera_named(seen.frame_id)} has a time offset of about {1e3 * offset:.0f} ms against "
        f"the IMU, but the filter uses {1e3 * (mounting.time_offset + learnt):.0f} ms.",
        f"Set camera.time_offset to {offset:.3f}.",
    )
    return _Explanation(misfits[best], finding)


def _of_gyro(window: Window, seen: Array, measured: Array) -> _Explanation:
    """The best fit of  seen = scale Q measured,  where Q is a rotation or a reflection."""
    left, strengths, right = np.linalg.svd(moment := seen.T @ measured)
    if not strengths.any():
        return _Explanation(math.inf, None)
    scale = strengths.sum() / np.vdot(measured, measured)
    angle = math.acos(np.clip(moment.trace() / strengths.sum(), -1, 1))
    fitted = scale * measured @ (left @ right).T
    fit = float(misfit(seen, fitted))
    knows_scale = np.mean((seen - fitted) ** 2) < _MOST_SCALE_SIGMA**2 * np.vdot(seen, seen)
    finding, needs_turn = None, misfit(seen, scale * measured) > _EXPLAINED * fit
    if angle > _LEAST_ANGLE and needs_turn:
        finding = Finding(
            "gyro_axes",
            "The gyro and the landmarks show the same turning, but about axes that are "
            f"{math.degrees(angle):.0f} degrees apart. Either the IMU's or the camera's mounting "
            "is wrong, or the gyro's driver swaps or negates an axis.",
            "Check both mountings. Then turn the robot to the left by hand: the gyro must read a "
            "positive rate about the axis that points up.",
        )
    elif angle < _LEAST_ANGLE and abs(math.log(scale)) > _LEAST_SCALE_ERROR and knows_scale:
        finding = Finding(
            "gyro_scale",
            f"The gyro reads {1 / scale:.2f} times the turning that the landmarks show. Either its "
            "driver assumes another range, or the camera's focal length is wrong.",
            "If the camera is calibrated at the resolution that it runs at, set imu.gyro_scale to "
            f"{window.parameters.imu.gyro_scale * scale:.3g}.",
        )
    return _Explanation(fit, finding)
