"""The built-in flight into the filter: `ros2 launch se23_filter demo.launch.py rviz:=true`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

# Each with its default and its description. Those of euroc_replay.launch.py apply too.
ARGUMENTS = {"config": ("default", "`default`, `paper` or a parameter file.")}


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    replay = IncludeLaunchDescription(
        str(Path(__file__).with_name("euroc_replay.launch.py")),
        launch_arguments=[("dataset", "simulated")],
    )
    return LaunchDescription([*declared, replay])
