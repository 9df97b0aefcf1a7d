"""Odometry, standstill and moving mountings, while tags come and go."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.rig import Rig, feed, turned

from benchmarks import faults
from benchmarks.calibration import CAMERA
from benchmarks.ground import TWO_THIRDS_DARK, WHEELS, against_a_wall, against_holding, drive
from benchmarks.robots import FIXED_RIG, run
from se23_filter import InputError, Navigator, Pose
from se23_filter.core.inputs import MovingTransform, Odometry
from se23_filter.core.kalman.update import displaced
from se23_filter.core.measurements import odometry, standstill
from se23_filter.simulation import paths
from se23_filter.simulation.imu import MODELLED_IMU, POOR_IMU, SimulatedImu
from se23_filter.simulation.robot import simulate_robot

OFF_CENTRE = SimulatedImu(mounting=Pose((-0.2, 0.1, 0.1), turned(180, 0, 0)))


def states_of(recording):
    navigator = Navigator(recording.landmarks, CAMERA.exact_rig())
    return [each._state for each in feed(navigator, (item for _, item in recording.events()))]


@pytest.mark.parametrize(
    "robot",
    [
        {},
        {"path": paths.ramp()},
        {"path": paths.holonomic()},
        {"path": paths.stop_and_go(), "imu": OFF_CENTRE},
        {"wheels": replace(WHEELS, latency=0.2)},
        {"wheels": replace(WHEELS, turn_scale=1.6)},
        {"path": paths.ramp(), "wheels": replace(WHEELS, planar=False)},
    ],
    ids=["ellipse", "ramp", "holonomic", "stops", "late", "skid steering", "three dimensions"],
)
def test_fault_24_half_a_minute_without_a_tag(robot):
    assert drive(**robot).worst() < 0.15


def test_one_setting_turns_odometry_off():
    result = drive(duration=20, settings={"odometry.enabled": False})
    without = drive(duration=20, wheels=None)
    assert np.array_equal(result.log.states.positions, without.log.states.positions)


def test_the_wheels_scales_are_learnt_without_bias():
    wheels = replace(WHEELS, distance_scale=1.03, turn_scale=0.95)
    scales = states_of(simulate_robot(duration=40, wheels=wheels))[-1].value_of(odometry.SCALES)
    assert scales[:2] == pytest.approx((0.03, -0.05), abs=0.01)


@pytest.mark.parametrize(("imu", "limit"), [(MODELLED_IMU, 0.7), (POOR_IMU, 1.0)])
def test_it_beats_holding_the_last_correction(imu, limit):
    assert against_holding(0, imu, {})[1] < limit


def test_a_poor_imu_does_not_spoil_nearly_exact_wheels():
    assert against_holding(1, POOR_IMU, {})[1] < 1  # this seed's turn scale is 0.1 % off


def test_the_covariance_is_honest_with_tags_a_third_of_the_time():
    options = {"imu": MODELLED_IMU, "blackouts": TWO_THIRDS_DARK, "duration": 60}
    runs = [drive(None, seed, settings=FIXED_RIG, **options) for seed in range(4)]
    assert 0.5 < np.mean([each.nees() for each in runs]) < 2


def test_wheels_that_spin_against_a_wall_are_left_out():
    result = against_a_wall()
    assert result.worst() < 0.05
    assert 18 <= result.log.status.counts["odometry_rejected"] <= 23


def test_odometry_that_restarts_moves_nothing():
    result = drive(wheels=replace(WHEELS, restarts=(15.0,)), duration=20)
    steps = np.diff(result.errors.vectors["position"][result.scored], axis=0)
    assert np.linalg.norm(steps, axis=1).max() < 0.01
    assert result.log.status.counts["odometry_rejected"] == 1


@pytest.mark.parametrize(("speed", "blackouts"), [(0.05, ()), (0.15, ((8, 12),))])
def test_frozen_odometry_does_not_stop_a_moving_robot(speed, blackouts):
    camera = replace(CAMERA, blackouts=blackouts)
    recording = simulate_robot(paths.glide(speed, (0, 0, 0)), 15, cameras=[camera], wheels=WHEELS)
    events, freeze_ns, last = [], faults.stamp_at(recording, 3), None
    for stamp_ns, item in recording.events():
        if isinstance(item, Odometry):
            last = item.pose if stamp_ns < freeze_ns else last
            item = item._replace(pose=last)
        events.append((stamp_ns, item))
    result = run(faults.with_events(recording, events), CAMERA.exact_rig(), since=4)
    without = run(recording, CAMERA.exact_rig() | {"odometry.enabled": False}, since=4)
    assert result.worst() < 1.5 * without.worst()
    assert result.camera.pose.position == pytest.approx(CAMERA.mounting.position, abs=1e-6)


def test_a_lifted_robot_is_followed_though_its_wheels_stand():
    def lifted(seconds):
        share = np.clip(seconds - 12, 0, 1)
        rise = share - np.sin(math.tau * share) / math.tau
        return paths.Poses(paths.parked()(seconds).rotations, np.outer(rise, (0, 0, 0.5)))

    still = replace(WHEELS, distance_scale=0, distance_noise=0, turn_noise=0)
    assert drive(lifted, wheels=still, duration=16).worst() < 0.1


@pytest.mark.parametrize(
    ("path", "imu"),
    [
        (paths.parked(), SimulatedImu()),
        (paths.parked(), MODELLED_IMU),
        (paths.stop_and_go(drive=10.5, stop=30), SimulatedImu()),
    ],
    ids=["parked", "noisy", "stops unseen"],
)
def test_fault_25_a_parked_robot_stays_where_it_is(path, imu):
    assert drive(path, wheels=None, imu=imu).worst() < 0.1


@pytest.mark.parametrize(
    "path", [paths.glide(0.1), paths.glide(0.3), paths.hover()], ids=["slow", "fast", "hover"]
)
def test_fault_25_a_gliding_or_hovering_robot_is_not_stopped(path):
    recording = simulate_robot(path, 30, cameras=[replace(CAMERA, blackouts=((8, 30),))])
    assert not any(map(standstill.is_standing, states_of(recording)[::20]))


def test_a_standing_robot_is_let_go_when_it_drives_off():
    path = paths.stop_and_go(drive=4, stop=8)
    assert drive(path, wheels=None, blackouts=((7, 14),), duration=14).worst() < 0.1


@pytest.mark.parametrize("offset", [0.0, 0.04])
def test_fault_27_a_camera_that_pans(offset):
    camera = replace(CAMERA, pan=math.radians(30), time_offset=offset, latency=0.05)
    result = run(simulate_robot(duration=20, cameras=[camera]), {})
    assert result.worst() < 0.05
    assert result.log.calibration == {}


def test_a_joint_that_falls_silent_is_not_guessed():
    recording = simulate_robot(duration=4, cameras=[replace(CAMERA, pan=0.5)])
    end_ns = recording.truth.stamps_ns[0] + 2 * 10**9
    navigator = Navigator(recording.landmarks)
    events = recording.events()
    feed(navigator, (x for t, x in events if t < end_ns or not isinstance(x, MovingTransform)))
    assert navigator.status().counts["frames_no_transform"] == pytest.approx(28, abs=1)


def test_the_jacobians_of_odometry_and_standstill():
    state = states_of(simulate_robot(paths.ramp(), 3.09, wheels=WHEELS))[-1]
    notes, size = odometry.notes_of(state), state.layout.size
    state = displaced(state, np.r_[0, 0, 0.03, 0.05, np.zeros(size - 4)])
    reading = odometry.Reading(
        0, "odom", notes.reading @ Pose((0.05, 0, 0), turned(0, 0, 2)), Pose()
    )
    step = odometry.step_between(notes.reading, reading.pose, 0.1)
    notes = notes._replace(velocity=step.shift / 0.1)
    for model in (
        lambda at: reading.equations(at, notes, step, 1e-3),
        lambda at: standstill.equations(at, np.zeros(3), 1e-3),
    ):
        equations = model(state)
        jacobian = equations.stacked()[0] @ equations.unknowns(state.layout)(np.eye(size))
        steps = [
            model(displaced(state, -d)).residuals - model(displaced(state, d)).residuals
            for d in 1e-6 * np.eye(size)
        ]
        numeric = np.reshape(steps, (size, -1)).T / 2e-6
        assert_allclose(jacobian, numeric, atol=0.03 * np.abs(jacobian).max())


def test_a_given_pose_has_its_covariance_and_counts_as_a_jump():
    rig = Rig(imu=Pose((0.3, 0, 0)))
    navigator = rig.navigator({"imu.position": rig.imu.position})
    assert feed(navigator, rig.inputs(0, 1))[-1].jumps == 0
    as_rviz_sends = np.diag([0.25, 0.25, 0, 0, 0, 0.0685])
    navigator.reset(Pose((1, 2, 0)), as_rviz_sends)
    [first] = feed(navigator, [rig.sample(10**9)])
    assert_allclose(first.pose_covariance, np.diag([0.25, 0.25, 1, 0.09, 0.09, 0.0685]), atol=1e-9)
    assert first.jumps == 1
    with pytest.raises(InputError, match="negative or not finite"):
        navigator.reset(Pose(), -as_rviz_sends)
