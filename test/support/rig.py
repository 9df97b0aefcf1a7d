"""A robot with exact sensors and a motion that can be worked out by hand."""

import math
from dataclasses import dataclass, field

import numpy as np

from se23_filter import Frame, LandmarkMap, Navigator, Pose
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY
from se23_filter.core.geometry.unrolled import (
    add,
    conjugate,
    cross,
    exp,
    multiply,
    rotate,
    scale,
    subtract,
)
from se23_filter.core.inputs import ImuSample

FOUR = [[4.0, 1.0, 0.5], [-1.0, 4.0, 2.0], [-3.0, -2.0, 0.0], [1.0, -4.0, 2.5]]
MILLISECOND = 1_000_000


def turned(*rotation_vector_degrees):
    return Pose.from_rotation(so3.exp(np.radians(rotation_vector_degrees))).quaternion_xyzw


@dataclass
class Rig:
    """Constant velocity in the map and constant rate in the body. By default: at rest."""

    start: Pose = IDENTITY
    velocity: tuple = (0.0, 0.0, 0.0)
    rate: tuple = (0.0, 0.0, 0.0)
    landmarks: LandmarkMap = field(default_factory=lambda: LandmarkMap(range(4), FOUR))
    imu: Pose = IDENTITY
    camera: Pose = IDENTITY
    imu_frame: str = ""
    camera_frame: str = ""
    gravity: tuple = (0.0, 0.0, -9.81)
    gyro_bias: tuple = (0.0, 0.0, 0.0)
    accel_bias: tuple = (0.0, 0.0, 0.0)
    start_ns: int = 0

    def pose(self, stamp_ns):
        seconds = (stamp_ns - self.start_ns) / 1e9
        position = add(self.start.position, scale(self.velocity, seconds))
        return Pose(position, multiply(self.start.quaternion_xyzw, exp(scale(self.rate, seconds))))

    def sample(self, stamp_ns):
        centripetal = cross(self.rate, cross(self.rate, self.imu.position))
        gravity = rotate(conjugate(self.pose(stamp_ns).quaternion_xyzw), self.gravity)
        back = conjugate(self.imu.quaternion_xyzw)
        gyro = add(rotate(back, self.rate), self.gyro_bias)
        accel = add(rotate(back, subtract(centripetal, gravity)), self.accel_bias)
        return ImuSample(stamp_ns, np.array(gyro), np.array(accel), self.imu_frame)

    def frame(self, stamp_ns, rows=slice(None)):
        camera = self.pose(stamp_ns) @ self.camera
        points = (self.landmarks.positions[rows] - camera.position) @ camera.rotation
        tags, back = self.landmarks.quaternions_xyzw[rows], conjugate(camera.quaternion_xyzw)
        seen = None if np.isnan(tags).all() else [multiply(back, tag) for tag in tags.tolist()]
        ids = list(self.landmarks.ids[rows])
        return Frame(stamp_ns, ids, points, quaternions_xyzw=seen, frame_id=self.camera_frame)

    def stamps(self, begin, end, rate):
        ticks = range(math.ceil(begin * rate), math.ceil(end * rate))
        return [self.start_ns + round(tick * 1e9 / rate) for tick in ticks]

    def samples(self, begin, end, rate=200):
        return [self.sample(stamp) for stamp in self.stamps(begin, end, rate)]

    def frames(self, begin, end, rate=20, rows=slice(None)):
        return [self.frame(stamp, rows) for stamp in self.stamps(begin, end, rate)]

    def inputs(self, begin, end, delay=0.0):
        return interleaved(self.samples(begin, end), self.frames(begin, end), delay)

    def navigator(self, parameters=None, **callbacks):
        return Navigator(self.landmarks, parameters, **callbacks)

    def errors(self, estimate):
        """Degrees and metres."""
        true = self.pose(estimate.stamp_ns)
        angle = np.linalg.norm(so3.log(true.rotation @ estimate.pose.rotation.T))
        return math.degrees(angle), math.dist(true.position, estimate.position)

    def assert_near(self, estimate, degrees=0.05, metres=0.002):
        angle, distance = self.errors(estimate)
        assert angle < degrees, f"{angle:.3g} degrees off"
        assert distance < metres, f"{distance:.3g} m off"


def interleaved(samples, frames, delay=0.0):
    """In order of arrival, with the frames this many seconds late."""
    late_ns = round(delay * 1e9)
    return sorted(
        [*frames, *samples], key=lambda item: item.stamp_ns + late_ns * isinstance(item, Frame)
    )


def feed(navigator, inputs):
    """The estimates that come back."""
    return [estimate for item in inputs if (estimate := navigator.add(item))]


def findings(navigator):
    return {finding.code: str(finding) for finding in navigator.diagnose()}


def numbers(estimate):
    """All of an estimate in one array, to compare runs by."""
    vectors = ("position", "quaternion_xyzw", "velocity", "gyro_bias", "accel_bias", "gravity")
    covariances = (estimate.pose_covariance.ravel(), estimate.bias_covariance.ravel())
    return np.concatenate([*(getattr(estimate, name) for name in vectors), *covariances])


def assert_sound(estimate):
    """Finite, a true rotation, and covariances that are symmetric and positive definite."""
    assert np.isfinite(numbers(estimate)).all()
    assert abs(np.linalg.norm(estimate.quaternion_xyzw) - 1) < 1e-9
    for name in ("pose_covariance", "twist_covariance", "bias_covariance"):
        covariance = getattr(estimate, name)
        assert np.array_equal(covariance, covariance.T)
        np.linalg.cholesky(covariance)
