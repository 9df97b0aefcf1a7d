from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import bags

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.formats.messages.common import read_imu, read_transform
from se23_filter.formats.messages.detectors import ADAPTERS, APRILTAG

MAP = LandmarkMap([3, 7, "dock"], np.eye(3))
HEAD = bags.header()
TAGS = [(3, (0.1, 0.2, 2.0), bags.FACING), (7, (-0.5, 0.0, 3.0), bags.FACING)]
UPRIGHT = np.diag([1.0, -1.0, -1.0])  # x right, y up, z at the viewer, seen in an optical frame
every_detector = pytest.mark.parametrize("detector", bags.DETECTORS)


def frames_of(message, landmarks=MAP):
    return ADAPTERS[message.__msgtype__](bags.received(message), landmarks)


def detections(*found, head=HEAD):
    return bags.new("vision_msgs/Detection3DArray", head, list(found))


def test_every_adapter_is_tested():
    tested = {detector(HEAD, []).__msgtype__ for detector in bags.DETECTORS}
    assert tested == ADAPTERS.keys() - {"sensor_msgs/msg/PointCloud2", APRILTAG}


@every_detector
@pytest.mark.parametrize("landmarks", [MAP, None])
def test_a_detectors_message_is_one_frame(detector, landmarks):
    (frame,) = frames_of(detector(HEAD, TAGS), landmarks)
    assert (frame.stamp_ns, frame.frame_id) == (bags.START_NS, "camera")
    assert MAP.rows(frame.ids) == [0, 1]
    assert_array_equal(frame.positions, [tag[1] for tag in TAGS])
    assert_allclose(so3.from_quaternion(frame.quaternions_xyzw[0]), UPRIGHT)
    assert frame.sigma_along is None


@every_detector
def test_no_tags_no_frame(detector):
    assert frames_of(detector(HEAD, [])) == []


@every_detector
def test_both_tag_conventions_end_in_the_filters_axes(detector):
    for turn in np.random.default_rng(0).uniform([-0.7, -0.7, -3], [0.7, 0.7, 3], (20, 3)):
        z_in = so3.exp(turn)  # the AprilTag library's: the camera's axes when seen head-on
        z_out = z_in @ UPRIGHT
        tags = [(3, (0, 0, 2), so3.to_quaternion(each)) for each in (z_in, z_out)]
        for quaternion in frames_of(detector(HEAD, tags))[0].quaternions_xyzw:
            assert_allclose(so3.from_quaternion(quaternion), z_out, atol=1e-12)


def test_the_pose_in_isaacs_own_test_faces_the_camera_upside_down():
    """Its first corner, a tag's top left, is at the bottom right of that image."""
    (frame,) = frames_of(bags.isaac(HEAD, [(0, (0.255, 0.098, 0.404), (0, 0, 1, 0))]))
    assert_allclose(so3.from_quaternion(frame.quaternions_xyzw[0]), np.diag([-1, 1, -1]))


@pytest.mark.parametrize("quaternion", [(0, 0, 0, 1), (0, 0, 0, 0), (np.nan,) * 4, (np.inf,) * 4])
def test_an_unset_or_broken_orientation_leaves_the_position(quaternion):
    (frame,) = frames_of(bags.rtabmap(HEAD, [(3, (0, 0, 2), quaternion)]))
    assert np.isnan(frame.quaternions_xyzw).all()
    assert_array_equal(frame.positions, [[0, 0, 2]])


def test_only_tags_count_on_tf():
    children = ["base_link", "wheel:3", "tag36h11:3", "/dock", "tagStandard41h12:99", "shelf"]
    message = bags.tf(*(bags.transform(HEAD, child, (0, 0, 1)) for child in children))
    assert frames_of(message)[0].ids == ["tag36h11:3", "dock", "tagStandard41h12:99"]


def test_each_camera_and_instant_is_a_frame_of_its_own():
    heads = [HEAD, bags.header(frame="/rear"), bags.header(5), HEAD]
    message = bags.tf(*(bags.transform(h, f"tag16h5:{n}", (0, 0, 1)) for n, h in enumerate(heads)))
    assert [(f.stamp_ns, f.frame_id, len(f.ids)) for f in frames_of(message)] == [
        (bags.START_NS, "camera", 2),
        (bags.START_NS, "rear", 1),
        (5, "camera", 1),
    ]


