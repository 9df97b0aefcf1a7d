"""What every ROS executable does before it imports numpy or ROS."""

import os
import sys
from collections.abc import Callable


def run_executable(name: str, start: Callable[[], int]) -> int:
    """Call `start`, which makes those imports, and return its exit code."""
    # Our matrices are tiny, and idle BLAS threads spin. This counts only before numpy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        return start()
    except ImportError as error:
        cause = str(error).splitlines()[0]
        print(f"error: {name} needs a sourced ROS 2 installation: {cause}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0
