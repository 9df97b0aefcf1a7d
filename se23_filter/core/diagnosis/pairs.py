"""Pairs of landmarks from the whole run. Their distances test the detector, whatever the pose."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.odd_tag import fits_when_scaled
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.status import Finding
from se23_filter.core.types import Array, Indices, Mask

_MOST_VIEWS = 120
_FIRST_INTERVAL_NS = 250_000_000
_MOST_IN_A_VIEW = 7  # landmarks
_LEAST_SIGMAS = 6.0  # of a distance: a shorter one is lengthened by its noise
_SAME_DIRECTION = 0.4  # rad
_FEWEST_VIEWS = 5


class Pairs(NamedTuple):
    """From one landmark to another, the detector measured  across + depth + travel."""

    rows: Indices  # of the two, in the map
    across: Array  # the part that is normal to the optical axis
    depth: Array
    travel: Array  # of the camera, where the two were not seen at once
    mapped: Array  # their distance in the map
    variances: Array
    ahead: Mask  # whether both lie along z, as they do in an optical frame


class Vote(NamedTuple):
    """By how many quarter turns a tag is turned, judged by where it sees a neighbour."""

    row: int
    turns: int
    others: int  # the same for that neighbour, judged by this tag


@dataclass
class View:
    """One camera frame, or two close in time with the camera's pose at each."""

    frames: tuple[tuple[Detections, Pose], ...]

    @cached_property
    def pairs(self) -> Pairs:
        parts = [_landmarks(detections, pose) for detections, pose in self.frames]
        rows, across, depth, origins, mapped, variances, ahead = map(
            np.concatenate, zip(*parts, strict=True)
        )
        i, j = np.nonzero(rows[:, None] < rows)
        distances = np.linalg.norm(mapped[j] - mapped[i], axis=1)
        telling = distances**2 > _LEAST_SIGMAS**2 * (variances[i] + variances[j])
        first = self.frames[0][0]
        if len(first.map) == len(first.rows) == 2 and all(first.kinds):  # no third can outvote one
            telling &= fits_when_scaled(first.sighting)
        i, j = i[telling], j[telling]
        return Pairs(
            np.column_stack([rows[i], rows[j]]),
            across[j] - across[i],
            depth[j] - depth[i],
            origins[j] - origins[i],
            distances[telling],
            variances[i] + variances[j],
            ahead[i] & ahead[j],
        )

    @cached_property
    def turns(self) -> list[Vote]:
        (detections, _), *others = self.frames
        tags = [index for index, kind in enumerate(detections.kinds) if kind][:_MOST_IN_A_VIEW]
        points, _, quaternions, _ = detections.poses
        if others or len(tags) < 2 or quaternions is None:
            return []
        rows, points = np.take(detections.rows, tags), points[tags]
        places = detections.map.positions[rows]
        turns = quarter_turns(
            (places - places[:, None]) @ detections.map.rotations[rows],
            (points - points[:, None]) @ so3.from_quaternion(quaternions[tags]),
        )
        return [
            Vote(int(rows[i]), int(turns[i, j]), int(turns[j, i]))
            for i, j in np.argwhere(turns >= 0)
        ]


def quarter_turns(mapped: Array, seen: Array) -> Indices:
    """The turn of a tag's axes about z that makes one vector the other in them; -1 if none does."""
    first, second = (each[..., 0] + 1j * each[..., 1] for each in (mapped, seen))
    angles = np.angle(first * second.conj())
    turns = np.rint(angles / (np.pi / 2))
    rises = np.arctan2(mapped[..., 2], np.abs(first)), np.arctan2(seen[..., 2], np.abs(second))
    fits = np.hypot(angles - turns * np.pi / 2, rises[0] - rises[1]) < _SAME_DIRECTION
    telling = np.abs(first) > np.abs(mapped[..., 2])
    return np.where(fits & telling, turns.astype(int) % 4, -1)


class Views:
    """An even sample of the run in bounded memory: when it is full, every other view goes."""

    def __init__(self) -> None:
        self._views: list[View] = []
        self._interval_ns, self._last_ns = _FIRST_INTERVAL_NS, 0
        self._findings: list[Finding] = []
        self._unjudged = 0

    def add_frame(self, now_ns: int, detections: Detections) -> None:
        if abs(now_ns - self._last_ns) >= self._interval_ns and len(detections.rows) > 1:
            self._last_ns = now_ns
            self.add(View(((detections, IDENTITY),)))

    def add(self, view: View) -> None:
        if self._views and self._views[0].frames[0][0].map is not view.frames[0][0].map:
            self._views, self._findings, self._interval_ns = [], [], _FIRST_INTERVAL_NS
        if len(self._views) == _MOST_VIEWS:
            self._views, self._interval_ns = self._views[::2], 2 * self._interval_ns
        self._views.append(view)
        self._unjudged += 1

    @property
    def leans_on_imu(self) -> bool:
        """Whether some distances are of landmarks that were seen one after the other."""
        return any(len(view.frames) > 1 for view in self._views)

    def latest(self, count: int) -> list[View]:
        return self._views[-count:]

    def judged(self, judge: Callable[[dict[str, Pairs], int], list[Finding]]) -> list[Finding]:
        """What it finds in each camera's pairs and the map's size. It is asked again only once
        there are enough new views to change its mind.
        """
        if len(self._views) >= _FEWEST_VIEWS and 20 * self._unjudged >= len(self._views):
            landmarks = self._views[0].frames[0][0].map
            self._findings, self._unjudged = judge(self._pairs(), len(landmarks)), 0
        return self._findings

    def _pairs(self) -> dict[str, Pairs]:
        cameras: dict[str, list[Pairs]] = {}
        for view in self._views:
            cameras.setdefault(view.frames[0][0].frame_id, []).append(view.pairs)
        return {
            name: Pairs(*map(np.concatenate, zip(*parts, strict=True)))
            for name, parts in cameras.items()
        }


def _landmarks(detections: Detections, camera: Pose) -> tuple[Array, ...]:
    chosen = slice(None, None, -(-len(detections.rows) // _MOST_IN_A_VIEW))
    rows, points = np.array(detections.rows[chosen]), detections.poses.points[chosen]
    mapped = detections.map.positions[rows]
    variances = np.dot((2.0, 1.0), detections.poses.sigmas[:, chosen] ** 2)
    axes = camera.rotation.T
    ahead = points[:, 2] > 0.4 * np.linalg.norm(points, axis=1)
    origins = np.broadcast_to(camera.position, points.shape)
    across, depth = points[:, :2] @ axes[:2], points[:, 2:] * axes[2]
    return rows, across, depth, origins, mapped, variances, ahead
