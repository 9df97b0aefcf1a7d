"""Tag corners in messages: apriltag_ros's with a CameraInfo, and our own clouds."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import bags

from se23_filter import Frame, InputError, Intrinsics, LandmarkMap, Parameters
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Recording
from se23_filter.formats.bags.reader import open_bag
from se23_filter.formats.bags.writer import write_bag
from se23_filter.formats.messages.lenses import Lenses

RAW = Intrinsics(640, 480, 500, 502, 321, 239, "plumb_bob", (-0.3, 0.1, 1e-3, 2e-3, 0.0))
RECTIFIED = Intrinsics(640, 480, 420, 421, 330, 245)
T = bags.START_NS
# An upright tag: top left, top right, bottom right, bottom left.
OURS = [[100.0, 100.0], [150.0, 100.0], [150.0, 150.0], [100.0, 150.0]]
THEIRS = [[100.5, 150.5], [150.5, 150.5], [150.5, 100.5], [100.5, 100.5]]
INFO = bags.camera_info(bags.header(), RAW, RECTIFIED)
DETECTIONS = bags.apriltag_detections(bags.header(), [(3, THEIRS)])
POSES = bags.apriltag_ros(bags.header(), [(3, (0.1, 0.2, 2.0), bags.FACING)])
FILE = """
image_width: 640
image_height: 480
camera_matrix: {rows: 3, cols: 3, data: [500, 0, 321, 0, 502, 239, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.3, 0.1, 0.001, 0.002, 0]}
projection_matrix: {rows: 3, cols: 4, data: [420, 0, 330, 0, 0, 421, 245, 0, 0, 0, 1, 0]}
"""


def frames(folder, messages, write=bags.write_rosbag2, **settings):
    entries = [(T + n, *entry) for n, entry in enumerate([("/imu", bags.imu(T)), *messages])]
    parameters = Parameters().updated({"topics.detectors": ["/detections"], **settings})
    recording = open_bag(write(folder / "bag", entries), parameters)
    return [item for _, item in recording.events() if isinstance(item, Frame)]


def test_apriltag_corners_get_our_order_our_pixel_centres_and_the_projection_matrix(tmp_path):
    other = bags.camera_info(bags.header(frame="rear"), RAW, RAW)
    messages = [("/detections", DETECTIONS), ("/cam/camera_info", INFO), ("/rear/info", other)]
    [frame] = frames(tmp_path, messages)
    assert (frame.stamp_ns, frame.frame_id, frame.ids) == (T, "camera", ["tag36h11:3"])
    assert_array_equal(frame.corners, [OURS])
    assert frame.intrinsics == RECTIFIED


@pytest.mark.parametrize("order", [1, -1])
def test_an_image_that_comes_as_corners_and_as_poses_is_used_once(tmp_path, order):
    both = [("/detections", DETECTIONS), ("/tf", POSES)][::order]
    later = bags.apriltag_ros(bags.header(T + 5), [(3, (0.1, 0.2, 2.0), bags.FACING)])
    messages = [("/info", INFO), *both, ("/tf", later)]
    found = frames(tmp_path, messages, **{"topics.detectors": ["/detections", "/tf"]})
    assert [frame.stamp_ns for frame in found] == [T, T + 5]


def test_a_file_stands_in_for_the_topic(tmp_path):
    (tmp_path / "camera.yaml").write_text(FILE)
    settings = {"camera.info_file": str(tmp_path / "camera.yaml")}
    [frame] = frames(tmp_path, [("/detections", DETECTIONS)], **settings)
    assert frame.intrinsics == RECTIFIED


def test_a_file_that_does_not_describe_the_rectified_image_is_refused(tmp_path):
    (tmp_path / "camera.yaml").write_text(FILE.partition("projection")[0])
    settings = {"camera.info_file": str(tmp_path / "camera.yaml")}
    with pytest.raises(InputError, match="distortion but no projection_matrix"):
        frames(tmp_path, [("/detections", DETECTIONS)], **settings)


UNCALIBRATED = replace(INFO, p=np.zeros(12))
HALVED = bags.camera_info(bags.header(), RAW, RECTIFIED, binning=2)


@pytest.mark.parametrize(
    ("infos", "cause"),
    [
        ([], "no CameraInfo has come for the frame 'camera'.*topics.camera_info"),
        ([("/a", replace(INFO, header=bags.header(frame="rear")))], "there is one for 'rear'"),
        ([("/a", UNCALIBRATED)], "on /a, .*has not been calibrated"),
        ([("/a", INFO), ("/b", HALVED)], "/a and /b give different intrinsics"),
    ],
)
def test_missing_or_doubtful_intrinsics_are_named(tmp_path, infos, cause):
    with pytest.raises(InputError, match=cause):
        frames(tmp_path, [*infos, ("/detections", DETECTIONS)])


def test_a_named_topic_settles_a_doubt(tmp_path):
    messages = [("/a", HALVED), ("/b", INFO), ("/detections", DETECTIONS)]
    [frame] = frames(tmp_path, messages, **{"topics.camera_info": ["/b"]})
    assert frame.intrinsics == RECTIFIED


def test_a_window_and_binning_move_the_pixels():
    lenses = Lenses()
    lenses.add("/a", bags.camera_info(bags.header(), RAW, RECTIFIED, 2, (100, 40, 400, 500)))
    lens, point = lenses.find("camera", rectified=False), (0.2, -0.1, 1.0)
    assert (lens.width, lens.height) == (250, 200)
    # The first binned pixel is centred between the window's first two.
    assert_allclose(lens.project(point), (RAW.project(point) - (100.5, 40.5)) / 2)


@pytest.mark.parametrize("write", [bags.write_rosbag2, bags.write_ros1])
def test_a_cloud_of_bare_corners_is_in_the_raw_image(tmp_path, write):
    names = [(f"{axis}{corner}", "f4") for corner in range(4) for axis in "uv"]
    cloud = bags.cloud(np.array([(3, *np.ravel(OURS))], [("id", "i4"), *names]))
    [frame] = frames(tmp_path, [("/info", INFO), ("/features", cloud)], write)
    assert_array_equal(frame.corners, [OURS])
    assert (frame.positions, frame.intrinsics) == (None, RAW)


@pytest.mark.parametrize(
    "lens", [RAW, RECTIFIED, replace(RAW, model="equidistant", distortion=(0.1, 0.2, 0.3, 0.4))]
)
def test_a_converted_bag_keeps_corners_their_lens_and_the_maps_sigmas(tmp_path, lens):
    frame = Frame(T, [3, "a"], corners=np.array([OURS, THEIRS]), intrinsics=lens)
    tags = LandmarkMap([3, "a"], np.eye(2, 3), None, [1, 2], [[1, 2, 3], [4, 5, 6]], [0.1, np.nan])
    imu = open_bag(bags.write_rosbag2(tmp_path / "imu", [(T, "/imu", bags.imu(T))]), Parameters())
    events = [(T, frame), *imu.events()]
    write_bag(Recording("", events.__iter__, tags), tmp_path / "bag", Frames())
    back = open_bag(tmp_path / "bag", Parameters())
    (_, read), _ = back.events()
    assert (read.ids, read.intrinsics, read.positions) == (frame.ids, lens, None)
    assert_array_equal(read.corners, frame.corners)
    assert_array_equal(back.landmarks.position_sigmas, tags.position_sigmas)
    assert_array_equal(back.landmarks.attitude_sigmas, tags.attitude_sigmas)
