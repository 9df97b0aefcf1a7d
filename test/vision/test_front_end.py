import numpy as np
import pytest
from support.pictures import CAMERAS, LEFT, TAG, pair

from se23_filter.core.errors import InputError
from se23_filter.core.parameters.vision import Vision
from se23_filter.vision.drawing import draw
from se23_filter.vision.front_end import FrontEnd
from se23_filter.vision.images import Cameras

VISION = Vision(features=40, tag_family="none")


def plain(level, index):
    return np.random.default_rng(index).normal(level, 2, (240, 320)).clip(0).astype(np.uint8)


# What each does to a pair, and which images the tracks come from meanwhile.
FAULTS = {
    "image_dark left": (lambda p, i: p._replace(left=plain(5, i)), ""),
    "image_dark right": (lambda p, i: p._replace(right=plain(5, i)), "left"),
    "few_features": (lambda p, i: p._replace(left=plain(150, i), right=plain(140, i)), ""),
    "camera_stopped left": (lambda p, i: p._replace(left=None), ""),
    "camera_stopped right": (lambda p, i: p._replace(right=pair(1).right), "left"),
    "cameras_swapped": (lambda p, i: p._replace(left=p.right, right=p.left), ""),
    "no_stereo_matches": (lambda p, i: p._replace(right=np.roll(p.right, 9, axis=0)), "left"),
    "same_images": (lambda p, i: p._replace(right=p.left), "left"),
    "image_size right": (lambda p, i: p._replace(right=p.right[::2, ::2]), "left"),
    "image_unreadable": (lambda p, i: p._replace(left=None, faults=("a.png: damaged",)), ""),
}


def count(tracks, side):
    return np.isfinite(getattr(tracks, side)[:, 0]).sum() if tracks else 0


@pytest.mark.parametrize("code", FAULTS)
def test_a_fault_is_named_gives_no_false_measurement_and_passes(code):
    spoil, left_over = FAULTS[code]
    front_end = FrontEnd(CAMERAS, VISION)
    for index in range(2):
        front_end.process(pair(index))
    for index in range(2, 24):
        tracks = front_end.process(spoil(pair(index), index)).tracks
        assert count(tracks, "right") == 0
        assert count(tracks, "left") >= 30 if left_over else count(tracks, "left") == 0
    assert [finding.code for finding in front_end.health.recent()] == [code]

    assert count(front_end.process(pair(24)).tracks, "right") >= 25
    assert front_end.health.recent() == []
    [finding] = front_end.health.summary()
    assert "First at 0.1 s" in finding.message


def test_cameras_that_are_not_triggered_together_are_named():
    front_end = FrontEnd(CAMERAS, VISION)
    for index in range(14):
        front_end.process(pair(index)._replace(right=None))
        front_end.process(pair(index)._replace(left=None, stamp_ns=pair(index).stamp_ns + 10**7))
    assert [finding.code for finding in front_end.health.summary()] == ["images_unpaired"]


def test_a_simulator_at_rest_and_one_lost_image_are_no_fault():
    front_end = FrontEnd(CAMERAS, VISION)
    for index in range(15):
        still = pair(0)._replace(stamp_ns=pair(index).stamp_ns)
        tracks = front_end.process(still._replace(right=None) if index == 3 else still).tracks
        assert count(tracks, "right") >= 25 or index == 3
    assert front_end.health.summary() == []


def test_tags_come_from_one_camera_or_two_and_are_drawn():
    measured = FrontEnd(CAMERAS, Vision(tag_cameras="both")).process(pair(0, TAG))
    assert [(frame.frame_id, frame.ids) for frame in measured.tags] == [
        ("cam0", [7]),
        ("cam1", [7]),
    ]
    drawn = draw(measured, CAMERAS)
    x, y = measured.tags[1].corners[0, 2].round().astype(int)
    assert drawn.shape == (240, 640, 3)
    assert drawn[y, 320 + x].tolist() == [255, 0, 255]

    alone = Cameras((LEFT,), ("cam0",))
    _, tracks, [frame] = FrontEnd(alone, Vision(tag_cameras="both")).process(pair(0, TAG))
    assert (tracks, frame.ids) == (None, [7])
    with pytest.raises(InputError, match="tracking needs two cameras"):
        FrontEnd(alone, VISION)
