"""Bounds on what the filter holds, far above real use. They keep its memory finite."""

MAP_LANDMARKS = 1_000_000
FRAME_LANDMARKS = 10_000
WAITING_FRAMES = 256  # frames ahead of the IMU
HISTORY_SAMPLES = 50_000  # IMU samples kept for late frames
HISTORY_FRAMES = 1_000
TRANSFORMS = 10_000
JOINT_POSES = 4_000  # of each moving link
MOVING_LINKS = 200
CAMERAS = 16  # that are calibrated at once
LANDMARK_STATES = 384  # numbers in the state: 64 tags, or 128 points

# Readings beyond these come from a fault, not a sensor, and their squares could overflow.
COORDINATE = 1e9  # m, in the map
RANGE = 1e6  # m, from sensor to landmark
ANGULAR_RATE = 1e4  # rad/s
SPECIFIC_FORCE = 1e5  # m/s^2
