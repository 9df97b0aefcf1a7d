"""calibration.yaml: as a config, and through `calibration.load`."""

from dataclasses import replace

import pytest
import yaml

from se23_filter import CameraCalibration, InputError, Parameters, Pose, load_parameters
from se23_filter.formats.calibration import (
    listed_cameras,
    load_calibration,
    save_calibration,
    with_saved_calibration,
)

POSE = Pose((0.25, -0.125, 0.0), (-0.5, 0.5, -0.5, 0.5))
FRONT = CameraCalibration("front", POSE, -0.03, (0.004,) * 3, (0.002,) * 3, 1e-5)
REAR = replace(FRONT, frame_id='rear: "1", #é', time_offset=0.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calibration.yaml"


def loading(path, **settings):
    values = {"calibration.file": str(path), "calibration.load": True, **settings}
    return with_saved_calibration(Parameters().updated(values))


def test_one_camera_is_a_config_with_the_sigma_of_the_worst_axis(path):
    save_calibration(path, [replace(FRONT, position_sigmas=(0.001, 0.004, 0.002))])
    camera = load_parameters(path).camera
    assert (camera.frame, camera.position, camera.quaternion_xyzw) == ("front", *POSE)
    assert (camera.time_offset, camera.position_sigma) == (-0.03, 0.004)
    plain = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    assert plain["camera.time_offset_sigma"] == 1e-5


def test_several_cameras_are_a_config_too(path):
    save_calibration(path, [FRONT, REAR])
    assert listed_cameras(load_parameters(path)) == [FRONT, REAR]
    assert load_calibration(path) == [FRONT, REAR]


def test_loading_a_named_camera_leaves_the_others_priors_alone(path):
    save_calibration(path, [FRONT])
    parameters = loading(path)
    assert (listed_cameras(parameters), parameters.camera) == ([FRONT], Parameters().camera)


def test_a_camera_without_a_frame_stands_for_any(path):
    save_calibration(path, [replace(FRONT, frame_id="")])
    camera = loading(path).camera
    assert (camera.position, camera.time_offset) == (POSE.position, -0.03)


def test_what_is_held_fixed_stays_fixed_at_its_saved_value(path):
    save_calibration(path, [FRONT])
    [camera] = listed_cameras(loading(path, **{"camera.time_offset_sigma": 0}))
    assert camera == replace(FRONT, time_offset_sigma=0)


def test_the_first_run_has_nothing_to_load(path, caplog):
    assert listed_cameras(loading(path)) == []
    assert "does not exist yet" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("map_file: tags.yaml", "not a calibration file: it sets map_file"),
        ("", "calibration.yaml"),
        ("camera.time_offset: 0.1", "lacks camera.position"),
        ("calibration.cameras: ['frame: a, position: [1, 2, 3]']", "quaternion_xyzw is missing"),
        ("calibration.cameras: ['frame: a, positon: [1, 2, 3]']", "the nearest is position"),
    ],
)
def test_any_other_file_is_refused(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        loading(path)
