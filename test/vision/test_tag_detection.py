import numpy as np
import pytest
from support.pictures import LEFT, TAG, TAG_CORNERS, UPRIGHT, picture, pose, seen

from se23_filter.core.parameters.vision import APRILTAG_FAMILIES, ARUCO_FAMILIES
from se23_filter.vision.tags import TagDetector

VIEWS = {
    "ahead": pose((0.013, 0.007, 0)),
    "on its side": pose((0.1, 0, 0), (0, 0, 1.7)),
    "slanted": pose((-1.2, 0.1, 0.6), (0, 0.8, 0.1)),
    "near, where the lens bends its edges": pose((0.12, 0.02, 1.2)),
}


@pytest.mark.parametrize("tag", UPRIGHT)
@pytest.mark.parametrize("view", VIEWS)
def test_corners_start_at_the_published_top_left_and_are_good_to_a_fraction_of_a_pixel(tag, view):
    family, name = tag
    frame = TagDetector(family, LEFT, "cam0").detect(5, picture(LEFT, VIEWS[view], tag))
    assert (frame.stamp_ns, frame.ids, frame.intrinsics) == (5, [name], LEFT)
    assert frame.frame_id == "cam0"
    assert np.abs(frame.corners[0] - seen(LEFT, VIEWS[view], TAG_CORNERS)).max() < 0.15


def test_noise_and_low_contrast_cost_little():
    image = picture(LEFT, VIEWS["slanted"], TAG) * 0.4 + 40
    noisy = np.random.default_rng(0).normal(image, 2).astype(np.uint8)
    [corners] = TagDetector("36h11", LEFT).detect(0, noisy).corners
    assert np.abs(corners - seen(LEFT, VIEWS["slanted"], TAG_CORNERS)).max() < 0.3


def test_every_family_exists_and_sees_nothing_on_a_wall_without_tags():
    wall = picture(LEFT)
    for family in APRILTAG_FAMILIES + ARUCO_FAMILIES:
        frame = TagDetector(family, LEFT).detect(0, wall)
        assert (frame.ids, frame.corners.shape) == ([], (0, 4, 2))
