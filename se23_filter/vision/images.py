"""What the front end is given."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.geometry.pose import Pose

Image = NDArray[Any]  # 8-bit grey unless said otherwise
Floats = NDArray[np.float32]

SIDES = ("left", "right")


class ImagePair(NamedTuple):
    """The images of one instant. `faults` say why any that did come could not be read."""

    stamp_ns: int
    left: Image | None
    right: Image | None = None
    faults: tuple[str, ...] = ()


class Cameras(NamedTuple):
    """One camera or a stereo pair, left first, with the names of their optical frames."""

    intrinsics: tuple[Intrinsics, ...]
    frame_ids: tuple[str, ...]
    right_in_left: Pose | None = None
