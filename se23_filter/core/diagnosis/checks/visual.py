"""Faults of the landmarks: the map, transforms, ids, geometry."""

from collections.abc import Iterable, Iterator

from se23_filter.core.diagnosis.checks import aids
from se23_filter.core.diagnosis.window import Window, listing
from se23_filter.core.status import Finding, Mode
from se23_filter.core.types import NANOSECOND

_MANY_REJECTED = 0.1
_LONGEST_SETTLING = 10.0  # s


def causes(window: Window) -> Iterator[Finding]:
    """What keeps frames from being used."""
    if window.landmarks is None and window.monitor.counts["frames_no_map"]:
        yield Finding(
            "no_map",
            "Detections arrive, but there is no map.",
            "Set map_file, or publish the map on the landmarks topic.",
        )
    yield from _bad_corners(window)
    frames = {arrival.detections.frame_id for arrival in window.arrivals if arrival.detections}
    yield from no_transform(window, frames)


def no_transform(window: Window, frames: Iterable[str]) -> Iterator[Finding]:
    """For each of these sensor frames that has no mounting."""
    mountings = window.mountings
    for frame in sorted(set(frames)):
        if mountings.sensor_in_imu(frame) is None:
            yield Finding(
                "no_transform",
                f"There is no transform from '{frame}' to "
                f"'{mountings.imu_frame or mountings.base_frame}', so its detections are dropped.",
                "Publish it on /tf_static or /tf, or set camera.frame, camera.position and "
                "camera.quaternion_xyzw.",
            )


def _bad_corners(window: Window) -> Iterator[Finding]:
    drops = window.monitor.recent_drops()
    used = sum(window.monitor.recent_outcomes())
    for code in ("corners_outside", "corners_degenerate", "corners_no_size"):
        frames = [given for why, given in drops if why[code]]
        count = sum(why[code] for why, _ in drops)
        if not (count > 0.02 * used and (lens := frames[-1].intrinsics)):
            continue
        if code == "corners_outside":
            fault = f"have a corner outside the calibrated image of {lens.width} x {lens.height}"
            advice = "Use the intrinsics of this camera at the resolution that it runs at."
        elif code == "corners_degenerate":
            fault = "have corners that are not a convex quadrilateral in the right order"
            advice = "Give them as top-left, top-right, bottom-right and bottom-left."
        else:
            fault = "have no size in the map"
            advice = "Give the edge of the black square as size in the map, or as map.tag_size."
        yield Finding(code, f"{count} recent tags {fault}, and were dropped.", advice)


def symptoms(window: Window) -> Iterator[Finding]:
    """Why there is no good estimate, where no cause was found."""
    used, rejected = window.monitor.recent_outcomes()
    mode = window.estimate.mode if window.estimate else Mode.WAITING
    since_ns, losses = window.monitor.acquiring_since_ns, window.monitor.recent_losses()
    acquiring = 0.0 if since_ns is None else (window.monitor.now_ns - since_ns) * NANOSECOND
    if len(losses) > 1:
        yield Finding(
            "lost",
            f"The pose was lost {len(losses)} times in half a minute, each time on seeing one of "
            "these landmarks: "
            f"{listing({name for ids in losses for name in ids})}.",
            "Check those landmarks in the map, the detector's tag size, and the mountings.",
        )
    elif rejected > max(_MANY_REJECTED * (used + rejected), 10):
        yield Finding(
            "rejections",
            f"{rejected} of the last {used + rejected} measurements were rejected.",
            "Check the map, the intrinsics and the mountings. If they are right, the detector "
            "misreads ids or is noisier than assumed: raise noise.factor.",
        )
    elif mode is Mode.COASTING:
        yield from aids.coasting(window)
    elif acquiring > _LONGEST_SETTLING and window.attitudes:
        yield Finding(
            "unsettled",
            f"The estimate has not settled in {acquiring:.0f} s, though the view fixes the pose.",
            "Use the default gains. With the paper's gains, set funnel.delta to 2.",
        )
    elif mode is not Mode.TRACKING and len(window.arrivals) >= 10 and not window.attitudes:
        most = max((len(sighting.points) for sighting in window.sightings), default=0)
        why = "the landmarks lie in a line, are too close together, or do not match the map"
        if most == 0:
            why = "the detections are empty, their ids are unknown, or their values are not finite"
        elif most < 3:
            why = f"at most {most} of the map's landmarks are seen at once"
        yield Finding(
            "geometry",
            f"No camera frame fixes the pose, because {why}.",
            "Show three landmarks well apart, or give the map each tag's size and orientation.",
        )


def remarks(window: Window) -> Iterator[Finding]:
    """What is worth knowing even while all goes well."""
    if unknown := window.monitor.recent_unknown_ids():
        yield Finding(
            "unknown_ids",
            f"The detector reports ids that the map lacks: {listing(unknown)}.",
            "Add them to the map, or check that the detector names them as the map does.",
        )
    mountings = window.mountings
    if mountings.leaned_on_guess:
        yield Finding(
            "imu_not_mounted",
            f"There is no transform from '{mountings.imu_frame}' to '{mountings.base_frame}', "
            "so they are taken to be one frame.",
            "Publish it on /tf_static, or set imu.position and imu.quaternion_xyzw. If the robot's "
            "frame has another name, or is the IMU's, set frames.base.",
        )
