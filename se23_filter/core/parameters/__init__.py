"""Every parameter, declared once. The node, `--set` and the table in the docs come from here."""

from dataclasses import dataclass, field

from se23_filter.core import limits
from se23_filter.core.parameters.declaration import Declaration, Group, declare
from se23_filter.core.parameters.node import Biases, Calibration, Frames, Output, Topics
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.types import NO_ROTATION, ZERO, Quaternion, Vector

_GAIN = (0.0, 1e6)
_UNIT = (-1.0, 1.0)
_OFFSET = (-1e3, 1e3)


@dataclass(frozen=True)
class Initial(Group):
    mode: str = declare(
        "first_frame",
        "`first_frame` aligns with the first usable frame; `given` starts at the state below.",
        choices=("first_frame", "given"),
    )
    position: Vector = declare(
        ZERO, "Of the base frame, in the map.", "m", (-limits.COORDINATE, limits.COORDINATE)
    )
    quaternion_xyzw: Quaternion = declare(NO_ROTATION, "Of the base frame, in the map.", "", _UNIT)
    velocity: Vector = declare(ZERO, "In the map; used in both modes.", "m/s", (-1e3, 1e3))
    gyro_bias: Vector = declare(ZERO, "Used in both modes.", "rad/s", (-10, 10))
    accel_bias: Vector = declare(ZERO, "Used in both modes.", "m/s^2", (-10, 10))
    attitude_sigma: float = declare(0.3, "Doubt about a given attitude.", "rad", (1e-4, 3))
    position_sigma: float = declare(1.0, "Doubt about a given position.", "m", (1e-4, 1e3))
    velocity_sigma: float = declare(3.0, "Doubt about the first velocity.", "m/s", (1e-6, 1e3))
    gyro_bias_sigma: float = declare(0.05, "Doubt about the first gyro bias.", "rad/s", (1e-6, 1))
    accel_bias_sigma: float = declare(
        0.2, "Doubt about the first accelerometer bias.", "m/s^2", (1e-6, 10)
    )


@dataclass(frozen=True)
class Imu(Group):
    gyro_noise: float = declare(
        1.7e-3, "Noise density, vibration included.", "rad/s/sqrt(Hz)", (1e-7, 1), live=True
    )
    accel_noise: float = declare(
        4e-2, "Noise density, vibration included.", "m/s^2/sqrt(Hz)", (1e-6, 10), live=True
    )
    gyro_walk: float = declare(2e-5, "Bias random walk.", "rad/s^2/sqrt(Hz)", (0, 1), live=True)
    accel_walk: float = declare(3e-3, "Bias random walk.", "m/s^3/sqrt(Hz)", (0, 1), live=True)
    adapt_noise: bool = declare(
        True, "Learn factors from 0.25 to 3 on the two densities while tracking."
    )
    detect_standstill: bool = declare(
        True, "Hold the pose of a robot that stands still while no landmark is seen."
    )
    noise_file: str = declare("", "A `sensor.yaml` or Kalibr `imu.yaml` with the four above.")
    gyro_scale: float = declare(1.0, "Multiplies readings: 0.0174533 for deg/s.", "", (1e-6, 1e3))
    accel_scale: float = declare(1.0, "Multiplies readings: 9.80665 for g.", "", (-1e3, 1e3))
    position: Vector = declare(ZERO, "Of the IMU in the base frame; overrides TF.", "m", _OFFSET)
    quaternion_xyzw: Quaternion = declare(
        NO_ROTATION, "Of the IMU in the base frame; overrides TF.", "", _UNIT
    )


@dataclass(frozen=True)
class Camera(Group):
    position: Vector = declare(ZERO, "Of the camera in the base frame; overrides TF.", "m", _OFFSET)
    quaternion_xyzw: Quaternion = declare(
        NO_ROTATION, "Of the camera in the base frame; overrides TF.", "", _UNIT
    )
    frame: str = declare("", "The `frame_id` that those two mount. Empty: every camera.")
    time_offset: float = declare(
        0.0, "Added to frame stamps to give IMU time, as Kalibr's timeshift.", "s", (-1e10, 1e10)
    )
    position_sigma: float = declare(
        0.015, "Standard deviation of the camera's given position; 0 holds it fixed.", "m", (0, 1)
    )
    attitude_sigma: float = declare(
        0.035, "Standard deviation of its given rotation; 0 holds it fixed.", "rad", (0, 0.5)
    )
    time_offset_sigma: float = declare(
        0.05, "Standard deviation of its given time offset; 0 holds it fixed.", "s", (0, 0.5)
    )
    info_file: str = declare(
        "", "Its intrinsics: a `camera_info` YAML, a Kalibr camchain or an ASL `sensor.yaml`."
    )


