"""A simulated camera with a tag detector."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.spatial.transform import Rotation

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, MovingTransform, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Camera
from se23_filter.core.parameters.node import Frames
from se23_filter.core.types import ZERO, Array, Indices, Stamps
from se23_filter.simulation.landmarks import ticks
from se23_filter.simulation.paths import Path, Poses
from se23_filter.simulation.pnp import CORNERS, tag_poses

FORWARD = Pose((0.2, 0.0, 0.4), (-0.5, 0.5, -0.5, 0.5))  # an optical frame that looks along x
JOINT_RATE = 50.0  # Hz
_FIRST_EXPOSURE_NS = 1_700_000  # after the IMU's first sample: the two are not synchronised
_BASE = Frames().base


def pinhole(field_of_view: float = 70.0, width: int = 1280, height: int = 720) -> Intrinsics:
    """A lens with no distortion, from its horizontal field of view in degrees."""
    focal = width / 2 / math.tan(math.radians(field_of_view) / 2)
    return Intrinsics(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)


@dataclass(frozen=True)
class SimulatedCamera:
    """The truth about a camera. The filter learns its mounting from a rig, or from `on_tf`."""

    intrinsics: Intrinsics = pinhole()  # noqa: RUF009 (it is immutable)
    rate: float = 15.0
    corner_noise: float = 0.3  # px
    output: Literal["corners", "poses", "points"] = "corners"  # the last two come from PnP
    mounting: Pose = FORWARD  # of the optical frame in the base frame
    time_offset: float = 0.0  # s, added to its stamps to give IMU time
    latency: float = 0.0  # s, from exposure to arrival
    blackouts: tuple[tuple[float, float], ...] = ()  # from and until which second it sees nothing
    pan: float = 0.0  # rad each way about the base's z; the joint is sent as `MovingTransform`s
    pan_period: float = 6.0  # s
    on_tf: Pose | None = None  # a mounting, true or not, to send as a `Transform`
    believed: Intrinsics | None = None  # what the detector takes the intrinsics for
    wrong_ids: float = 0.0  # the share of detections that get another tag's id
    smallest_tag: float = 14.0  # px, of the shortest edge
    steepest_view: float = math.radians(75)
    frame_id: str = "camera"

    @property
    def calibration(self) -> CameraCalibration:
        """The true one, for scoring."""
        return CameraCalibration(self.frame_id, self.mounting, self.time_offset, ZERO, ZERO, 0.0)

    def exact_rig(self) -> dict[str, object]:
        """The true mounting and time offset, as parameters. The sigmas keep their defaults."""
        return _rig(self.mounting, self.time_offset)

    def rough_rig(
        self,
        seed: int = 0,
        position_sigma: float = Camera.position_sigma,
        attitude_sigma: float = Camera.attitude_sigma,
        time_offset_sigma: float = Camera.time_offset_sigma,
    ) -> dict[str, object]:
        """Parameters that are off by those sigmas on each axis, and that state them."""
        random = np.random.default_rng([seed, 6])
        position = random.normal(self.mounting.position, position_sigma)
        rotation = so3.exp(random.normal(0, attitude_sigma, 3)) @ self.mounting.rotation
        offset = random.normal(self.time_offset, time_offset_sigma)
        return _rig(Pose.from_rotation(rotation, position), offset) | {
            "camera.position_sigma": position_sigma,
            "camera.attitude_sigma": attitude_sigma,
            "camera.time_offset_sigma": time_offset_sigma,
        }

    def transforms(self, start_ns: int, end_ns: int) -> list[tuple[int, Any]]:
        """What it sends of its mounting."""
        if self.on_tf:
            return [(start_ns, Transform(_BASE, self.frame_id, self.on_tf))]
        if not self.pan:
            return []
        stamps = ticks(start_ns, start_ns, end_ns, JOINT_RATE)
        links = (
            Transform(_BASE, self.frame_id, Pose.from_rotation(rotation, self.mounting.position))
            for rotation in self._rotations((stamps - start_ns) / 1e9)
        )
        return [(t, MovingTransform(t, x)) for t, x in zip(stamps.tolist(), links, strict=True)]

    def record(
        self, path: Path, tags: LandmarkMap, start_ns: int, end_ns: int, random: np.random.Generator
    ) -> list[tuple[int, Frame]]:
        """The detections of each image that shows a tag."""
        stamps = ticks(start_ns + _FIRST_EXPOSURE_NS, start_ns, end_ns, self.rate)
        seconds = (stamps - start_ns) / 1e9
        base = path(seconds)
        poses = Poses(base.rotations @ self._rotations(seconds), base.then(self.mounting).positions)
        images, rows, corners = self._in_view(poses, tags)
        corners = random.normal(corners, self.corner_noise)
        kept = self.intrinsics.contains(corners).all(axis=1)
        for start, end in self.blackouts:
            kept &= (seconds[images] < start) | (seconds[images] >= end)
        if not kept.any():
            return []
        images, rows, corners = images[kept], rows[kept], corners[kept]
        columns = self._columns(corners, tags.sizes[rows])
        misread = random.random(len(rows)) < self.wrong_ids
        rows = (rows + misread * random.integers(1, max(len(tags), 2), len(rows))) % len(tags)
        return self._frames(stamps[images], [tags.ids[row] for row in rows], columns)

    def _rotations(self, seconds: Array) -> Array:
        angles = self.pan * np.sin(math.tau * seconds / self.pan_period)
        turns: Array = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
        return turns @ self.mounting.rotation

    def _in_view(self, poses: Poses, tags: LandmarkMap) -> tuple[Indices, Indices, Array]:
        """The image, the tag and the exact corners of every sighting, in order of time."""
        found, lens = [], self.intrinsics
        for row, axes in enumerate(so3.from_quaternion(tags.quaternions_xyzw)):
            centre, size = tags.positions[row], tags.sizes[row]
            to_camera = poses.positions - centre
            ranges = np.linalg.norm(to_camera, axis=1)
            facing = to_camera @ axes[:, 2] > math.cos(self.steepest_view) * ranges
            images = np.flatnonzero(facing & (ranges < 2 * lens.fx * size / self.smallest_tag))
            points = (size * CORNERS @ axes.T - to_camera[images, None]) @ poses.rotations[images]
            pixels = lens.project(points)
            edges = np.linalg.norm(pixels - np.roll(pixels, 1, axis=1), axis=2)
            # A lens model can fold what is behind or far aside back into the image.
            along = np.sum(lens.rays(pixels).directions * points, axis=2)
            real = along > (1 - 1e-6) * np.linalg.norm(points, axis=2)
            seen = (real & lens.contains(pixels) & (edges >= self.smallest_tag)).all(axis=1)
            found.append((images[seen], np.full(seen.sum(), row), pixels[seen]))
        images, rows, pixels = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(images, kind="stable")
        return images[order], rows[order], pixels[order]

    def _columns(self, corners: Array, sizes: Array) -> dict[str, Array]:
        if self.output == "corners":
            return {"corners": corners}
        poses = tag_poses((self.believed or self.intrinsics).rays(corners).directions, sizes)
        if self.output == "points":
            return {"positions": poses.positions}
        return {"positions": poses.positions, "quaternions_xyzw": poses.quaternions_xyzw}

    def _frames(
        self, stamps: Stamps, ids: list[Any], columns: dict[str, Array]
    ) -> list[tuple[int, Frame]]:
        shared: dict[str, Any] = {"frame_id": self.frame_id}
        if self.output == "corners":
            shared["intrinsics"] = self.believed or self.intrinsics
        latency_ns, offset_ns = round(self.latency * 1e9), round(self.time_offset * 1e9)
        exposures, firsts = np.unique(stamps, return_index=True)
        frames = []
        for stamp, rows in zip(
            exposures.tolist(), map(slice, firsts, [*firsts[1:], None]), strict=True
        ):
            own: dict[str, Any] = {name: column[rows] for name, column in columns.items()}
            frames.append((stamp + latency_ns, Frame(stamp - offset_ns, ids[rows], **shared | own)))
        return frames


def _rig(mounting: Pose, time_offset: float) -> dict[str, object]:
    return {
        "camera.position": mounting.position,
        "camera.quaternion_xyzw": mounting.quaternion_xyzw,
        "camera.time_offset": time_offset,
    }
