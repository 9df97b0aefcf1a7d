"""The parameters that connect the filter to ROS. Bags are read by the same topic names."""

from dataclasses import dataclass

from se23_filter.core.parameters.declaration import Group, declare


@dataclass(frozen=True)
class Topics(Group):
    imu: str = declare(
        "",
        "The IMU topic. If empty, the node uses `imu`, and a bag's only IMU topic is used offline.",
    )
    accel: str = declare(
        "", "The accelerometer's `sensor_msgs/Imu` topic, if `topics.imu` has only the gyroscope."
    )
    detectors: tuple[str, ...] = declare(
        (), "Detector topics to read in addition to `features`. If empty, tags are read from `/tf`."
    )
    odometry: str = declare(
        "", "A `nav_msgs/Odometry` topic to fuse. If empty, any odometry on `/tf` is fused."
    )
    camera_info: tuple[str, ...] = declare(
        (),
        "The CameraInfo topics for tag corners. If empty, any topic with the detections' "
        "`frame_id` is used.",
    )

    @property
    def detector_topics(self) -> tuple[str, ...]:
        """`detectors` without blanks: ROS has no empty list, and writes `[""]` for one."""
        return tuple(filter(None, self.detectors))

    @property
    def camera_info_topics(self) -> tuple[str, ...]:
        """`camera_info` without blanks."""
        return tuple(filter(None, self.camera_info))


@dataclass(frozen=True)
class Frames(Group):
    map: str = declare("map", "The TF frame of the landmarks and of the estimated pose.")
    odom: str = declare("odom", "The TF frame of the robot's own odometry.")
    base: str = declare("base_link", "The TF frame on the robot whose motion is reported.")


@dataclass(frozen=True)
class Output(Group):
    tf: str = declare(
        "auto",
        "The transform to publish: from the map to the `odom` frame, to the `base` frame, or "
        "`none`. `auto` chooses `odom` if there is odometry.",
        choices=("auto", "odom", "base", "none"),
    )
    max_rate: float = declare(
        0.0, "The highest rate of Odometry messages. 0 means no limit.", "Hz", (0, 1e4), live=True
    )
    tf_tolerance: float = declare(
        0.2,
        "How far into the future `map -> odom` is stamped, like AMCL's `transform_tolerance`.",
        "s",
        (0, 10),
    )
    planar: bool = declare(False, "Publish z, roll and pitch as zero, in Odometry and on `/tf`.")
    autopilot: str = declare(
        "none",
        "The autopilot interface to which the pose is also sent.",
        choices=("none", "mavros", "px4"),
    )
    max_position_sigma: float = declare(
        0.3,
        "Output to the autopilot stops while the position's standard deviation exceeds this.",
        "m",
        (0, 1e3),
    )
    max_attitude_sigma: float = declare(
        0.1,
        "Output to the autopilot stops while the attitude's standard deviation exceeds this.",
        "rad",
        (0, 10),
    )


@dataclass(frozen=True)
class Biases(Group):
    file: str = declare(
        "", "The file in which the node saves the IMU biases. If empty, they are not saved."
    )
    load: bool = declare(False, "Start from the biases in `biases.file`.")


@dataclass(frozen=True)
class Calibration(Group):
    file: str = declare(
        "", "The file in which the node saves the cameras' calibration. If empty, it is not saved."
    )
    load: bool = declare(False, "Start from the calibration in `calibration.file`.")
    cameras: tuple[str, ...] = declare(
        (), "The initial calibration of each of several cameras, as `calibration.yaml` lists them."
    )