@dataclass(frozen=True)
class Map(Group):
    position_sigma: float = declare(
        0.0, "Standard deviation of landmarks that have none in the map; 0 is exact.", "m", (0, 10)
    )
    attitude_sigma: float = declare(0.0, "The same for the tags' rotations.", "rad", (0, 1))
    tag_size: float = declare(
        0.0, "The edge of tags that the map gives no size for; 0 is unknown.", "m", (0, 100)
    )


@dataclass(frozen=True)
class Noise(Group):
    floor: float = declare(
        0.01, "Sigma at no range, where the input gives none.", "m", (1e-6, 100), live=True
    )
    across: float = declare(
        0.003, "Sigma across the line of sight grows by this times range.", "", (0, 1), live=True
    )
    along: float = declare(
        0.005, "Sigma along it grows by this times range squared.", "1/m", (0, 1), live=True
    )
    factor: float = declare(
        1.0, "Multiplies every position's sigmas, the input's own too.", "", (1e-3, 1e3), live=True
    )
    corner: float = declare(
        1.0,
        "Standard deviation of tag corners, until it has been learnt.",
        "px",
        (0.01, 100),
        live=True,
    )
    tag_size: float = declare(
        0.15,
        "Sets the noise of orientations where the map has no size.",
        "m",
        (1e-3, 100),
        live=True,
    )
    tag_orientation: bool = declare(
        True, "Use tag orientations where map and detector have them.", live=True
    )


@dataclass(frozen=True)
class Odometry(Group):
    enabled: bool = declare(True, "Use the robot's own odometry as a measurement.")
    distance_noise: float = declare(
        0.02, "Its random error after one metre, until that has been learnt.", "m", (1e-4, 10)
    )
    turn_noise: float = declare(
        0.02, "The same for its heading, after one metre or one radian.", "rad", (1e-4, 10)
    )


@dataclass(frozen=True)
class Gravity(Group):
    magnitude: float = declare(9.81, "Local gravity.", "m/s^2", (0.1, 30))
    level_map: bool = declare(
        True, "The map's z is up to within about 3 degrees. False admits any orientation."
    )


@dataclass(frozen=True)
class Observer(Group):
    k_w: float = declare(6.0, "Attitude gain.", "", _GAIN, live=True)
    k_v: float = declare(0.2, "Position gain on the transformed error.", "", _GAIN, live=True)
    k_a: float = declare(1.0, "Velocity gain.", "", _GAIN, live=True)
    l_p: float = declare(4.0, "Position gain on the plain error.", "", _GAIN, live=True)
    gamma_b: float = declare(2.0, "Gyro bias gain.", "", _GAIN, live=True)
    gamma_a: float = declare(10.0, "Accelerometer bias gain.", "", _GAIN, live=True)
    delta: float = declare(0.15, "The paper's coupling constant.", "", (0, 100), live=True)
    weighting: str = declare(
        "spread",
        "Scales a frame's weights: `spread` to suit any geometry, `count` to sum to 1, `raw` not.",
        choices=("spread", "count", "raw"),
        live=True,
    )
    anti_windup: bool = declare(True, "Learn biases slowly while the pose is far off.", live=True)


@dataclass(frozen=True)
class Funnel(Group):
    rate: tuple[float, ...] = declare(
        (1.2, 1.2, 1.2, 1.2), "How fast the four funnels close.", "1/s", (1e-3, 1e3), live=True
    )
    floor: tuple[float, ...] = declare(
        (0.03, 0.08, 0.08, 0.08), "The widths that they close to.", "", (1e-6, 1e6), live=True
    )
    delta: float = declare(
        2.0, "The bound is this times the width. 0: the first width, as printed.", "", (0, 1e3)
    )


@dataclass(frozen=True)
class Parameters(Group):
    """All settings. Make variants with `Parameters().updated({"observer.k_w": 3})`."""

    map_file: str = declare("", "The landmark map. Empty: wait for the `landmarks` topic.")
    estimator: str = declare(
        "hybrid", "Which estimator runs.", choices=("hybrid", "observer", "algorithm1")
    )
    history: float = declare(0.5, "How late a frame may be and still be fused.", "s", (0, 10))
    initial: Initial = field(default_factory=Initial)
    imu: Imu = field(default_factory=Imu)
    camera: Camera = field(default_factory=Camera)
    map: Map = field(default_factory=Map)
    noise: Noise = field(default_factory=Noise)
    odometry: Odometry = field(default_factory=Odometry)
    vision: Vision = field(default_factory=Vision)
    gravity: Gravity = field(default_factory=Gravity)
    observer: Observer = field(default_factory=Observer)
    funnel: Funnel = field(default_factory=Funnel)
    topics: Topics = field(default_factory=Topics)
    frames: Frames = field(default_factory=Frames)
    output: Output = field(default_factory=Output)
    biases: Biases = field(default_factory=Biases)
    calibration: Calibration = field(default_factory=Calibration)


def declarations() -> list[Declaration]:
    """Every parameter's name, type, unit, range, default and description."""
    return list(Parameters().declarations())
