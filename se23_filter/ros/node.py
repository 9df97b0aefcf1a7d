"""The `se23_node` executable."""

import sys

from se23_filter.ros.executable import run_executable


def main() -> int:
    """Run the filter until Ctrl-C."""
    return run_executable("se23_node", _start)


def _start() -> int:
    from se23_filter.ros.filter_node import FilterNode
    from se23_filter.ros.spinning import run_node

    return run_node(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
