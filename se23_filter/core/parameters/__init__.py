"""Every parameter, declared once. The node, `--set` and the table in the docs come from here."""

from dataclasses import dataclass, field

from se23_filter.core import limits
from se23_filter.core.parameters.declaration import Declaration, Group, declare
from se23_filter.core.parameters.node import Biases, Calibration, Frames, Output, Topics
from se23_filter.core.parameters.paper import Funnel as Funnel
from se23_filter.core.parameters.paper import Observer as Observer
from se23_filter.core.parameters.sensors import Camera as Camera
from se23_filter.core.parameters.sensors import Imu as Imu
from se23_filter.core.parameters.sensors import Map as Map
from se23_filter.core.parameters.sensors import Noise as Noise
from se23_filter.core.parameters.sensors import Odometry as Odometry
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.types import NO_ROTATION, ZERO, Quaternion, Vector

_UNIT = (-1.0, 1.0)


@dataclass(frozen=True)
class Initial(Group):
    mode: str = declare(
        "first_frame",
        "`first_frame` takes the initial pose from the first usable detections. `given` takes it "
        "from `initial.position` and `initial.quaternion_xyzw`.",
        choices=("first_frame", "given"),
    )
    position: Vector = declare(
        ZERO,
        "Initial position of the base frame in the map, for the mode `given`.",
        "m",
        (-limits.COORDINATE, limits.COORDINATE),
    )
    quaternion_xyzw: Quaternion = declare(
        NO_ROTATION,
        "Initial orientation of the base frame in the map, for the mode `given`.",
        "",
        _UNIT,
    )
    velocity: Vector = declare(
        ZERO, "Initial velocity in the map frame, in both modes.", "m/s", (-1e3, 1e3)
    )
    gyro_bias: Vector = declare(ZERO, "Initial gyroscope bias, in both modes.", "rad/s", (-10, 10))
    accel_bias: Vector = declare(
        ZERO, "Initial accelerometer bias, in both modes.", "m/s^2", (-10, 10)
    )
    attitude_sigma: float = declare(
        0.3, "Standard deviation of a given initial attitude.", "rad", (1e-4, 3)
    )
    position_sigma: float = declare(
        1.0, "Standard deviation of a given initial position.", "m", (1e-4, 1e3)
    )
    velocity_sigma: float = declare(
        3.0, "Standard deviation of the initial velocity.", "m/s", (1e-6, 1e3)
    )
    gyro_bias_sigma: float = declare(
        0.05, "Standard deviation of the initial gyroscope bias.", "rad/s", (1e-6, 1)
    )
    accel_bias_sigma: float = declare(
        0.2, "Standard deviation of the initial accelerometer bias.", "m/s^2", (1e-6, 10)
    )


@dataclass(frozen=True)
class Gravity(Group):
    magnitude: float = declare(9.81, "Magnitude of local gravity.", "m/s^2", (0.1, 30))
    level_map: bool = declare(
        True,
        "Assume that the map's z axis is within about 3 degrees of up. If false, the map may have "
        "any orientation.",
    )


@dataclass(frozen=True)
class Parameters(Group):
    """All settings. Make variants with `Parameters().updated({"observer.k_w": 3})`."""

    map_file: str = declare(
        "", "The file with the landmark map. If empty, the map comes from the `landmarks` topic."
    )
    estimator: str = declare(
        "hybrid",
        "`hybrid` acquires the pose with the observer and tracks it with a Kalman filter. "
        "`observer` runs the observer alone, and `algorithm1` the paper's Algorithm 1.",
        choices=("hybrid", "observer", "algorithm1"),
    )
    history: float = declare(
        0.5, "The longest delay with which a measurement is still fused.", "s", (0, 10)
    )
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

    @property
    def joins_imu(self) -> bool:
        """Whether the gyro and the accelerometer come in separate messages."""
        return self.imu.join_halves or bool(self.topics.accel)


def declarations() -> list[Declaration]:
    """Every parameter's name, type, unit, range, default and description."""
    return list(Parameters().declarations())
