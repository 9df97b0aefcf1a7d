"""A recording into the filter: `ros2 launch se23_filter euroc_replay.launch.py dataset:=V2_01`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.conditions import IfCondition
from launch_ros.actions import Node

# Each with its default and its description. Those of filter.launch.py apply too.
ARGUMENTS = {
    "dataset": (None, "An ASL folder or its zip, `room.zip/NAME`, a bag, or `simulated`."),
    "config": ("paper", "`default`, `paper` or a parameter file."),
    "images": ("false", "Play the images to se23_camera. The config is then `default`."),
    "truth": ("", "A separate ground truth: a table, an ASL folder or a bag's topic."),
    "features": ("", "A table of measurements. Without any, virtual landmarks are simulated."),
    "rate": ("1", "Playback speed as a multiple of real time; `inf` is as fast as possible."),
    "loop": ("false", "Start again at the end."),
    "seed": ("", "The random seed of the virtual landmarks."),
    "virtual_count": ("", "The number of virtual landmarks."),
    "virtual_noise": ("", "The virtual landmarks' noise on each axis, in metres."),
    "virtual_rate": ("", "The rate of the virtual landmarks' measurements, in Hz."),
    "use_sim_time": ("true", "Follow the replay's /clock."),
}
FLAGS = {
    "config": "--config=",
    "map_file": "--landmarks=",
    "imu_topic": "--set=topics.imu=",
    "truth": "--truth=",
    "features": "--features=",
    "rate": "--rate=",
    "seed": "--seed=",
    "virtual_count": "--virtual-count=",
    "virtual_noise": "--virtual-noise=",
    "virtual_rate": "--virtual-rate=",
}


def at_home(text):
    """No shell expands the ~ in `dataset:=~/V2_01`."""
    return str(Path(text).expanduser()) if text.startswith("~") else text


def for_images(context):
    """The camera node, and a config that can use its tracks. With no map, it is odometry."""
    given = context.launch_configurations
    if not IfCondition(given["images"]).evaluate(context):
        return []
    settings = {"left_image_topic": "left/image_raw", "right_image_topic": "right/image_raw"}
    if given["config"] == "paper":
        settings["config"] = "default"
    if not given.get("map_file"):
        settings["rviz_frame"] = given.get("rviz_frame") or "odom"
        settings["tag_family"] = given.get("tag_family") or "none"
    return [SetLaunchConfiguration(name, value) for name, value in settings.items()]


def replay(context):
    given = context.launch_configurations
    flags = [flag + at_home(given[name]) for name, flag in FLAGS.items() if given[name]]
    switches = ("loop", "rviz", "images")
    loop, rviz, images = (IfCondition(given[name]).evaluate(context) for name in switches)
    node = Node(
        package="se23_filter",
        executable="se23_replay",
        namespace="/" + given["namespace"].strip("/"),
        arguments=[at_home(given["dataset"]), *flags, *["--loop"] * loop, *["--images"] * images],
        output="screen",
        on_exit=None if rviz else Shutdown(reason="the replay has ended"),
    )
    return [node]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    the_filter = IncludeLaunchDescription(str(Path(__file__).with_name("filter.launch.py")))
    before, after = OpaqueFunction(function=for_images), OpaqueFunction(function=replay)
    return LaunchDescription([*declared, before, the_filter, after])
