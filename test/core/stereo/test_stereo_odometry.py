"""Simulated tracks through the navigator, with a map and without."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from se23_filter import InputError, Mode, Navigator, Parameters, Pose, Tracks, Transform
from se23_filter.core.geometry.unrolled import exp
from se23_filter.evaluation import metrics
from se23_filter.evaluation.alignment import aligned, from_the_start
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation import paths, rooms
from se23_filter.simulation.camera import FORWARD, SimulatedCamera
from se23_filter.simulation.imu import FRAME, MODELLED_IMU, SimulatedImu
from se23_filter.simulation.robot import START_NS, simulate_robot
from se23_filter.simulation.stereo import RIG, SimulatedStereo, with_tracks

HALL = rooms.room(40, 12, 10, (0.5, 2.0, 3.2), 0.3)
FIXED = {f"camera.{name}_sigma": 0 for name in ("position", "attitude", "time_offset")}
AT_THE_IMU = {"imu.position": (0, 0, 1e-9)}


def flight(duration, path=paths.flight, seed=0, imu=MODELLED_IMU, tags=None, **stereo):
    cameras = [tags] if tags else []
    robot = simulate_robot(path, duration, seed, imu=imu, cameras=cameras, tags=HALL)
    robot = robot if tags else replace(robot, landmarks=None)
    return with_tracks(robot, path, SimulatedStereo(**{"features": 40, **stereo}), seed)


def run(recording, **settings):
    return run_navigator(recording, Parameters().updated(AT_THE_IMU | settings))


def edited(recording, edit):
    """`edit` takes the second and the item, and gives another or None."""
    events = ((t, edit((t - START_NS) / 1e9, item)) for t, item in recording.events())
    return replace(recording, events=[e for e in events if e[1] is not None].__iter__)


def last_errors(log, truth, seconds=1.0):
    sizes = metrics.errors(log.states, truth).norms()
    return {name: values[-round(200 * seconds) :].max() for name, values in sizes.items()}


def codes(log):
    return {finding.code for _, finding in log.findings}


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (paths.parked(), {}),
        (paths.glide(3.0), {}),
        (paths.flight, {"ranges": (0.5, 2.0), "seed": 3}),
        (paths.flight, {"ranges": (5.0, 40.0)}),
        (paths.flight, {"moving": 0.2}),
        (paths.flight, {"latency": 0.12, "time_offset": 0.02}),
        (paths.flight, {"imu": SimulatedImu(mounting=Pose((0.1, 0, 0.2), exp((3.0, 0, 1.0))))}),
    ],
    ids=["at rest", "fast", "near", "far", "a crowd", "late", "IMU upside down"],
)
def test_odometry_starts_level_at_the_origin(path, options):
    recording = flight(4, path, **options)
    log = run(recording, **({"imu.position": (0, 0, 0)} if "imu" in options else {}))
    (_, first), (row, second) = log.modes
    assert (first, second) == (Mode.ACQUIRING, Mode.TRACKING)
    assert log.states.stamps_ns[row] - START_NS < 2e9
    assert np.linalg.norm(log.states.positions[0]) < 0.05
    truth = from_the_start(recording.truth, log.states)
    tilts = metrics.errors(log.states, truth).vectors["attitude"][-200:, :2]
    assert np.abs(tilts).max() < 1.5
    assert last_errors(log, truth)["position"] < 0.25
    assert metrics.score(log.states, truth, log.covariances).nees < 3
    assert log.tilt is None or log.tilt < 1e-5
    assert not codes(log)


def test_position_and_heading_grow_uncertain_as_they_drift():
    path, values = paths.glide(1.5), []
    for seed in range(4):
        recording = flight(8, path, seed)
        log = run(recording, **FIXED)
        truth = from_the_start(recording.truth, log.states)
        values.append(metrics.score(log.states, truth, log.covariances).nees)
        variances = np.einsum("nii->ni", log.covariances.poses)
        assert (variances[-1] > variances[len(variances) // 3])[[0, 1, 2, 5]].all()
    assert 0.5 < np.mean(values) < 2


def test_it_coasts_through_a_blackout_and_recovers():
    recording = flight(9, blackouts=((3, 6),))
    log = run(recording)
    assert [mode for _, mode in log.modes][1:] == [Mode.TRACKING, Mode.COASTING, Mode.TRACKING]
    assert codes(log) == {"coasting"}
    assert "landmark" not in str(log.findings[0][1])
    assert last_errors(log, from_the_start(recording.truth, log.states))["velocity"] < 0.15


def test_a_wild_velocity_does_not_lock_the_tracks_out():
    def pushed(second, item):
        wild = 2 < second < 2.3 and hasattr(item, "accel")
        return item._replace(accel=np.add(item.accel, (15, 10, 0))) if wild else item

    recording = edited(flight(8), pushed)
    log = run(recording)
    assert log.modes[-1][1] is Mode.TRACKING
    speeds = [np.linalg.norm(each.velocities[-1]) for each in (log.states, recording.truth)]
    assert speeds[0] == pytest.approx(speeds[1], abs=0.15)


def test_features_carry_a_maps_pose_between_tags():
    tags = SimulatedCamera(blackouts=((0, 1), (3, 12)), on_tf=FORWARD)
    recording = flight(12, tags=tags)
    log = run(recording)
    assert log.states.stamps_ns[0] - START_NS > 1e9  # no pose before the first tag
    assert log.modes[-1][1] is Mode.TRACKING
    assert last_errors(log, recording.truth)["position"] < 0.08
    assert not codes(log)


@pytest.mark.parametrize(("yaw", "reacquisitions"), [(0.0, 0), (1.0, 1)])
def test_points_are_not_left_behind_when_the_map_moves(yaw, reacquisitions):
    turn, shift = Rotation.from_euler("z", yaw), np.array([0.0, 0.8, 0.0])
    recording = flight(7, tags=SimulatedCamera(blackouts=((4, 7),), on_tf=FORWARD))
    quaternions = (turn * Rotation.from_quat(HALL.quaternions_xyzw)).as_quat()
    positions = HALL.positions @ turn.as_matrix().T + shift
    moved = type(HALL)(HALL.ids, positions, quaternions, HALL.sizes)
    events = sorted([*recording.events(), (START_NS + 2 * 10**9, moved)], key=lambda e: e[0])
    log = run(replace(recording, events=events.__iter__))
    assert log.status.counts["reacquisitions"] == reacquisitions
    assert log.status.counts["features_rejected"] < 10
    truth = replace(recording.truth, positions=turn.apply(recording.truth.positions) + shift)
    assert last_errors(log, truth)["position"] < 0.08


def test_tracks_that_make_no_sense_do_not_upset_a_pose_that_tags_hold():
    random = np.random.default_rng(0)

    def shaken(second, item):
        if type(item) is not Tracks or second < 2:
            return item
        shifts = random.normal(0, 20, item.left.shape)
        return replace(item, left=item.left + shifts, right=item.right + shifts)

    recording = edited(flight(6, tags=SimulatedCamera(on_tf=FORWARD)), shaken)
    log = run(recording)
    assert "tracks_rejected" in codes(log)
    assert last_errors(log, recording.truth, seconds=3)["velocity"] < 0.2


def test_a_map_that_comes_late_ends_the_odometry():
    recording = flight(4, tags=SimulatedCamera(on_tf=FORWARD))
    events = sorted([*recording.events(), (START_NS + 2 * 10**9, HALL)], key=lambda e: e[0])
    log = run(replace(recording, landmarks=None, events=events.__iter__))
    assert last_errors(log, recording.truth)["position"] < 0.08


def test_late_tracks_give_the_same_estimate():
    on_time, late = (
        run(flight(2, latency=lag, blackouts=((1.5, 2),)), **FIXED) for lag in (0, 0.2)
    )
    assert math.dist(on_time.states.positions[-1], late.states.positions[-1]) < 1e-4


@pytest.mark.parametrize(
    ("edit", "settings", "code"),
    [
        (lambda _, item: None if type(item) is Transform else item, {}, "tracks_no_transform"),
        (lambda _, item: item, {"estimator": "observer"}, "tracks_unused"),
        (lambda _, item: item, {"camera.time_offset": -100}, "clocks"),
        (lambda _, item: item, {"vision.pixel_sigma": 0.1}, "tracks_rejected"),
        (
            lambda _, x: replace(x, right=x.right * math.nan) if type(x) is Tracks else x,
            {},
            "no_start",
        ),
    ],
)
def test_faults_are_named(edit, settings, code):
    assert code in codes(run(edited(flight(3), edit), **settings))


def test_a_camera_mounted_backwards_is_not_followed_in_silence():
    backwards = Pose(FORWARD.position, (Pose((0, 0, 0), exp((0, 0, math.pi))) @ FORWARD)[1])
    assert codes(run(flight(6, on_tf=backwards)))


def test_bad_features_are_dropped_and_bad_tracks_refused():
    navigator = Navigator()
    navigator.add_imu(0, (0, 0, 0), (0, 0, 9.81), FRAME)
    left = np.array([[100, 100], [math.nan, 5], [1e300, 0], [200, 200], [300, 200]])
    navigator.add_tracks(Tracks(0, [1, 2, 3, 4, 4], left, left - (5, 0), RIG))
    navigator.add_tracks(Tracks(10**8, [], np.empty((0, 2)), np.empty((0, 2)), RIG))
    assert navigator.status().counts["features_invalid"] == 4
    with pytest.raises(InputError, match="two pixels for each feature"):
        navigator.add_tracks(Tracks(10**9, [1], left, left, RIG))
    with pytest.raises(InputError, match="in one place"):
        navigator.add_tracks(
            Tracks(10**9, [1], left[:1], left[:1], RIG._replace(right_in_left=Pose()))
        )


def test_the_alignment_undoes_a_rigid_motion_even_at_rest():
    for path in (paths.flight, paths.parked(heading=1.0), paths.glide()):
        truth = simulate_robot(path, 3, cameras=[]).truth
        turn = Pose((1.0, 2.0, 3.0), exp((0.3, -0.2, 2.0)))
        poses = [
            turn @ Pose(*row) for row in zip(truth.positions, truth.quaternions_xyzw, strict=True)
        ]
        positions, quaternions = map(np.array, zip(*poses, strict=True))
        moved = replace(
            truth,
            positions=positions,
            quaternions_xyzw=quaternions,
            velocities=truth.velocities @ turn.rotation.T,
        )
        errors = metrics.errors(moved, aligned(truth, moved)).norms()
        assert max(values.max() for values in errors.values()) < 1e-6
