"""A wheeled robot that laps a room with tags on its walls, as its drivers would report it.

Its odometry drifts, its IMU is upside down and off centre, and its camera, in an optical frame,
reports only the nearest tag, 100 ms late.
"""

import math

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import ImuSample, Transform
from se23_filter.core.landmarks import LandmarkMap

START_NS = 1_700_000_000_000_000_000
MS = 1_000_000
DELAY_NS = 100 * MS
GRAVITY = np.array([0, 0, -9.81])
GYRO_BIAS, ACCEL_BIAS = np.array([0.01, -0.02, 0.015]), np.array([0.05, -0.08, 0.1])

BODY = Pose((0.0, 0.0, 0.1))
IMU = Pose((-0.15, 0.1, 0.05), (1.0, 0.0, 0.0, 0.0))
CAMERA = Pose((0.2, 0.0, 0.4))
OPTICAL = Pose(quaternion_xyzw=(-0.5, 0.5, -0.5, 0.5))
MOUNTINGS = [
    Transform("base_footprint", "base_link", BODY),
    Transform("base_link", "imu_link", IMU),
    Transform("base_link", "camera_link", CAMERA),
    Transform("camera_link", "camera_optical", OPTICAL),
]


def _tag_poses():
    """Four on each wall of a room of 8 by 6 m, at two heights, facing in."""
    up = np.array([0.0, 0.0, 1.0])
    walls = [((1, 0, 0), 4, 3), ((0, 1, 0), 3, 4), ((-1, 0, 0), 4, 3), ((0, -1, 0), 3, 4)]
    for outwards, distance, half_length in walls:
        normal = -np.array(outwards, dtype=float)
        right = np.cross(up, normal)
        for share, height in zip((-0.75, -0.25, 0.25, 0.75), (0.5, 1.0, 0.5, 1.0), strict=True):
            position = -distance * normal + share * half_length * right + height * up
            yield Pose.from_rotation(np.column_stack([right, up, normal]), position)


TAGS = list(_tag_poses())
LANDMARKS = LandmarkMap(range(len(TAGS)), *zip(*TAGS, strict=True), [0.2] * len(TAGS))


def footprint_at(seconds):
    """On an ellipse at about 0.5 m/s, nose first."""
    phase = 0.25 * seconds
    heading = math.atan2(1.5 * math.cos(phase), -2.5 * math.sin(phase))
    return _on_the_floor(2.5 * math.cos(phase), 1.5 * math.sin(phase), heading)


def _on_the_floor(x, y, heading):
    return Pose((x, y, 0.0), (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)))


def base_at(stamp_ns):
    """The truth: base_link in the map."""
    return footprint_at((stamp_ns - START_NS) / 1e9) @ BODY


def drive(duration, seed=0):
    """(arrival, stamp, `ImuSample` or a `Transform` for /tf) in order of arrival."""
    rng = np.random.default_rng(seed)
    end_ns = START_NS + round(duration * 1e9)
    events = [(t, t, _imu(t, rng)) for t in range(START_NS, end_ns, 5 * MS)]
    events += [(t + 4 * MS, t, link) for t, link in _odometry(end_ns, rng)]
    for stamp_ns in range(START_NS + MS // 2, end_ns - 2 * DELAY_NS, 66 * MS):
        if tag := _nearest_tag(stamp_ns, rng):
            events.append((stamp_ns + DELAY_NS, stamp_ns, tag))
    return sorted(events, key=lambda event: event[0])


def _imu(stamp_ns, rng, step=1e-3):
    seconds = (stamp_ns - START_NS) / 1e9
    before, now, after = (footprint_at(seconds + d) @ BODY @ IMU for d in (-step, 0, step))
    rate = so3.log_quaternion((before.inverse() @ after).quaternion_xyzw) / (2 * step)
    bend = np.add(before.position, after.position) - np.multiply(2, now.position)
    force = now.rotation.T @ (bend / step**2 - GRAVITY)
    gyro = rate + GYRO_BIAS + rng.normal(0, 0.005, 3)
    return ImuSample(stamp_ns, gyro, force + ACCEL_BIAS + rng.normal(0, 0.1, 3), "imu_link")


def _odometry(end_ns, rng):
    """At 50 Hz, between the IMU's stamps. The wheels are 3 % too large and pull to the left."""
    pose, previous = IDENTITY, footprint_at(0)
    for stamp_ns in range(START_NS + 2 * MS, end_ns - 10 * MS, 20 * MS):
        current = footprint_at((stamp_ns - START_NS) / 1e9)
        step, previous = previous.inverse() @ current, current
        x, y, _ = step.position
        pose = pose @ step @ _on_the_floor(0.03 * x, 0.03 * y, rng.normal(2e-4, 3e-4))
        yield stamp_ns, Transform("odom", "base_footprint", pose)


def _nearest_tag(stamp_ns, rng):
    """With the noise of a 20 cm tag before a VGA camera with a 70 degree view."""
    from_map = (base_at(stamp_ns) @ CAMERA @ OPTICAL).inverse()
    in_view = []
    for tag_id, tag in enumerate(from_map @ pose for pose in TAGS):
        (x, y, z), distance = tag.position, math.hypot(*tag.position)
        framed = abs(x) < 0.7 * z and abs(y) < 0.5 * z
        if framed and -tag.rotation[:, 2] @ tag.position > 0.3 * distance:
            in_view.append((distance, tag_id, tag))
    if not in_view:
        return None
    distance, tag_id, tag = min(in_view)
    along = np.multiply(tag.position, rng.normal(0, 0.003 * distance))
    position = tag.position + along + rng.normal(0, 0.001 * distance, 3)
    rotation = tag.rotation @ so3.exp(rng.normal(0, np.multiply((0.012, 0.012, 0.003), distance)))
    return Transform("camera_optical", f"tag36h11:{tag_id}", Pose.from_rotation(rotation, position))
