"""Keeps the reported estimate at the given calibration until the data speak against that.

Where the motion reveals little, the filter's estimate of a mounting wanders about the truth by up
to half its prior sigma, and takes the pose with it. A robot that was measured well would be worse
off for calibrating. So what is reported is the estimate conditioned on the given values,

    error = cov(error, c) cov(c, c)^-1 (share - 1) c^,

where c^ are the corrections and the share rises from 0 to 1 as they become significant. The filter
itself is not touched, and the reported covariance includes the step.
"""

import math

import numpy as np

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import displace
from se23_filter.core.kalman.blocks import INERTIAL, MOTION, Blocks
from se23_filter.core.kalman.state import Restraint, State
from se23_filter.core.types import vectors

# The squared sigmas at which the share leaves 0, by the number of corrections judged together.
# Chance passes them only now and then. At twice as much the share is 1.
_SIGNIFICANT = {1: 6.0, 3: 7.0, 6: 10.0}
_STILL = 2e-4  # m, rad or s: corrections that have moved less need no new restraint


def restraint(state: State) -> Restraint | None:
    """None where the filter's own estimate is reported."""
    if not state.cameras:
        return None
    if (last := state.restraint) and last.layout is state.layout:
        place = state.layout.place(sum((notes.blocks for notes in state.cameras.values()), ()))
        if math.dist(state.values[place].tolist(), last.values[place].tolist()) < _STILL:
            return last

    blocks: Blocks = ()
    pulls: list[float] = []
    for notes in state.cameras.values():
        for size in (3, 1):  # a mounting is right or rough as a whole; the clock is another matter
            if group := tuple(block for block in notes.blocks if block.size == size):
                values = state.values[state.layout.place(group)]
                spread = state.covariance_of(*group)
                weighted = values / spread[0] if size == 1 else np.linalg.solve(spread, values)
                squares = float(values.dot(weighted))
                share = min(max(squares / _SIGNIFICANT[len(values)] - 1, 0.0), 1.0)
                if share < 1:
                    blocks += group
                    pulls += ((share - 1) * values).tolist()
    if not any(pulls):
        return None
    place = state.layout.place(blocks)
    across = state.covariance[:, place]
    error = across.dot(np.linalg.solve(across[place], pulls))
    turn, shift, push = vectors(error[INERTIAL.place(MOTION)])
    attitude, position, _ = displace(state.motion, turn, shift, push, state.anchor)
    estimated = Pose(state.motion[1], state.motion[0])
    return Restraint(
        estimated.inverse() @ Pose(position, attitude), error, state.layout, state.values
    )
