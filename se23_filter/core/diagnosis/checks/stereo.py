"""Faults of stereo tracks. Those of the images are the front end's to find."""

from collections.abc import Iterable, Iterator

import numpy as np

from se23_filter.core.diagnosis.window import Window
from se23_filter.core.measurements.stereo.pair import FEWEST_TO_START, StereoPair
from se23_filter.core.status import Finding

_MANY_REJECTED = 0.15
_FEWEST_JUDGED = 200  # features
_SLOW_START = 25  # pairs
_ABOUT_THE_MAP = ("no_map", "geometry", "coasting")


def with_tracks(findings: list[Finding], window: Window, frames: Iterable[str]) -> list[Finding]:
    """The findings of a navigator that has had tracks in these frames. Odometry needs no map."""
    if window.landmarks is not None:
        return [*findings, *_faults(window, frames)]
    kept = [finding for finding in findings if finding.code not in _ABOUT_THE_MAP]
    faults = list(_faults(window, frames))
    if not faults and any(finding.code == "coasting" for finding in findings):
        message = "No feature has been used for over a second: the estimate drifts with the IMU."
        faults = [Finding("coasting", message, "Check both cameras' images.")]
    return [*kept, *faults]


def _faults(window: Window, frames: Iterable[str]) -> Iterator[Finding]:
    mountings, estimator = window.mountings, window.parameters.estimator
    unmounted = sorted(frame for frame in frames if mountings.sensor_in_imu(frame) is None)
    pairs = window.monitor.recent_aids(StereoPair)
    trust = np.concatenate([np.zeros(0), *(each for each in pairs if each is not None)])
    rejected = len(trust) - np.count_nonzero(trust)
    if estimator != "hybrid":
        yield Finding(
            "tracks_unused",
            f"Stereo tracks arrive, but the estimator {estimator} cannot use them.",
            "Set estimator to hybrid.",
        )
    elif unmounted:
        yield Finding(
            "tracks_no_transform",
            f"There is no transform from '{unmounted[0]}' to "
            f"'{mountings.imu_frame or mountings.base_frame}', so its tracks are dropped.",
            "Publish it on /tf_static, or set camera.position and camera.quaternion_xyzw.",
        )
    elif len(trust) >= _FEWEST_JUDGED and rejected > _MANY_REJECTED * len(trust):
        yield Finding(
            "tracks_rejected",
            f"{rejected} of the last {len(trust)} feature measurements were rejected.",
            "Unless much in view is moving, check the camera's mounting, the stereo calibration "
            "and camera.time_offset; then raise vision.pixel_sigma.",
        )
    elif (
        window.landmarks is None
        and window.estimate is None
        and len(window.arrivals) >= _SLOW_START
        and window.monitor.counts["pairs_before_start"] >= _SLOW_START
    ):
        yield Finding(
            "no_start",
            f"Odometry has not started. It needs {FEWEST_TO_START} features that both cameras "
            "see, and an accelerometer that reads about 1 g.",
            "Check both cameras' images and the stereo calibration.",
        )
