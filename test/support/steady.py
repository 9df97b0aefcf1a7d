"""A robot at rest or in straight, steady motion among four landmarks, with exact sensors."""

from dataclasses import dataclass

import numpy as np

from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.landmarks import LandmarkMap

LANDMARKS = LandmarkMap([1, 2, 3, 4], [(3, 0, 1), (0, 3, 2), (-3, 1, 0), (1, -3, 1.5)])
START_NS = 100_000_000_000
IMU_PERIOD_NS = 5_000_000
SAMPLES_PER_FRAME = 10


def yawed(degrees, position=(0.0, 0.0, 0.0)):
    half = np.radians(degrees) / 2
    return Pose.checked(position, (0, 0, np.sin(half), np.cos(half)))


def write_map(path, landmarks=LANDMARKS):
    pairs = zip(landmarks.ids, landmarks.positions, strict=True)
    path.write_text("id,x,y,z\n" + "".join(f"{i},{x},{y},{z}\n" for i, (x, y, z) in pairs))
    return path


@dataclass(frozen=True)
class Steady:
    start: Pose = IDENTITY
    velocity: tuple = (0.0, 0.0, 0.0)
    start_ns: int = START_NS
    gyro_bias: tuple = (0.0, 0.0, 0.0)
    landmarks: LandmarkMap = LANDMARKS
    imu_frame: str = ""
    camera_frame: str = ""
    camera: Pose = IDENTITY

    def pose(self, stamp_ns):
        moved = np.multiply(self.velocity, (stamp_ns - self.start_ns) / 1e9)
        return Pose.checked(self.start.position + moved, self.start.quaternion_xyzw)

    def frame(self, stamp_ns):
        sensor = self.pose(stamp_ns) @ self.camera
        seen = (self.landmarks.positions - sensor.position) @ sensor.rotation
        return Frame(stamp_ns, self.landmarks.ids, seen, frame_id=self.camera_frame)

    def inputs(self, begin, end):
        """IMU samples at 200 Hz and frames at 20 Hz, between two times in seconds."""
        force = tuple(self.start.rotation.T @ (0, 0, 9.81))
        items = []
        for index in range(round(begin * 200), round(end * 200)):
            stamp_ns = self.start_ns + index * IMU_PERIOD_NS
            if index % SAMPLES_PER_FRAME == 0:
                items.append(self.frame(stamp_ns))
            items.append(ImuSample(stamp_ns, self.gyro_bias, force, self.imu_frame))
        return items
