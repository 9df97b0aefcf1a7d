"""`make demo`: replay a recording into the node over DDS, and score what the node published."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from se23_filter.ros.executable import run_executable
from se23_filter.ros.replay.parser import Parser

# ROS allows 0 to 101 and 215 to 232, and robots use the lower ones.
DOMAINS = range(215, 233)


def main() -> int:
    """Takes `--out`, `--domain` and the replay's flags. RECORDING may also be `rough-rig`."""
    return run_executable("the demo", _demo)


def _demo() -> int:
    parser = Parser("python -m se23_filter.ros.demo", str(__doc__), rate=float("inf"))
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder for the results"
    )
    domain = DOMAINS[os.getpid() % len(DOMAINS)]
    parser.add_argument("--domain", metavar="ID", type=int, default=domain, help="the DDS domain")
    arguments = parser.parse_args()
    _keep_to_this_machine(arguments)

    from se23_filter.ros.demo.node import DemoNode
    from se23_filter.ros.spinning import run_node

    return run_node(lambda: DemoNode(arguments))


def _keep_to_this_machine(arguments: Namespace) -> None:
    os.environ["ROS_DOMAIN_ID"] = str(arguments.domain)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


if __name__ == "__main__":
    sys.exit(main())
