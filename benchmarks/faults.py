"""Recordings spoilt in the ways that lose a filter. The tests use them too."""

from dataclasses import replace

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import exp, multiply
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.recording import Event, Recording
from se23_filter.core.trajectory import Trajectory

FAMILY = 587  # ids in tag36h11


def stamp_at(recording: Recording, seconds: float) -> int:
    """The stamp this long after the truth begins."""
    assert recording.truth is not None
    return int(recording.truth.stamps_ns[0]) + round(seconds * 1e9)


def with_events(recording: Recording, events: list[Event]) -> Recording:
    events = sorted(events, key=lambda event: event[0])
    return replace(recording, events=lambda: iter(events))


def until(recording: Recording, seconds: float) -> Recording:
    end_ns = stamp_at(recording, seconds)
    return with_events(recording, [event for event in recording.events() if event[0] <= end_ns])


def with_blackout(recording: Recording, begin: float, end: float) -> Recording:
    dark = range(stamp_at(recording, begin), stamp_at(recording, end))
    events = [
        (arrival_ns, item)
        for arrival_ns, item in recording.events()
        if not (isinstance(item, Frame) and arrival_ns in dark)
    ]
    return with_events(recording, events)


def with_late_frames(recording: Recording, delay: float) -> Recording:
    events = [
        (arrival_ns + round(delay * 1e9) * isinstance(item, Frame), item)
        for arrival_ns, item in recording.events()
    ]
    return with_events(recording, events)


def with_wrong_ids(recording: Recording, share: float, seed: int = 0) -> Recording:
    """Each id is, with this probability, replaced by another of the map's."""
    assert recording.landmarks is not None
    ids, random = recording.landmarks.ids, np.random.default_rng(seed)

    def spoilt(frame: Frame) -> Frame:
        rows = np.array(recording.landmarks.rows(frame.ids))
        rows += (random.random(len(rows)) < share) * random.integers(1, len(ids), len(rows))
        return replace(frame, ids=[ids[row % len(ids)] for row in rows])

    events = [
        (arrival_ns, spoilt(item) if isinstance(item, Frame) else item)
        for arrival_ns, item in recording.events()
    ]
    return with_events(recording, events)


def with_kidnapping(recording: Recording, seconds: float, angles: list, shift: list) -> Recording:
    """From then on the room, and the robot in it, stand turned and shifted in the map.

    The IMU feels nothing, and the filter's pose is suddenly wrong by that much.
    """
    truth, landmarks = recording.truth, recording.landmarks
    assert truth is not None
    assert landmarks is not None
    when_ns, turn = stamp_at(recording, seconds), so3.exp(angles)
    after = (truth.stamps_ns >= when_ns)[:, None]
    quaternions = [multiply(exp(angles), q) for q in truth.quaternions_xyzw.tolist()]
    moved_truth = Trajectory(
        truth.stamps_ns,
        np.where(after, truth.positions @ turn.T + shift, truth.positions),
        np.where(after, quaternions, truth.quaternions_xyzw),
        np.where(after, truth.velocities @ turn.T, truth.velocities),
        truth.gyro_biases,
        truth.accel_biases,
    )
    moved_map = LandmarkMap(landmarks.ids, landmarks.positions @ turn.T + shift)
    kidnapped = replace(recording, truth=moved_truth)
    return with_events(kidnapped, [(when_ns, moved_map), *recording.events()])


def misread(recording: Recording) -> Recording:
    """A tenth of the ids wrong, half of them as other tags of the room; no image for 10 s."""
    random, events = np.random.default_rng(0), []
    for arrival_ns, item in recording.events():
        if isinstance(item, Frame):
            if is_dark(arrival_ns, recording):
                continue
            wrong = random.integers(random.choice([50, FAMILY], len(item.ids)))
            item = replace(item, ids=np.where(random.random(len(wrong)) < 0.1, wrong, item.ids))
        events.append((arrival_ns, item))
    return replace(recording, events=events.__iter__)


def is_dark(stamps_ns, recording: Recording):
    return (stamps_ns - next(recording.events())[0]) // (10 * 10**9) == 4
