import numpy as np
import pytest
from support import pictures
from support.pictures import CAMERAS, LEFT, on_wall, pair, path, pose, seen

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import StereoRig
from se23_filter.vision.epipolar import Epipolar, move_together
from se23_filter.vision.pairing import Pairing
from se23_filter.vision.tracker import Tracker

FISHEYE = Intrinsics(320, 240, 210.0, 210.0, 160.0, 120.0, "equidistant", (0.01, 0, 0, 0))
RIG = StereoRig(*CAMERAS.intrinsics, CAMERAS.right_in_left)


@pytest.mark.parametrize(
    "cameras",
    [
        CAMERAS,
        CAMERAS._replace(intrinsics=(FISHEYE, FISHEYE)),
        CAMERAS._replace(right_in_left=pose((0, 0.1, 0))),
        CAMERAS._replace(right_in_left=pose((-0.1, 0, 0))),
    ],
    ids=["pinhole", "fisheye", "one above the other", "second on the left"],
)
def test_tracks_stay_on_their_points_in_both_images_whatever_the_exposure(cameras):
    rig = StereoRig(*cameras.intrinsics, cameras.right_in_left)
    tracker, points = Tracker(rig, 40, 0.3, "cam0"), {}
    for index in range(20):
        stamp_ns, left, right, _ = pair(index, None, cameras)
        dimmed = (left * (0.5 if index % 4 == 3 else 1)).astype(np.uint8)
        tracks = tracker.track(stamp_ns, dimmed, right)
        met = on_wall(rig.left.rays(tracks.left).directions, path(index))
        points = dict(zip(tracks.ids, met, strict=True)) | points
        first = np.array([points[name] for name in tracks.ids])
        assert np.abs(seen(rig.left, path(index), first) - tracks.left).max() < 0.4
        on_right = seen(rig.right, path(index) @ rig.right_in_left, first)
        assert np.nanmax(np.abs(on_right - tracks.right)) < 0.4
        assert np.isfinite(tracks.right[:, 0]).sum() >= 25
    assert sum(name < 40 for name in tracks.ids) >= 20
    assert (tracks.stamp_ns, tracks.frame_id, tracks.rig) == (stamp_ns, "cam0", rig)


def test_features_that_the_right_camera_cannot_see_are_kept():
    stamp_ns, left, right, _ = pair(0)
    tracks = Tracker(RIG, 40, 0.3).track(stamp_ns, left, right * (np.arange(320) < 160))
    assert len(tracks.ids) == 40
    assert np.isnan(tracks.right[tracks.left[:, 0] > 180]).all()
    assert np.isfinite(tracks.right[:, 0]).sum() >= 12


@pytest.mark.parametrize("jump_ns", [10**9, -(10**9)])
def test_no_id_outlives_a_jump_in_time(jump_ns):
    tracker, (stamp_ns, left, right, _) = Tracker(RIG, 40, 0.3), pair(0)
    before, after = (tracker.track(stamp_ns + jump, left, right) for jump in (0, jump_ns))
    assert min(after.ids) > max(before.ids)


def test_a_match_must_be_on_its_epipolar_curve_and_in_front():
    point = np.array([[0.5, -0.4, 2.0]])
    left, right = LEFT.project(point), seen(pictures.RIGHT, RIG.right_in_left, point)
    offered = right + np.array([(0, 0), (-5, 0), (0, 3), (20, 0)])
    agreed = Epipolar(RIG, 0.3).agree(left.repeat(4, axis=0), offered)
    assert agreed.tolist() == [True, True, False, False]


def test_features_that_move_on_their_own_are_found():
    points = np.random.default_rng(0).uniform((-0.8, -0.6, 1.5), (0.8, 0.6, 5), (50, 3))
    before, after = LEFT.project(points), seen(LEFT, pose((0.3, 0, 0)), points)
    after[:4, 1] += 10
    assert np.flatnonzero(~move_together(LEFT, before, after)).tolist() == [0, 1, 2, 3]


def test_a_rig_without_a_baseline_is_refused():
    with pytest.raises(InputError, match="not beside it"):
        Epipolar(RIG._replace(right_in_left=pose()), 0.3)


def paired(arrivals):
    """Arrivals such as L3 and R3, with stamps in tenths of a second."""
    images = [("LR".index(word[0]), int(float(word[1:]) * 1e8), word) for word in arrivals.split()]
    pairing = Pairing(2)
    return ["+".join(filter(None, two)) for image in images for _, two in pairing.add(*image)]


@pytest.mark.parametrize(
    ("arrivals", "pairs"),
    [
        ("L1 R1 R2.01 L2", "L1+R1 L2+R2.01"),
        ("L1 L2 L3 R1 R3", "L1+R1 L2 L3+R3"),
        ("L1 L2 L3 L4 L5 L6 L7 R8 L8 L9 R9", "L1 L2 L3 L4 L5 L6 L7 L8+R8 L9+R9"),
        ("L8 R8 L9 L1 R1", "L8+R8 L9 L1+R1"),
        ("L8 R8 L9 R1 L1 R2 L2", "L8+R8 R1 L9 L1 L2+R2"),
    ],
)
def test_images_are_paired_by_stamp_and_none_waits_for_long(arrivals, pairs):
    assert paired(arrivals) == pairs.split()
