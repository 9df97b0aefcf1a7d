"""A simulated stereo camera with a feature tracker."""

import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import StereoRig, Tracks, Transform
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Recording, merge_events
from se23_filter.core.types import NANOSECOND, Array
from se23_filter.simulation.camera import FORWARD, pinhole
from se23_filter.simulation.landmarks import ticks
from se23_filter.simulation.paths import Path

_LENS = pinhole(80.0, 752, 480)
RIG = StereoRig(_LENS, _LENS, Pose((0.11, 0.0, 0.0)))
_FIRST_EXPOSURE_NS = 2_300_000  # after the IMU's first sample
_NEAREST = 0.3  # m


@dataclass(frozen=True)
class SimulatedStereo:
    """Each new feature is a point at a random pixel and range, which then stays where it is."""

    rig: StereoRig = RIG
    rate: float = 20.0
    features: int = 80
    ranges: tuple[float, float] = (1.5, 8.0)  # m
    pixel_noise: float = 0.7
    lifetime: float = 2.0  # s, on average, of a track that stays in view
    matched: float = 0.7  # the share of features that the right camera finds
    moving: float = 0.0  # the share that drift at about 0.5 m/s, as on people
    mounting: Pose = FORWARD  # of the left optical frame in the base frame
    on_tf: Pose | None = None  # the mounting that is sent, if not the true one
    time_offset: float = 0.0  # s, added to its stamps to give IMU time
    latency: float = 0.0  # s
    blackouts: tuple[tuple[float, float], ...] = ()  # from and until which second it sees nothing
    frame_id: str = "stereo"

    def record(
        self, path: Path, start_ns: int, end_ns: int, random: np.random.Generator
    ) -> list[tuple[int, Any]]:
        """Its mounting, and the tracks of each pair."""
        stamps = ticks(start_ns + _FIRST_EXPOSURE_NS, start_ns, end_ns, self.rate)
        seconds = (stamps - start_ns) / 1e9
        link = Transform(Frames().base, self.frame_id, self.on_tf or self.mounting)
        events: list[tuple[int, Any]] = [(start_ns, link)]
        names, ids = count(), np.empty(0, int)
        points, velocities, matched = np.empty((0, 3)), np.empty((0, 3)), np.empty(0, bool)
        poses = zip(stamps.tolist(), seconds, *path(seconds).then(self.mounting), strict=True)
        for stamp_ns, second, rotation, position in poses:
            points = points + velocities / self.rate
            dark = any(start <= second < end for start, end in self.blackouts)
            kept = np.isfinite(self._pixels((points - position) @ rotation, 0)[:, 0])
            kept &= random.random(len(ids)) > (1 if dark else 1 / (self.lifetime * self.rate))
            new = 0 if dark else self.features - int(kept.sum())
            drifts = random.normal(0, 0.3, (new, 3)) * (random.random((new, 1)) < self.moving)
            ids = np.append(ids[kept], np.fromiter(names, int, new))
            points = np.vstack([points[kept], self._new(new, random) @ rotation.T + position])
            velocities = np.vstack([velocities[kept], drifts])
            matched = np.append(matched[kept], random.random(new) < self.matched)

            seen = (points - position) @ rotation
            left, right = (random.normal(self._pixels(seen, i), self.pixel_noise) for i in (0, 1))
            right[~matched] = math.nan
            stamped_ns = stamp_ns - round(self.time_offset / NANOSECOND)
            tracks = Tracks(stamped_ns, ids.tolist(), left, right, self.rig, self.frame_id)
            events.append((stamp_ns + round(self.latency / NANOSECOND), tracks))
        return events

    def _new(self, number: int, random: np.random.Generator) -> Array:
        lens = self.rig.left
        pixels = random.uniform(0, (lens.width - 1, lens.height - 1), (number, 2))
        points: Array = lens.rays(pixels).directions * random.uniform(*self.ranges, (number, 1))
        return points

    def _pixels(self, in_left: Array, side: int) -> Array:
        """NaN for points that this camera does not see."""
        lens, pose = (self.rig.right, self.rig.right_in_left) if side else (self.rig.left, Pose())
        points = (in_left - pose.position) @ pose.rotation
        pixels = lens.project(points)
        inside = (np.abs(pixels / (lens.width, lens.height) - 0.5) < 0.51).all(axis=1)
        pixels[~inside | (points[:, 2] < _NEAREST)] = math.nan
        return pixels


def with_tracks(
    recording: Recording, path: Path, stereo: SimulatedStereo, seed: int = 0
) -> Recording:
    """A simulated robot's recording, with a stereo camera on the same path."""
    assert recording.truth is not None
    start_ns, end_ns = recording.truth.stamps_ns[[0, -1]].tolist()
    tracks = stereo.record(path, start_ns, end_ns, np.random.default_rng([seed, 8]))
    events = list(merge_events(tracks, recording.events()))
    return replace(recording, events=events.__iter__, has_frames=True)
