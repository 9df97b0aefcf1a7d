"""The `se23_camera` executable."""

import importlib.util
import sys

from se23_filter.ros.executable import run_executable

_USAGE = "usage: se23_camera [--ros-args [-p vision.NAME:=VALUE]... [--params-file FILE]]"


def main() -> int:
    """Run the front end until Ctrl-C."""
    if words := sys.argv[1:2] if sys.argv[1:2] != ["--ros-args"] else []:
        if words[0] in ("-h", "--help"):
            print(_USAGE)
            return 0
        print(f"error: unknown argument {words[0]!r}; {_USAGE}", file=sys.stderr)
        return 2
    if importlib.util.find_spec("cv2") is None:
        advice = "apt install python3-opencv, or pip install opencv-python-headless"
        print(f"error: se23_camera needs OpenCV: {advice}", file=sys.stderr)
        return 2
    return run_executable("se23_camera", _start)


def _start() -> int:
    import cv2

    from se23_filter.ros.camera.node import CameraNode
    from se23_filter.ros.spinning import run_node

    cv2.setNumThreads(1)  # more would cost CPU time, and take the filter's core
    return run_node(CameraNode)


if __name__ == "__main__":
    sys.exit(main())
