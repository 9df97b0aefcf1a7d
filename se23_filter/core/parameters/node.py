"""The parameters that connect the filter to ROS. Bags are read by the same topic names."""

from dataclasses import dataclass

from se23_filter.core.parameters.declaration import Group, declare


@dataclass(frozen=True)
class Topics(Group):
    imu: str = declare("", "The IMU topic. Empty: `imu` for the node, a bag's only IMU topic.")
    detectors: tuple[str, ...] = declare(
        (), "Detector topics to use besides `features`. Empty: any tags on `/tf`."
    )
    odometry: str = declare(
        "", "A `nav_msgs/Odometry` topic to fuse. Empty: the odometry on `/tf`, if there is any."
    )
    camera_info: tuple[str, ...] = declare(
        (), "CameraInfo topics for tag corners. Empty: any with the detections' `frame_id`."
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
    map: str = declare("map", "The frame of the landmarks and of the estimated pose.")
    odom: str = declare("odom", "The frame of the robot's own odometry.")
    base: str = declare("base_link", "The frame whose motion is reported.")


@dataclass(frozen=True)
class Output(Group):
    tf: str = declare(
        "auto",
        "What the map is parent of on `/tf`. `auto`: odom where odometry exists, else base.",
        choices=("auto", "odom", "base", "none"),
    )
    max_rate: float = declare(
        0.0, "Most Odometry messages a second; 0 is no limit.", "Hz", (0, 1e4), live=True
    )
    tf_tolerance: float = declare(0.2, "How far ahead `map -> odom` is dated.", "s", (0, 10))
    planar: bool = declare(False, "Publish z, roll and pitch as zero, in Odometry and on `/tf`.")
    autopilot: str = declare(
        "none", "Also send the pose to an autopilot.", choices=("none", "mavros", "px4")
    )
    max_position_sigma: float = declare(
        0.3, "The autopilot gets no pose with a larger standard deviation.", "m", (0, 1e3)
    )
    max_attitude_sigma: float = declare(0.1, "The same for the attitude.", "rad", (0, 10))


@dataclass(frozen=True)
class Biases(Group):
    file: str = declare("", "Where the node saves the biases. Empty: nowhere.")
    load: bool = declare(False, "Start from the biases in that file.")


@dataclass(frozen=True)
class Calibration(Group):
    file: str = declare("", "Where the node saves the cameras' calibration. Empty: nowhere.")
    load: bool = declare(False, "Start from the calibration in that file.")
    cameras: tuple[str, ...] = declare(
        (), "A start for each of several cameras, as `calibration.yaml` lists them."
    )
