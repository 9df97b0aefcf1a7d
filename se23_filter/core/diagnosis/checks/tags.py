"""Faults of single tags: misplaced, turned about their normals, or too far off to fix a pose."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from se23_filter.core.acquisition.disputes import losers_of
from se23_filter.core.acquisition.mirror import mirror_of
from se23_filter.core.acquisition.suspects import ledger_of
from se23_filter.core.diagnosis.pairs import quarter_turns
from se23_filter.core.diagnosis.window import Window, listing
from se23_filter.core.geometry import so3
from se23_filter.core.status import Finding, Mode
from se23_filter.core.types import median

_VIEWS = 40
_FEWEST_VOTES = 4
_NEARLY_ALL = 0.8
_FEWEST_FRAMES = 15
_LONG_DISPUTE = 40  # frames
_SAME_PLACE = 0.04  # of the range


def turned(window: Window) -> Iterator[Finding]:
    """Seen from a tag, its neighbours lie where the map says, however the camera is mounted."""
    votes = [vote for view in window.monitor.pair_views.latest(_VIEWS) for vote in view.turns]
    if len(votes) < 2 * _FEWEST_VOTES or window.landmarks is None:
        return
    ids = window.landmarks.ids
    (turns, count), *_ = Counter(vote.turns for vote in votes).most_common(1)
    if turns and count >= _NEARLY_ALL * len(votes):
        message = (
            f"The detector reports every tag turned by {90 * turns} degrees about its normal, "
            "compared with the map. OpenCV's ArUco module turns AprilTags by 180 degrees."
        )
        advice = f"Set {turn_setting(window, turns)}."
        if len(names := {ids[vote.row] for vote in votes}) == 2:
            advice = f"Unless tags {listing(names)} are swapped in the map, s{advice[1:]}"
        yield Finding("tags_turned", message, advice)
        return
    # A misplaced tag and its neighbour would both seem turned.
    alone = Counter((vote.row, vote.turns) for vote in votes if vote.turns and not vote.others)
    totals = Counter(vote.row for vote in votes)
    odd = [
        f"{ids[row]} by {90 * turns} degrees"
        for (row, turns), count in alone.items()
        if count >= max(_FEWEST_VOTES, _NEARLY_ALL * totals[row])
    ]
    if odd:
        yield Finding(
            "tag_turned",
            f"Some tags hang turned anticlockwise, compared with the map: {listing(odd)}.",
            "Hang them as the map says, or correct their orientations in the map.",
        )


def turn_for_gravity(window: Window) -> int:
    """The quarter turns of a lone tag that would reconcile it with the accelerometer, or 0."""
    times, _, forces = window.imu
    last = next((each.detections for each in reversed(window.arrivals) if each.detections), None)
    if last is None or len(last.rows) > 2 or not last.kinds[0]:
        return 0
    mounting, seen = window.mountings.sensor_in_imu(last.frame_id), last.poses.quaternions_xyzw
    if mounting is None or seen is None:
        return 0
    near = np.abs(times - (last.stamp_ns - window.monitor.now_ns) / 1e9).argsort()[:40]
    up = forces[near].mean(axis=0) @ mounting.rotation @ so3.from_quaternion(seen[0])
    return max(int(quarter_turns(last.map.rotations[last.rows[0], 2], up)), 0)


def turn_setting(window: Window, turns: int) -> str:
    degrees = (90 * turns + window.parameters.map.tag_turn_degrees) % 360
    return f"map.tag_turn_degrees to {degrees:g}"


def misplaced(window: Window) -> Iterator[Finding]:
    """The landmarks that the filter has set aside."""
    ledger = window.state and ledger_of(window.state)
    if not ledger or ledger.map is not window.landmarks:
        return
    aside = {row: each.offset for row, each in ledger.suspects.items() if each.is_set_aside}
    if not aside:
        yield from _disputed(window)
        return
    ids, faults = ledger.map.ids, []
    for row, offset in aside.items():
        if (other := ledger.place_taken_by(row)) is None:
            faults.append(f"{ids[row]} is {math.hypot(*offset):.2f} m from its place")
        else:
            faults.append(f"{ids[row]} is at the place of {ids[other]}")
    advice = "Measure them again, check their ids and sizes, and correct the map."
    if window.estimate and window.estimate.mode is not Mode.TRACKING:
        advice += " If the map is right, the pose is wrong: reset the filter."
    yield Finding(
        "misplaced",
        f"Landmarks that are not where the map says were set aside: {listing(faults)}.",
        advice,
    )


def _disputed(window: Window) -> Iterator[Finding]:
    """Two tags that keep contradicting each other, with no third to decide between them."""
    frames = [each.detections for each in window.arrivals if each.detections][-_LONG_DISPUTE:]
    if not window.state or len(frames) < _LONG_DISPUTE:
        return
    last = frames[-1]
    losers = losers_of(window.state, last.map)
    if len(last.rows) == 2 and all({*each.rows} == {*last.rows} for each in frames):
        for row in losers.keys() & last.rows:
            yield Finding(
                "misplaced",
                f"Tags {listing(last.ids)} contradict each other by {losers[row]:.2f} m. Tag "
                f"{last.map.ids[row]} is not used, so if the other is the misplaced one, the pose "
                "is off by that much.",
                "Measure both again, check their ids and sizes, and correct the map.",
            )


def ambiguous(window: Window) -> Iterator[Finding]:
    """A small, flat tag has two poses with nearly one image. Only motion or more tags decide."""
    mirror = window.state and mirror_of(window.state)
    frames = [arrival.detections for arrival in window.arrivals if arrival.detections]
    if not mirror or len(frames) < _FEWEST_FRAMES:
        return
    last = frames[-1]
    if not all(each.rows == last.rows[:1] for each in frames):
        return
    points = np.concatenate(
        [each.poses.points for each in frames[:: len(frames) // _FEWEST_FRAMES]]
    )
    distance = median(np.linalg.norm(points, axis=1))
    earlier, later = (half.mean(axis=0) for half in np.array_split(points, 2))
    if math.dist(earlier, later) < _SAME_PLACE * distance:
        yield Finding(
            "ambiguous_pose",
            f"The pose is ambiguous. It rests on tag {last.ids[0]} alone, {distance:.1f} m away, "
            f"whose image fits two positions about {math.hypot(*mirror.shift):.1f} m apart. The "
            "covariance is widened to cover both.",
            "Bring a second tag into view, move closer or sideways, or use a larger tag.",
        )
