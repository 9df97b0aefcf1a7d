"""The benchmarks' scenes, made from a download that holds the built-in flight."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support.command import write_asl
from support.tables import source

from benchmarks import make_scenes, scenes, tag_scenes
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame
from se23_filter.core.parameters import Parameters
from se23_filter.evaluation.runner import run_navigator
from se23_filter.formats.maps.reader import parse_map
from se23_filter.simulation.paths import Poses, flight
from se23_filter.simulation.robot import simulate_robot

FLIGHT = "V2_01_easy"
ON_END = Pose(quaternion_xyzw=(0.5**0.5, 0, 0.5**0.5, 0))  # as EuRoC's IMU: x up, z ahead


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """From a room's zip, which holds the sequence's zip, as EuRoC's download does."""
    root = tmp_path_factory.mktemp("scenes")
    write_asl(root / "flight", simulate_robot(lambda t: flight(t).then(ON_END), 8, cameras=()))
    shutil.make_archive(root / "room/vicon_room2" / FLIGHT / FLIGHT, "zip", root / "flight", "mav0")
    shutil.make_archive(root / "download/vicon_room2", "zip", root / "room")
    make_scenes.main([str(root / "download"), str(root / "data"), "--flights", FLIGHT])
    return root / "data"


@pytest.fixture(autouse=True)
def _as_test_data(made, monkeypatch):
    monkeypatch.setenv("SE23_TEST_DATA", str(made))


@pytest.mark.parametrize("kind", scenes.KINDS)
def test_points_have_the_noise_that_they_state(kind):
    recording, squares = scenes.load(FLIGHT, kind), []
    for frame in (item for _, item in recording.events() if isinstance(item, Frame)):
        pose = recording.truth.at([frame.stamp_ns])
        rotation = so3.from_quaternion(pose.quaternions_xyzw[0])
        true = (recording.landmarks.positions[list(frame.ids)] - pose.positions) @ rotation
        errors = frame.positions - true
        along = np.sum(errors * true, axis=1) ** 2 / np.sum(true**2, axis=1)
        across = np.sum(errors**2, axis=1) - along
        squares.extend(along / frame.sigma_along**2 + across / frame.sigma_across**2)
    right = np.array(squares) < 30
    assert right.mean() == pytest.approx(0.8 if kind == "outliers" else 1, abs=0.03)
    assert np.mean(squares, where=right) == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("features", ["corners", "poses"])
def test_printed_tags_fit_their_exact_map_and_rig(features):
    recording, parameters = tag_scenes.load(FLIGHT, features=features)
    assert run_navigator(recording, parameters).score(recording.truth).rmse["position"] < 0.03


def test_the_camera_follows_a_truth_that_shakes():
    truth = simulate_robot(lambda t: flight(t).then(ON_END), 2, cameras=()).truth
    shake = np.outer(np.sin(2 * np.pi * 7 * np.arange(len(truth)) / 200), [0, 0, 0.01])
    truth = replace(truth, positions=truth.positions + shake)
    files = make_scenes.printed(truth, seed=0)
    tags, camera = parse_map(source(files["map_exact.yaml"])), make_scenes.LEFT.pose_in_imu
    rows = [line.split(",") for line in files["corners.csv"].splitlines()[1:]]
    poses, ids = truth.at([int(row[0]) for row in rows]), [int(row[1]) for row in rows]
    seen_from = Poses(so3.from_quaternion(poses.quaternions_xyzw), poses.positions).then(camera)
    axes = so3.from_quaternion(tags.quaternions_xyzw[ids])
    top_left = tags.positions[ids] + axes @ (-0.15, 0.15, 0) - seen_from.positions
    lens = replace(make_scenes.LEFT.intrinsics, distortion=())
    pixels = lens.project(np.einsum("ni,nij->nj", top_left, seen_from.rotations))
    errors = np.array([row[2:4] for row in rows], dtype=float) - pixels
    assert errors.std() == pytest.approx(0.3, rel=0.15)


def test_the_taped_map_and_the_rough_rig_are_off_and_do_not_say_so():
    exact, rough = tag_scenes.load(FLIGHT), tag_scenes.load(FLIGHT, "taped", "rough")
    errors = rough.recording.landmarks.positions - exact.recording.landmarks.positions
    assert errors.std() == pytest.approx(0.02, rel=0.2)
    assert np.isnan(rough.recording.landmarks.position_sigmas).all()
    assert rough.parameters.camera.time_offset == 0.03
    assert rough.parameters.camera.position != exact.parameters.camera.position
    assert rough.parameters.camera.position_sigma == Parameters().camera.position_sigma


def test_a_missing_sequence_is_named(tmp_path):
    with pytest.raises(SystemExit, match="no sequence V2_01_easy"):
        make_scenes.main([str(tmp_path), str(tmp_path / "data")])
