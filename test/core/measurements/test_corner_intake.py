"""Tag corners that cannot be used are dropped and counted, and cost the others nothing."""

from dataclasses import replace

import numpy as np
import pytest
from support.rig import feed

from benchmarks.calibration import CAMERA
from se23_filter import Frame, InputError, LandmarkMap, Navigator
from se23_filter.simulation import paths
from se23_filter.simulation.robot import simulate_robot

PARKED = simulate_robot(paths.parked(), 2)
TAGS = PARKED.landmarks


def play(change=lambda frame: frame, tags=TAGS, **settings):
    navigator = Navigator(tags, CAMERA.exact_rig() | settings)
    feed(navigator, (change(x) if isinstance(x, Frame) else x for _, x in PARKED.events()))
    return navigator


@pytest.mark.parametrize(
    ("spoil", "count"),
    [
        (lambda corners: corners + np.nan, "landmarks_invalid"),
        (lambda corners: corners + 2000, "corners_outside"),
        (lambda corners: corners[::-1], "corners_degenerate"),
        (lambda corners: corners[[0, 2, 1, 3]], "corners_degenerate"),
        (lambda corners: corners[[0, 0, 0, 0]], "corners_degenerate"),
    ],
)
def test_a_bad_quad_is_counted_once(spoil, count):
    navigator = play(lambda f: replace(f, corners=[spoil(f.corners[0]), *f.corners[1:]]))
    counts = navigator.status().counts
    dropped = {
        name for name in counts if name.startswith(("corners", "landmarks")) and counts[name]
    }
    assert dropped == {count, "landmarks_used"}
    assert counts[count] == counts["frames"] == 30
    assert navigator.estimate.position == pytest.approx((0, 0, 0), abs=0.05)


def test_corners_need_a_size():
    sizeless = LandmarkMap(TAGS.ids, TAGS.positions, TAGS.quaternions_xyzw)
    assert play(tags=sizeless).estimate is None
    assert play(tags=sizeless, **{"map.tag_size": 0.16}).estimate.pose == play().estimate.pose


def test_corners_of_a_map_without_orientations_give_positions():
    points = LandmarkMap(TAGS.ids, TAGS.positions, sizes=TAGS.sizes)
    assert play(tags=points).estimate.position == pytest.approx((0, 0, 0), abs=0.15)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"intrinsics": None}, "need the camera's intrinsics"),
        ({"corners": [[1, 2]]}, r"corners have shape \(1, 2\)"),
        ({"corners": None}, "needs positions or corners"),
    ],
)
def test_a_malformed_frame_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        play(lambda frame: replace(frame, **changes))
