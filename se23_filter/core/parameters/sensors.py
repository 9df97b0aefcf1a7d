"""The parameters of the sensors and of the map."""

from dataclasses import dataclass

from se23_filter.core.parameters.declaration import Group, declare
from se23_filter.core.types import NO_ROTATION, ZERO, Quaternion, Vector

_UNIT = (-1.0, 1.0)
_OFFSET = (-1e3, 1e3)


@dataclass(frozen=True)
class Imu(Group):
    gyro_noise: float = declare(
        1.7e-3,
        "Noise density of the gyroscope, including vibration.",
        "rad/s/sqrt(Hz)",
        (1e-7, 1),
        live=True,
    )
    accel_noise: float = declare(
        4e-2,
        "Noise density of the accelerometer, including vibration.",
        "m/s^2/sqrt(Hz)",
        (1e-6, 10),
        live=True,
    )
    gyro_walk: float = declare(
        2e-5, "Random walk of the gyroscope bias.", "rad/s^2/sqrt(Hz)", (0, 1), live=True
    )
    accel_walk: float = declare(
        3e-3, "Random walk of the accelerometer bias.", "m/s^3/sqrt(Hz)", (0, 1), live=True
    )
    adapt_noise: bool = declare(
        True, "Adapt both noise densities while tracking, by factors from 0.25 to 3."
    )
    detect_standstill: bool = declare(
        True, "Detect that the robot stands still, and hold its pose while no landmark is in view."
    )
    noise_file: str = declare(
        "",
        "An ASL `sensor.yaml` or a Kalibr `imu.yaml` from which to read the noise densities and "
        "random walks.",
    )
    gyro_scale: float = declare(
        1.0,
        "Factor applied to gyroscope readings. Use 0.0174533 if they are in deg/s.",
        "",
        (1e-6, 1e3),
    )
    accel_scale: float = declare(
        1.0,
        "Factor applied to accelerometer readings. Use 9.80665 if they are in g.",
        "",
        (-1e3, 1e3),
    )
    join_halves: bool = declare(
        False, "Join gyroscope and accelerometer readings that come in alternate messages."
    )
    position: Vector = declare(
        ZERO, "Position of the IMU in the base frame. If set, it overrides TF.", "m", _OFFSET
    )
    quaternion_xyzw: Quaternion = declare(
        NO_ROTATION, "Orientation of the IMU in the base frame. If set, it overrides TF.", "", _UNIT
    )


@dataclass(frozen=True)
class Camera(Group):
    position: Vector = declare(
        ZERO, "Position of the camera in the base frame. If set, it overrides TF.", "m", _OFFSET
    )
    quaternion_xyzw: Quaternion = declare(
        NO_ROTATION,
        "Orientation of the camera in the base frame. If set, it overrides TF.",
        "",
        _UNIT,
    )
    frame: str = declare(
        "",
        "The `frame_id` of the camera that `camera.position` and `camera.quaternion_xyzw` "
        "describe. If empty, they apply to every camera.",
    )
    time_offset: float = declare(
        0.0,
        "Time added to the camera's stamps to give IMU time, like Kalibr's `timeshift_cam_imu`.",
        "s",
        (-1e10, 1e10),
    )
    position_sigma: float = declare(
        0.01,
        "Prior standard deviation of the camera's position. With 0 it is not estimated.",
        "m",
        (0, 1),
    )
    attitude_sigma: float = declare(
        0.035,
        "Prior standard deviation of the camera's orientation. With 0 it is not estimated.",
        "rad",
        (0, 0.5),
    )
    time_offset_sigma: float = declare(
        0.05,
        "Prior standard deviation of the camera's time offset. With 0 it is not estimated.",
        "s",
        (0, 0.5),
    )
    info_file: str = declare(
        "",
        "A file with the camera's intrinsics: a `camera_info` YAML, a Kalibr camchain or an ASL "
        "`sensor.yaml`.",
    )


@dataclass(frozen=True)
class Map(Group):
    position_sigma: float = declare(
        0.0,
        "Standard deviation of landmark positions for which the map gives none. With 0 they are "
        "taken as exact.",
        "m",
        (0, 10),
    )
    attitude_sigma: float = declare(
        0.0,
        "Standard deviation of tag orientations for which the map gives none. With 0 they are "
        "taken as exact.",
        "rad",
        (0, 1),
    )
    tag_size: float = declare(
        0.0, "Edge length of tags for which the map gives no size. 0 means unknown.", "m", (0, 100)
    )
    tag_turn_degrees: float = declare(
        0.0,
        "How far the detector turns every tag about its normal, to the nearest 90 degrees. "
        "AprilTags through OpenCV's ArUco module need 180.",
        "deg",
        (-360, 360),
    )
    learn: bool = declare(False, "Add the landmarks that the map lacks. No map is needed to start.")
    save_file: str = declare(
        "learnt_map.yaml",
        "The file to which the node's `~/save_map` service writes the map.",
        live=True,
    )


@dataclass(frozen=True)
class Noise(Group):
    floor: float = declare(
        0.01,
        "Standard deviation of a measured position at zero range, if the input gives none.",
        "m",
        (1e-6, 100),
        live=True,
    )
    across: float = declare(
        0.003,
        "Growth of a measured position's standard deviation across the line of sight, in "
        "proportion to the range.",
        "",
        (0, 1),
        live=True,
    )
    along: float = declare(
        0.005,
        "Growth of a measured position's standard deviation along the line of sight, in "
        "proportion to the squared range.",
        "1/m",
        (0, 1),
        live=True,
    )
    factor: float = declare(
        1.0,
        "Factor applied to the standard deviations of all measured positions, including those "
        "that the input gives.",
        "",
        (1e-3, 1e3),
        live=True,
    )
    corner: float = declare(
        1.0,
        "Initial standard deviation of tag corners. The filter then estimates it.",
        "px",
        (0.01, 100),
        live=True,
    )
    tag_size: float = declare(
        0.15,
        "Tag size assumed for the noise of tag orientations, if the map gives no size.",
        "m",
        (1e-3, 100),
        live=True,
    )
    tag_orientation: bool = declare(
        True, "Use tag orientations if both the map and the detector give them.", live=True
    )


@dataclass(frozen=True)
class Odometry(Group):
    enabled: bool = declare(True, "Fuse the robot's own odometry.")
    distance_noise: float = declare(
        0.02,
        "Initial standard deviation of the odometry's position after one metre of travel. The "
        "filter then estimates it.",
        "m",
        (1e-4, 10),
    )
    turn_noise: float = declare(
        0.02,
        "Initial standard deviation of the odometry's heading after one metre or one radian. The "
        "filter then estimates it.",
        "rad",
        (1e-4, 10),
    )
