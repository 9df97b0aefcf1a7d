"""The `se23_replay` executable."""

import sys
from argparse import ArgumentParser, ArgumentTypeError
from typing import NoReturn

from se23_filter.ros.executable import run_executable


class Parser(ArgumentParser):
    """The flags of `se23 run` that name a recording, and a rate."""

    def __init__(self, prog: str, description: str, rate: float) -> None:
        from se23_filter.simulation import arguments  # late, because it loads numpy

        super().__init__(prog=prog, description=description, allow_abbrev=False)
        arguments.add_recording_arguments(self)
        arguments.add_parameter_arguments(self)
        meaning = f"times real time; `inf` is as fast as the filter answers (default: {rate:g})"
        self.add_argument("--rate", metavar="FACTOR", type=_rate, default=rate, help=meaning)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def main() -> int:
    """Play a recording until its end or Ctrl-C."""
    return run_executable("se23_replay", _replay)


def _replay() -> int:
    from rclpy.utilities import remove_ros_args

    from se23_filter.ros.replay_node import ReplayNode
    from se23_filter.ros.spinning import run_node

    def make_node() -> ReplayNode:
        parser = Parser("se23_replay", "Play a recording as ROS topics, with /clock.", rate=1.0)
        add = parser.add_argument
        add("--loop", action="store_true", help="start again at the end, until Ctrl-C")
        add("--no-wait", action="store_true", help="start without waiting for the filter")
        return ReplayNode(parser.parse_args(remove_ros_args()[1:]))

    return run_node(make_node)


def _rate(text: str) -> float:
    try:
        if (rate := float(text)) >= 1e-3:
            return rate
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be a number from 0.001 up, or inf, not {text!r}")


if __name__ == "__main__":
    sys.exit(main())
