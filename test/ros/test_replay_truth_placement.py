"""The ground truth is moved into the frame of odometry, in each lap of a replay."""

import numpy as np
import pytest

from se23_filter import Pose
from se23_filter.core.trajectory import Trajectory
from se23_filter.ros.replay.truth_placement import TruthPlacement

TENTH_NS = 100_000_000
TRUTH = Trajectory(
    np.arange(43) * TENTH_NS, np.tile([7.0, 8, 9], (43, 1)), np.tile([0.0, 0, 0, 1], (43, 1))
)


def lap(placement, tenths, x=0.0):
    """Where the truth was put, by the tenth of a second at which that happened."""
    answers = {tenth: placement.placed(tenth * TENTH_NS, Pose((x, 0, 0))) for tenth in tenths}
    return {tenth: truth.positions[0].tolist() for tenth, truth in answers.items() if truth}


def test_it_is_placed_once_in_each_lap_after_two_seconds():
    placement = TruthPlacement(TRUTH)
    assert lap(placement, range(5, 42), x=1.0) == {25: pytest.approx([1, 0, 0])}
    assert lap(placement, range(8, 42), x=2.0) == {28: pytest.approx([2, 0, 0])}


def test_a_late_start_in_one_lap_does_not_hold_up_the_next():
    placement = TruthPlacement(TRUTH)
    assert not lap(placement, range(25, 42))
    assert list(lap(placement, range(5, 42))) == [25]


def test_it_waits_for_a_time_that_the_truth_covers():
    assert list(lap(TruthPlacement(TRUTH), range(-30, 42))) == [0]
