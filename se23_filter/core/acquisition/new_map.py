"""A new map moves the robot with it, by as much as it moves the landmarks."""

import numpy as np

from se23_filter.core.acquisition.consensus import distances
from se23_filter.core.acquisition.suspects import ledger_of
from se23_filter.core.kalman.blocks import ATTITUDE, POSITION
from se23_filter.core.kalman.state import State
from se23_filter.core.measurements.detections import Detections

_MOST_COMPARED = 20
_LARGEST_TURN = 0.15  # rad: beyond this, the gate rejects the frames and the pose is acquired anew
_SHORTEST_BASELINE = 0.1  # m


def allowing_for(state: State, detections: Detections) -> State:
    """The state with its pose in doubt, if this is the first frame of another map.

    Otherwise a small shift would pass the gate, and be taken for velocity and calibration.
    """
    ledger, new = ledger_of(state), detections.map
    if ledger is None or ledger.map is new or detections.blocks:  # a learnt map is never replaced
        return state
    old = ledger.map
    names = [*detections.ids[:_MOST_COMPARED], *(old.ids[row] for row in ledger.witnesses)]
    rows = np.array([old.rows(names), new.rows(names)])
    was, now = rows[:, (rows >= 0).all(axis=0)][:, : 2 * _MOST_COMPARED]
    if not len(now):
        return state
    places, moves = new.positions[now], new.positions[now] - old.positions[was]
    swings = distances(moves) / np.maximum(distances(places), _SHORTEST_BASELINE)
    spins = 2 * np.minimum(
        *(
            np.linalg.norm(new.quaternions_xyzw[now] + sign * old.quaternions_xyzw[was], axis=1)
            for sign in (1, -1)
        )
    )
    turn = np.nanmax([swings.max(), *spins])
    reach = np.linalg.norm(places - state.motion[1], axis=1).max()
    shift = np.linalg.norm(moves, axis=1).max() + turn * reach
    if not shift or turn > _LARGEST_TURN:
        return state
    state = state.widened({ATTITUDE: turn, POSITION: shift})
    # Stereo points and the odometry's last pose stay behind, as they do after an acquisition.
    state.evidence = state.evidence._replace(since_ns=state.stamp_ns)
    return state
