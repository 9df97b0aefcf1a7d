"""The `se23_replay` executable."""

import sys

from se23_filter.ros.executable import run_executable
from se23_filter.ros.replay.parser import Parser


def main() -> int:
    """Play a recording until its end or Ctrl-C."""
    return run_executable("se23_replay", _replay)


def _replay() -> int:
    from rclpy.utilities import remove_ros_args

    from se23_filter.ros.replay.node import ReplayNode
    from se23_filter.ros.spinning import run_node

    def make_node() -> ReplayNode:
        parser = Parser("se23_replay", "Play a recording as ROS topics, with /clock.", rate=1.0)
        add = parser.add_argument
        add("--loop", action="store_true", help="start again at the end, until Ctrl-C")
        add("--no-wait", action="store_true", help="start without waiting for the filter")
        return ReplayNode(parser.parse_args(remove_ros_args()[1:]))

    return run_node(make_node)


if __name__ == "__main__":
    sys.exit(main())
