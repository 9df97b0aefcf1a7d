"""Faults of the landmarks: the map, transforms, ids, scale, geometry."""

from collections.abc import Iterator

import numpy as np

from se23_filter.core.consensus import distances
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding, Mode
from se23_filter.core.types import median

_SCALE_TOLERANCE = 0.03
_FEWEST_PAIRS = 7
_MANY_REJECTED = 0.1
_MOST_COMPARED = 20


def causes(window: Window) -> Iterator[Finding]:
    """What keeps frames from being used."""
    if window.landmarks is None and window.monitor.counts["frames_no_map"]:
        yield Finding(
            "no_map",
            "Features arrive, but there is no map.",
            "Give a map file, or publish the landmarks topic.",
        )
    mountings = window.mountings
    frames = {arrival.sighting.frame_id for arrival in window.arrivals if arrival.sighting}
    for frame in sorted(frames):
        if mountings.sensor_in_imu(frame) is None:
            yield Finding(
                "no_transform",
                f"There is no transform from '{frame}' to "
                f"'{mountings.imu_frame or mountings.base_frame}', so its features are dropped.",
                "Publish it on /tf_static, or set camera.frame, camera.position and "
                "camera.quaternion_xyzw.",
            )
    yield from _scale(window)


def symptoms(window: Window) -> Iterator[Finding]:
    """Why there is no good estimate, where no cause was found."""
    used, rejected = window.monitor.recent_outcomes()
    mode = window.estimate.mode if window.estimate else Mode.WAITING
    if rejected > max(_MANY_REJECTED * (used + rejected), 10):
        yield Finding(
            "rejections",
            f"{rejected} of the last {used + rejected} measurements were rejected.",
            "Check the map, the mountings and camera.time_offset; then raise the noise figures.",
        )
    elif mode is Mode.COASTING:
        yield Finding(
            "coasting",
            "No landmark has been used for over a second: the estimate drifts with the IMU.",
            "Check the detector, or put up more landmarks here.",
        )
    elif mode is not Mode.TRACKING and len(window.arrivals) >= 10 and not window.attitudes:
        most = max((len(sighting.ids) for sighting in window.sightings), default=0)
        why = (
            f"at most {most} of the map's landmarks are seen at once"
            if most < 3
            else "the landmarks lie in a line, are too close together, or do not match the map"
        )
        yield Finding(
            "geometry",
            f"No frame fixes the pose: {why}.",
            "Show three landmarks well apart, or give the map each tag's size and orientation.",
        )


def remarks(window: Window) -> Iterator[Finding]:
    """What is worth knowing even while all goes well."""
    if unknown := window.monitor.recent_unknown_ids():
        names = ", ".join(f"{name!s:.40}" for name in sorted(unknown, key=str)[:8])
        yield Finding(
            "unknown_ids",
            f"Ids that the map lacks are seen: {names}{', ...' if len(unknown) > 8 else ''}.",
            "Add them to the map, or check that the detector names them as the map does.",
        )
    mountings = window.mountings
    if mountings.leaned_on_guess:
        yield Finding(
            "imu_not_mounted",
            f"There is no transform from '{mountings.imu_frame}' to '{mountings.base_frame}', "
            "so they are taken to be one frame.",
            "Publish it on /tf_static, or set imu.position and imu.quaternion_xyzw.",
        )


def _scale(window: Window) -> Iterator[Finding]:
    """Distances between landmarks do not depend on the pose, so they show the scale alone."""
    ratios: list[float] = []
    for sighting in window.sightings:
        count = min(len(sighting.ids), _MOST_COMPARED)
        mapped, seen = distances(sighting.landmarks[:count]), distances(sighting.points[:count])
        variances = sighting.variances[:count]
        telling = np.triu(mapped**2 > 100 * (variances + variances[:, None]))
        ratios += (seen[telling] / mapped[telling]).tolist()
    if len(ratios) < _FEWEST_PAIRS:
        return
    # Wrong ids scatter the ratios; a wrong scale gathers them away from one.
    scale = median(ratios)
    gathered = np.mean(np.abs(np.array(ratios) - scale) < min(abs(scale - 1) / 2, scale / 10))
    if abs(scale - 1) > _SCALE_TOLERANCE and scale > 0 and gathered > 0.7:
        yield Finding(
            "scale",
            f"Measured distances are {scale:.4g} times the map's.",
            f"Multiply the detector's tag size by {1 / scale:.3g}, or check the map's units.",
        )