@pytest.mark.parametrize(
    ("name", "results", "expected"),
    [
        ("3", [], (3, 1)),
        ("dock", [bags.hypothesis("apriltag", 1)], ("dock", 1)),
        ("track_12", [bags.hypothesis("7", 1, (0, 0, 2))], (7, 2)),
        ("", [bags.hypothesis("3", 0.1, (0, 0, 2)), bags.hypothesis("7", 0.9, (0, 0, 4))], (7, 4)),
        ("55", [bags.hypothesis("apriltag", 1)], (55, 1)),
    ],
)
def test_vision_msgs_has_two_places_for_an_id_and_for_a_pose(name, results, expected):
    (frame,) = frames_of(detections(bags.detection(HEAD, name, results, centre=(0, 0, 1))))
    assert (frame.ids[0], frame.positions[0][2]) == expected


@pytest.mark.parametrize("empty", [bags.header(0, ""), bags.header(0), bags.header(frame="")])
def test_either_header_may_be_left_empty(empty):
    for outer, inner in ((HEAD, empty), (empty, HEAD)):
        (frame,) = frames_of(detections(bags.detection(inner, "3", centre=(0, 0, 1)), head=outer))
        assert (frame.stamp_ns, frame.frame_id) == (bags.START_NS, "camera")


def test_a_covariance_becomes_sigmas_across_and_along_the_line_of_sight():
    tags = [(3, (2, 0, 0), bags.FACING, (0.09, 0.01, 0.01)), (7, (0, 0, 2), bags.FACING)]
    (frame,) = frames_of(bags.rtabmap(HEAD, tags))
    assert_allclose([frame.sigma_across, frame.sigma_along], [[0.1, 0], [0.3, 0]])


def test_more_ids_than_poses_is_refused():
    message = replace(bags.ros2_aruco(HEAD, TAGS), marker_ids=np.arange(3))
    with pytest.raises(InputError, match="3 marker_ids but 2 poses"):
        frames_of(message)


def test_too_many_detections_are_refused():
    message = bags.ros2_aruco(HEAD, TAGS[:1] * (limits.FRAME_LANDMARKS + 1))
    with pytest.raises(InputError, match="limit"):
        ADAPTERS[message.__msgtype__](message, None)


def test_fault_14_an_imu_stamp_is_exact():
    message = bags.received(bags.imu(bags.START_NS, (1, 2, 3), (4, 5, 6), "/imu_link"))
    assert read_imu(message) == (bags.START_NS, (1, 2, 3), (4, 5, 6), "imu_link")


def test_transforms_are_normalised_and_a_faulty_one_is_named():
    good = bags.transform(HEAD, "lens", (1, 2, 3), (0, 0, 0, 2))
    assert read_transform(good) == ("camera", "lens", ((1, 2, 3), (0, 0, 0, 1)))
    with pytest.raises(InputError, match=r"from 'camera' to 'lens'.*not a rotation"):
        read_transform(bags.transform(HEAD, "lens", (1, 2, 3), (0, 0, 0, 0)))


@pytest.mark.parametrize(
    "name",
    ["tag_3", "fiducial_3", "marker_3", "Tag3", "ar_marker_3", "front/tag36h11_3", "aruco_03"],
)
def test_fault_34_numbered_frames_are_tags(name):
    links = (bags.transform(HEAD, child, (0, 0, 2)) for child in (name, "wheel_3", "stage_3"))
    (frame,) = frames_of(bags.tf(*links))
    assert MAP.rows(frame.ids) == [0]


def test_fault_34_a_number_matches_a_name_only_where_that_is_clear():
    named = LandmarkMap(["tag_3", "tag36h11:4", "tag_5", "marker_5"], np.eye(4, 3))
    seen = [3, "tag36h11:3", 4, "fiducial_4", "tag25h9:4", 5, "marker_5"]
    assert named.rows(seen) == [0, 0, 1, 1, -1, -1, 3]
