"""A tag's pose from its corners, and back."""

import numpy as np
from numpy.testing import assert_allclose

from se23_filter.core.geometry import so3, square
from se23_filter.core.measurements import tag

RANDOM = np.random.default_rng(0)
POSITIONS = RANDOM.uniform((-1, -1, 2), (1, 1, 5), (50, 3))
FACING = so3.from_quaternion(so3.exp_quaternions(RANDOM.uniform(-0.5, 0.5, (50, 3)))) * (1, -1, -1)
SIZES = RANDOM.uniform(0.1, 0.3, 50)


def rays(rotations):
    return tag.rays_of_poses(POSITIONS, so3.to_quaternions(rotations), SIZES).directions


def test_exact_corners_give_the_exact_pose():
    positions, rotations = square.poses(rays(FACING), SIZES)
    assert_allclose(positions, POSITIONS, atol=1e-9)
    assert_allclose(rotations, FACING, atol=1e-7)


def test_the_flipped_pose_has_nearly_the_same_corners():
    flipped = square.flipped(POSITIONS, FACING)
    assert_allclose(np.linalg.det(flipped), 1)
    assert np.abs(flipped - FACING).max(axis=(1, 2)).mean() > 0.5
    assert np.abs(rays(flipped) - rays(FACING)).max() < 0.01


def test_only_convex_corners_in_order_have_positive_depths():
    assert (square.corner_depths(rays(FACING)) > 0).all()
    for order in ([3, 2, 1, 0], [0, 2, 1, 3]):
        assert (square.corner_depths(rays(FACING)[:, order]).min(axis=1) < 0).all()
