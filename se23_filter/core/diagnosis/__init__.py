"""Names what is wrong with the input, and what to change.

`monitor` and `pairs` gather the evidence, and `window` presents it to the `checks`. This file
orders their findings, and `summary` reduces those of a whole recording.
"""

from collections.abc import Collection

from se23_filter.core.diagnosis.checks import (
    aids,
    calibration,
    disagreement,
    frozen,
    inertial,
    inexact_map,
    learning,
    scale,
    stereo,
    tags,
    timing,
    visual,
)
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding


def diagnose(
    window: Window, mapping_frame_ids: Collection[str], track_frame_ids: Collection[str]
) -> list[Finding]:
    """The ids are those of the sensors that have given landmarks to learn, and stereo tracks."""
    findings = _with_a_known_map(window)
    if window.parameters.map.learn:
        findings = learning.while_learning(findings, window, mapping_frame_ids)
    return stereo.with_tracks(findings, window, track_frame_ids) if track_frame_ids else findings


def _with_a_known_map(window: Window) -> list[Finding]:
    """Causes first; the symptoms that they would explain are given only where there is none."""
    if hung := list(frozen.causes(window)):
        return hung
    turned, views = list(tags.turned(window)), window.monitor.pair_views
    causes = [*inertial.causes(window, tags_are_sound=not turned), *turned]
    if not (causes and views.leans_on_imu):
        causes += views.judged(scale.causes)
    causes += [*visual.causes(window), *timing.causes(window)]
    causes = causes or list(disagreement.causes(window))
    # Each of the faults so far makes sound landmarks seem out of place.
    causes = causes or list(tags.misplaced(window)) or list(disagreement.jitter(window))
    is_pose_sound = window.parameters.estimator == "hybrid" and not disagreement.is_lasting(window)
    if not causes and is_pose_sound:
        causes += inexact_map.causes(window)
    symptoms = [] if causes else _symptoms(window)
    remarks = [*aids.late_odometry(window), *timing.remarks(window), *visual.remarks(window)]
    return [*causes, *symptoms, *remarks]


def _symptoms(window: Window) -> list[Finding]:
    return [
        *tags.ambiguous(window),
        *aids.rejected_odometry(window),
        *inertial.symptoms(window),
        *calibration.remarks(window),
        *disagreement.symptoms(window),
        *visual.symptoms(window),
    ]
