"""Maps tags as the robot meets them: `ros2 launch se23_filter survey.launch.py tag_size:=0.16`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

# Each with its default and its description. Those of filter.launch.py apply too.
ARGUMENTS = {"learn": ("true", "Add the landmarks that the map lacks.")}


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    mapping = IncludeLaunchDescription(str(Path(__file__).with_name("filter.launch.py")))
    return LaunchDescription([*declared, mapping])
