"""Cameras that calibrate themselves, on simulated robots."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.rig import feed, numbers

from benchmarks import faults
from benchmarks.calibration import CAMERA, HALL, mistimed_drone, rough_robot, with_and_without
from benchmarks.robots import FIXED_RIG, run
from se23_filter import InputError, Intrinsics, Navigator, Pose
from se23_filter.core.geometry import so3
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import MODELLED_IMU
from se23_filter.simulation.robot import simulate_robot

LENSES = {
    "plumb_bob": Intrinsics(752, 480, 458, 457, 367, 248, distortion=(-0.28, 0.07, 2e-4, 2e-5)),
    "rational": Intrinsics(
        1280, 720, 610, 610, 640, 360, "rational_polynomial", (0.5, -2.7, 0, 0, 1.6, 0.4, -2.5, 1.5)
    ),
    "fisheye": Intrinsics(
        848, 800, 286, 286, 424, 400, "equidistant", (-0.007, 0.04, -0.04, 0.007)
    ),
}


def flight(duration, *cameras):
    return simulate_robot(paths.flight, duration, tags=HALL, cameras=cameras or [CAMERA])


def last_estimate(recording, settings, first=()):
    navigator = Navigator(recording.landmarks, settings)
    feed(navigator, [*first, *(item for _, item in recording.events())])
    return navigator.estimate


@pytest.mark.parametrize("lens", LENSES)
def test_corners_through_each_lens_give_millimetres_and_their_noise(lens):
    camera = SimulatedCamera(LENSES[lens], corner_noise=0.4)
    result = run(flight(12, camera), camera.exact_rig(), since=6)
    assert result.rmse() < 0.012
    assert result.camera.corner_sigma == pytest.approx(0.4, rel=0.1)


def test_poses_are_as_good_as_the_corners_that_they_came_from():
    corners, poses = (
        run(flight(20, replace(CAMERA, output=output)), CAMERA.exact_rig() | FIXED_RIG).rmse()
        for output in ("corners", "poses")
    )
    assert poses < 1.15 * corners


@pytest.mark.parametrize("offset", [0.02, -0.05, -0.1, 0.15])
def test_fault_28_a_time_offset_is_found_and_reported(offset):
    result = mistimed_drone(offset, duration=22)
    assert result.worst() < 0.02
    assert result.camera.time_offset == pytest.approx(offset, abs=0.002)


@pytest.mark.parametrize("flying", [True, False])
def test_rough_rigs_in_taped_maps_have_honest_covariances(flying):
    runs = [rough_robot(seed, flying=flying, duration=25) for seed in range(6)]
    assert 0.7 < np.mean([each.nees() for each in runs]) < 1.5
    assert 0.7 < np.mean([each.calibration_nees(CAMERA.calibration) for each in runs]) < 1.5


@pytest.mark.parametrize("path", [paths.parked(), paths.ellipse()], ids=["parked", "driving"])
def test_an_exact_rig_is_no_worse_for_calibrating(path):
    on, off = with_and_without(path, seed=0, duration=25)
    assert on.rmse() < 1.1 * off.rmse()
    assert on.rmse("attitude") < 1.1 * off.rmse("attitude")


def test_a_parked_robot_learns_nothing_from_its_imus_noise():
    rig = CAMERA.rough_rig(1)
    learnt = run(simulate_robot(paths.parked(), 25, imu=MODELLED_IMU), rig).camera
    assert learnt.pose.position == pytest.approx(rig["camera.position"], abs=1e-9)
    assert learnt.time_offset == pytest.approx(rig["camera.time_offset"], abs=1e-9)
    assert min(learnt.position_sigmas) > 0.95 * rig["camera.position_sigma"]
    assert learnt.time_offset_sigma > 0.7 * rig["camera.time_offset_sigma"]


def test_a_large_gyro_bias_is_not_taken_for_a_time_offset():
    recording = simulate_robot(paths.flight, 3, seed=3, tags=HALL, imu=MODELLED_IMU)
    assert np.linalg.norm(recording.truth.gyro_biases[0]) > 0.15
    assert last_estimate(recording, CAMERA.exact_rig()).calibration["camera"].time_offset == (
        pytest.approx(0, abs=1e-9)
    )


def test_a_camera_that_shakes_against_the_imu_does_not_spoil_the_calibration():
    random = np.random.default_rng(0)

    def shaken(frame):
        rays = frame.intrinsics.rays(frame.corners).directions
        turn = so3.exp(random.normal(0, math.radians(0.06), 3))
        return replace(frame, corners=frame.intrinsics.project(rays @ turn))

    steady = flight(30)
    events = [(t, shaken(item) if hasattr(item, "ids") else item) for t, item in steady.events()]
    result = run(faults.with_events(steady, events), CAMERA.exact_rig())
    assert result.rmse() < 0.01
    assert result.rmse("attitude") < 0.2


def test_a_sigma_of_zero_holds_its_value():
    rig = CAMERA.rough_rig(0) | {"camera.position_sigma": 0}
    learnt = run(flight(12), rig).camera
    assert learnt.pose.position == pytest.approx(rig["camera.position"], abs=1e-12)
    assert learnt.position_sigmas == (0, 0, 0)
    assert abs(learnt.time_offset) < 0.005


def test_each_camera_has_its_own_calibration():
    behind = Pose((-0.2, 0, 0.1), (-0.5, -0.5, 0.5, 0.5))
    askew = Pose.from_rotation(so3.exp([0.03, 0, 0.02]) @ behind.rotation, behind.position)
    front = replace(CAMERA, on_tf=CAMERA.mounting, frame_id="front", time_offset=0.04)
    rear = SimulatedCamera(mounting=behind, on_tf=askew, frame_id="rear", time_offset=-0.03)
    learnt = last_estimate(flight(20, front, rear), {}).calibration
    for camera in (front, rear):
        found = learnt[camera.frame_id]
        turn = so3.log(found.pose.rotation @ camera.mounting.rotation.T)
        assert found.time_offset == pytest.approx(camera.time_offset, abs=0.002)
        assert math.degrees(math.hypot(*turn)) < 0.3


def test_two_cameras_on_a_floor_do_not_invent_a_common_time_offset():
    front = replace(CAMERA, on_tf=CAMERA.mounting, frame_id="front", time_offset=-0.03)
    second = replace(front, frame_id="second", rate=17, time_offset=-0.12)
    learnt = last_estimate(simulate_robot(duration=30, cameras=[front, second]), {}).calibration
    for camera in (front, second):
        found = learnt[camera.frame_id]
        assert abs(found.time_offset - camera.time_offset) < 3 * found.time_offset_sigma


def test_late_frames_give_the_same_calibration_and_state():
    recording, rig = flight(6), CAMERA.rough_rig(4)
    end_ns = faults.stamp_at(recording, 5.5)
    events = [(t, item) for t, item in recording.events() if t < end_ns or not hasattr(item, "ids")]
    on_time = faults.with_events(recording, events)
    first, second = (
        last_estimate(r, rig) for r in (on_time, faults.with_late_frames(on_time, 0.15))
    )
    assert numbers(second) == pytest.approx(numbers(first), abs=1e-9)


def test_a_later_run_starts_from_an_earlier_calibration():
    [learnt] = last_estimate(flight(20), CAMERA.rough_rig(0)).calibration.values()
    [start] = last_estimate(flight(0.3), {}, [learnt]).calibration.values()
    assert start.time_offset == pytest.approx(learnt.time_offset, abs=1e-9)
    assert start.pose.position == pytest.approx(learnt.pose.position, abs=1e-9)
    assert start.attitude_sigmas == pytest.approx(learnt.attitude_sigmas, rel=0.01)
    with pytest.raises(InputError, match="time_offset_sigma must be from 0"):
        Navigator().set_calibration(replace(learnt, time_offset_sigma=-1))


def test_measurements_in_the_imus_own_frame_have_nothing_to_calibrate():
    at_imu = SimulatedCamera(mounting=Pose(), output="points", frame_id="")
    looking_up = simulate_robot(paths.flight, 8, tags=HALL, cameras=[at_imu])
    assert last_estimate(looking_up, {"initial.mode": "given"}).calibration == {}
