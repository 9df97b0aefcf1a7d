"""The filter on a robot: `ros2 launch se23_filter filter.launch.py map_file:=tags.yaml`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from se23_filter.formats.parameter_files import find_config

# Each with its default and its description. One left empty leaves the config's value alone.
ARGUMENTS = {
    "map_file": ("", "The landmark map."),
    "learn": ("false", "Add the landmarks that the map lacks."),
    "save_file": ("", "The file to which `~/save_map` writes the learnt map."),
    "tag_size": ("", "The edge in metres of tags for which the map gives no size."),
    "config": ("default", "`default`, `paper` or a parameter file."),
    "imu_topic": ("", "The IMU topic, if it is not `imu`."),
    "detector_topics": ("", "Detector topics, separated by commas."),
    "camera": ("false", "Start se23_camera too, with the config's `vision` parameters."),
    "left_image_topic": ("", "The left or only camera's images. It starts se23_camera."),
    "right_image_topic": ("", "The right camera's images."),
    "tag_family": ("", "The tags that se23_camera detects, such as `36h11`, or `none`."),
    "rviz_frame": ("", "RViz's fixed frame: `odom` where there is no map."),
    "namespace": ("", "The namespace of the nodes and their topics."),
    "use_sim_time": ("false", "Follow /clock."),
    "rviz": ("false", "Start RViz."),
}


def without_empty(parameters):
    """An argument that was left empty must not override the config."""
    return {name: value for name, value in parameters.items() if value}


def nodes(context):
    given = context.launch_configurations
    config = find_config(given["config"]).expanduser()
    if not config.is_file():  # launch_ros would go on without it
        raise FileNotFoundError(f"the parameter file {config} does not exist")
    parameters = {
        "map_file": given["map_file"] and str(Path(given["map_file"]).expanduser()),
        "map.learn": IfCondition(given["learn"]).evaluate(context),
        "map.save_file": given["save_file"],
        "map.tag_size": given["tag_size"] and float(given["tag_size"]),
        "topics.imu": given["imu_topic"],
        "topics.detectors": given["detector_topics"].replace(",", " ").split(),
    }
    vision = {
        "vision.left_topic": given["left_image_topic"],
        "vision.right_topic": given["right_image_topic"],
        "vision.tag_family": given["tag_family"],
    }
    fixed_frame = ["--fixed-frame", given["rviz_frame"]] if given["rviz_frame"] else []
    clock = {"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)}
    namespace = "/" + given["namespace"].strip("/")
    share = Path(FindPackageShare("se23_filter").perform(context))
    return [
        # RViz is first: if it is not installed, launch ends without stopping what it has started.
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["--display-config", str(share / "config/se23.rviz"), *fixed_frame],
            parameters=[clock],
            condition=IfCondition(given["rviz"]),
        ),
        Node(
            package="se23_filter",
            executable="se23_node",
            name="se23_filter",
            namespace=namespace,
            parameters=[config, clock | without_empty(parameters)],
            output="screen",
        ),
        Node(
            package="se23_filter",
            executable="se23_camera",
            name="se23_camera",
            namespace=namespace,
            parameters=[config, clock | without_empty(vision)],
            output="screen",
            condition=IfCondition("true" if given["left_image_topic"] else given["camera"]),
        ),
    ]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
