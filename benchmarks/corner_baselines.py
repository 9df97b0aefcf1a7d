"""Two yardsticks for tag corners. Both take the map and the rig as exact.

Each gives rows from which `Trajectory(*map(np.array, zip(*rows)))` makes its estimate.
"""

from collections.abc import Iterator
from itertools import count

import cv2
import gtsam
import numpy as np
from gtsam.symbol_shorthand import L

from benchmarks.smoother import LAG, Smoother, play
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.simulation.pnp import CORNERS

CORNER_SIGMA = 0.5  # px
_PINNED, _UNIT = gtsam.noiseModel.Isotropic.Sigma(3, 1e-5), gtsam.Cal3_S2()


def smooth_corners(
    recording: Recording, parameters: Parameters, sigma: float = CORNER_SIGMA
) -> Iterator[tuple]:
    """GTSAM's fixed-lag smoother, as `smooth`, with a residual for every corner."""
    return play(_CornerSmoother(recording, _mounting(parameters), sigma), recording)


def smooth_projections(recording: Recording, parameters: Parameters) -> Iterator[tuple]:
    """The same with GTSAM's own projection factor, as it is usually written."""
    return play(_ProjectionSmoother(recording, _mounting(parameters), CORNER_SIGMA), recording)


def solve_pnp(recording: Recording, parameters: Parameters) -> Iterator[tuple]:
    """Stamp, position and quaternion from all the corners in each image, with no IMU."""
    assert recording.landmarks is not None
    corners, to_base = _Corners(recording.landmarks), _mounting(parameters).inverse()
    for _, frame in recording.events():
        if isinstance(frame, Frame) and (matched := corners.match(frame)):
            lens = _opencv_lens(frame.intrinsics)
            found, turn, shift = cv2.solvePnP(*matched, *lens, flags=cv2.SOLVEPNP_SQPNP)
            if found:
                turn, shift = cv2.solvePnPRefineLM(*matched, *lens, turn, shift)
                camera = Pose.from_rotation(cv2.Rodrigues(turn)[0], shift.ravel()).inverse()
                yield frame.stamp_ns, *(camera @ to_base)


class _Corners:
    def __init__(self, tags: LandmarkMap) -> None:
        axes = so3.from_quaternion(tags.quaternions_xyzw).transpose(0, 2, 1)
        self._tags = tags
        self._points = tags.positions[:, None] + tags.sizes[:, None, None] * CORNERS @ axes

    def match(self, frame: Frame) -> tuple[np.ndarray, np.ndarray] | None:
        """The corners of the frame's known tags: in the map, and in the image."""
        rows = np.array(self._tags.rows(frame.ids))
        if not (known := rows >= 0).any():
            return None
        pixels = np.asarray(frame.corners)[known]
        return self._points[rows[known]].reshape(-1, 3), pixels.reshape(-1, 2)


class _CornerSmoother(Smoother):
    """One factor for each image, on undistorted corners.

    GTSAM's Python module has no projection factor for a known point. Its generic one needs a
    pinned variable for each corner, which is slower than this callback.
    """

    def __init__(self, recording: Recording, mounting: Pose, sigma: float) -> None:
        super().__init__(recording, robust=False)
        self._corners, self._sigma = _Corners(self._landmarks), sigma
        self._camera = gtsam.Pose3(gtsam.Rot3(mounting.rotation), mounting.position)
        self._to_camera = self._camera.inverse().AdjointMap()

    def _measure(self, graph: gtsam.NonlinearFactorGraph, pose: int, frame: Frame) -> None:
        if not (matched := self._corners.match(frame)):
            return
        points, pixels = matched
        rays = frame.intrinsics.rays(pixels).directions
        seen = rays[:, :2] / rays[:, 2:]

        def error(_: gtsam.CustomFactor, values: gtsam.Values, jacobians: list | None):
            camera = values.atPose3(pose).compose(self._camera).matrix()
            x, y, z = ((points - camera[:3, 3]) @ camera[:3, :3]).T
            u, v, zero = x / z, y / z, 0 * z
            if jacobians is not None:
                of_u = [u * v, -1 - u * u, v, -1 / z, zero, u / z]
                of_v = [1 + v * v, -u * v, -u, zero, -1 / z, v / z]
                jacobians[0] = np.hstack([of_u, of_v]).T @ self._to_camera
            return np.concatenate([u - seen[:, 0], v - seen[:, 1]])

        noise = gtsam.noiseModel.Isotropic.Sigma(seen.size, self._sigma / frame.intrinsics.fx)
        graph.add(gtsam.CustomFactor(noise, [pose], error))


class _ProjectionSmoother(_CornerSmoother):
    """A factor for each corner, on a variable that is pinned to the map and lives for the lag."""

    def __init__(self, recording: Recording, mounting: Pose, sigma: float) -> None:
        self._live: dict[bytes, tuple[int, int]] = {}  # each corner's key, and its last use
        self._new, self._used, self._keys = gtsam.Values(), [], map(L, count())
        super().__init__(recording, mounting, sigma)

    def _measure(self, graph: gtsam.NonlinearFactorGraph, pose: int, frame: Frame) -> None:
        self._new, self._used = gtsam.Values(), []
        if not (matched := self._corners.match(frame)):
            return
        rays = frame.intrinsics.rays(matched[1]).directions
        noise = gtsam.noiseModel.Isotropic.Sigma(2, self._sigma / frame.intrinsics.fx)
        for point, seen in zip(matched[0], rays[:, :2] / rays[:, 2:], strict=True):
            key, used_ns = self._live.get(point.tobytes(), (None, 0))
            if key is None or self._now_ns - used_ns > 0.9e9 * LAG:
                self._new.insert(key := next(self._keys), point)
                graph.add(gtsam.PriorFactorPoint3(key, point, _PINNED))
            self._live[point.tobytes()] = key, self._now_ns
            self._used.append(key)
            graph.add(
                gtsam.GenericProjectionFactorCal3_S2(seen, noise, pose, key, _UNIT, self._camera)
            )

    def _further_keys(self, values: gtsam.Values) -> list[int]:
        values.insert(self._new)
        return self._used


def _mounting(parameters: Parameters) -> Pose:
    return Pose.checked(parameters.camera.position, parameters.camera.quaternion_xyzw)


def _opencv_lens(lens: Intrinsics) -> tuple[np.ndarray, np.ndarray]:
    assert lens.model != "equidistant"
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
    return matrix, np.array([*lens.distortion, *[0.0] * 8][:8])
