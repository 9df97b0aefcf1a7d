"""Calibration files of ROS, Kalibr and ASL."""

import numpy as np
import pytest
from support.documents import CAMCHAIN, CAMERA_INFO, INEXACT_MAP, SENSOR_YAML
from support.tables import refusal, source

from se23_filter import read_intrinsics
from se23_filter.formats.cameras import read_cameras


@pytest.mark.parametrize("content", [CAMERA_INFO, CAMCHAIN, SENSOR_YAML])
def test_each_tools_file_gives_the_same_lens(content, tmp_path, caplog):
    (tmp_path / "camera").write_text(content)
    lens = read_intrinsics(tmp_path / "camera")
    assert (lens.width, lens.height, lens.model) == (640, 480, "plumb_bob")
    assert (lens.fx, lens.fy, lens.cx, lens.cy) == (400.5, 401.5, 321.25, 239.75)
    assert lens.distortion[:4] == (-0.25, 0.07, 1e-4, -0.002)
    assert ("using the first, cam0" in caplog.text) == (content == CAMCHAIN)


@pytest.mark.parametrize("content", [CAMCHAIN, SENSOR_YAML])
def test_the_pose_is_the_cameras_in_the_imus_frame(content):
    pose = read_cameras(source(content))[0].pose_in_imu
    assert pose.position == pytest.approx((0.1, 0.2, 0.3))
    assert pytest.approx(np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])) == pose.rotation.T


def test_a_camchain_gives_each_camera_with_what_it_knows():
    left, right = read_cameras(source(CAMCHAIN))
    assert (left.name, left.topic, left.time_offset) == ("cam0", "/left/image_raw", -0.0081)
    assert (right.pose_in_imu, right.time_offset, right.topic) == (None, None, "")
    assert right.pose_in_previous.position == pytest.approx((0.11, 0, 0))
    assert right.intrinsics.model == "equidistant"


def test_eight_coefficients_with_no_model_are_the_rational_one():
    content = CAMERA_INFO.replace("distortion_model: plumb_bob\n", "").replace(
        "2, 0]", "2, 0, 1, 2, 3]"
    )
    assert read_cameras(source(content))[0].intrinsics.model == "rational_polynomial"


REFUSED = [
    (CAMCHAIN.replace("pinhole", "omni"), "line 8: the camera model 'omni' is not supported"),
    (CAMCHAIN.replace("radtan", "fov"), "line 10: the distortion model 'fov' is not supported"),
    (CAMCHAIN.replace("[0.0, -1.0,", "[0.0, 1.0,"), "not a rigid transform"),
    (CAMCHAIN.replace("[640, 480]", "[320, 240]"), "outside the image of 320 x 240"),
    (CAMCHAIN.replace("[640, 480]", "[640.5, 480]"), "not whole numbers"),
    (CAMERA_INFO.replace("400.5", "0").replace("401.5", "0"), "has not been calibrated"),
    (
        CAMERA_INFO.replace("0, 321.25, 0, 401.5, 239.75, 0, 0", "0, 0, 0, 401, 0, 321, 239"),
        "is not [fx",
    ),
    (CAMERA_INFO.replace("image_width: 640\n", ""), "image_width is missing"),
    (INEXACT_MAP, "seems to be a list of tags, and holds no camera"),
    ("gyroscope_noise_density: 0.1\n", "seems to be an IMU's calibration"),
    ("timestamp,id,x,y,z\n", "holds no camera"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_file_that_gives_no_usable_camera_is_refused(content, cause):
    assert cause in refusal(read_cameras, source(content))


def test_eurocs_own_cameras_are_11_cm_apart(test_data):
    files = (test_data / f"real/MH_01_stereo/mav0/cam{k}/sensor.yaml" for k in (0, 1))
    (left,), (right,) = map(read_cameras, files)
    baseline = (left.pose_in_imu.inverse() @ right.pose_in_imu).position
    assert baseline == pytest.approx((0.11, 0, 0), abs=0.001)
