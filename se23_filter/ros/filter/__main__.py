"""The `se23_node` executable."""

import sys

from se23_filter.ros.executable import run_executable

_USAGE = "usage: se23_node [--ros-args [-p NAME:=VALUE]... [--params-file FILE] [-r FROM:=TO]...]"


def main() -> int:
    """Run the filter until Ctrl-C."""
    # ROS passes over what stands before `--ros-args` without a word.
    if len(sys.argv) > 1 and sys.argv[1] != "--ros-args":
        asked = sys.argv[1] in ("-h", "--help")
        refusal = f"error: unknown argument {sys.argv[1]!r}; {_USAGE}"
        print(_USAGE if asked else refusal, file=sys.stdout if asked else sys.stderr)
        return 0 if asked else 2
    return run_executable("se23_node", _start)


def _start() -> int:
    from se23_filter.ros.filter.node import FilterNode
    from se23_filter.ros.spinning import run_node

    return run_node(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
