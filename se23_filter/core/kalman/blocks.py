"""The named blocks of the error state, and where each stands in the covariance.

The error is right-invariant, and taken about an anchor c near the robot so that the map's origin
does not matter:

    R = exp(phi) R^      P - c = exp(phi) (P^ - c) + rho      V = exp(phi) V^ + nu
    b = b^ + db          g = exp(psi) g^

Every further block is a plain vector, x = x^ + dx.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from se23_filter.core.types import Indices


class Block(NamedTuple):
    """A part of the state. `owner` tells one camera's or one landmark's from another's."""

    name: str
    size: int
    owner: Hashable = None


Blocks = tuple[Block, ...]

ATTITUDE = Block("attitude", 3)  # phi
POSITION = Block("position", 3)  # rho
VELOCITY = Block("velocity", 3)  # nu
GYRO_BIAS = Block("gyro bias", 3)
ACCEL_BIAS = Block("accelerometer bias", 3)
TILT = Block("gravity's direction", 3)  # psi

POSE = (ATTITUDE, POSITION)
MOTION = (*POSE, VELOCITY)
BIASES = (GYRO_BIAS, ACCEL_BIAS)
IMU_CALIBRATION = (*BIASES, TILT)  # slow to learn, and kept through a loss

CAMERA_ATTITUDE = "camera attitude"
LANDMARK = "landmark"  # the name of blocks that begin with a position in the map


class Layout:
    """Blocks in the order of the covariance's rows. States share one until a block is added."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(blocks)
        *starts, self.size = accumulate((block.size for block in self.blocks), initial=0)
        self._starts = dict(zip(self.blocks, starts, strict=True))
        self._places: dict[Blocks, slice | Indices] = {}

    def __contains__(self, block: Block) -> bool:
        return block in self._starts

    def span(self, block: Block) -> slice:
        """The rows of one block."""
        start = self._starts[block]
        return slice(start, start + block.size)

    def place(self, blocks: Blocks) -> slice | Indices:
        """The rows of several blocks: a slice where they are neighbours, which copies nothing."""
        if (place := self._places.get(blocks)) is None:
            place = self.indices(blocks)
            if len(place) and (np.diff(place) == 1).all():
                place = slice(int(place[0]), int(place[-1]) + 1)
            self._places[blocks] = place
        return place

    def run(self, blocks: Blocks) -> slice:
        """The rows of blocks that are known to be neighbours."""
        place = self.place(blocks)
        assert isinstance(place, slice)
        return place

    def indices(self, blocks: Iterable[Block]) -> Indices:
        """The rows of any blocks, one after the other."""
        starts = self._starts
        return np.array([starts[each] + i for each in blocks for i in range(each.size)], np.intp)

    def table(self, blocks: Sequence[Block]) -> Indices:
        """The rows of blocks of one size, a line for each block."""
        starts = np.array([self._starts[block] for block in blocks])
        rows: Indices = starts[:, None] + np.arange(blocks[0].size)
        return rows

    @cached_property
    def landmark_positions(self) -> Indices:
        """The rows of each landmark's position."""
        starts = [start for block, start in self._starts.items() if block.name == LANDMARK]
        return np.add.outer(np.array(starts, np.intp), np.arange(3))


# Every state begins with these blocks, the only ones that move with the IMU.
INERTIAL = Layout((*MOTION, *IMU_CALIBRATION))
