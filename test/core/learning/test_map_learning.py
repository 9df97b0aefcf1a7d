"""`map.learn` on simulated robots, with the faults that could leave a wrong landmark."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.learning import errors
from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3, square
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.navigator import Navigator
from se23_filter.core.status import Mode
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.robot import START_NS, simulate_robot
from se23_filter.simulation.rooms import room
from se23_filter.simulation.stereo import SimulatedStereo, with_tracks

SIZE = 0.25
TAGS = room(48, 12.0, 10.0, heights=(0.8, 1.8, 2.8), tag_size=SIZE)
CAMERA = SimulatedCamera(rate=10.0)


@cache
def flight(duration=8, **camera):
    return simulate_robot(paths.flight, duration, tags=TAGS, cameras=[replace(CAMERA, **camera)])


def learnt_from(robot, change=lambda frame: frame, given=None, settings=()):
    parameters = {
        **CAMERA.rough_rig(),
        "map.learn": True,
        "map.tag_size": SIZE,
        "frames.base": "imu_link",
        **dict(settings),
    }
    navigator = Navigator(given, parameters)
    for _, item in robot.events():
        navigator.add(change(item) if isinstance(item, Frame) else item)
    return navigator


def assert_sound(navigator, robot, position=0.02, missing=0):
    found = errors(navigator.landmarks, TAGS, robot)
    assert found.found >= max(found.well_seen - missing, 5)
    assert found.false == 0
    assert found.position < position
    assert not found.attitude > 1.5
    assert navigator.status().counts["reacquisitions"] == 0


def seconds(frame):
    return (frame.stamp_ns - START_NS) / 1e9


def frames(robot):
    return [item for _, item in robot.events() if isinstance(item, Frame)]


def renamed(frame, names):
    return replace(frame, ids=[names.get(name, name) for name in frame.ids])


def most_seen(robot):
    return int(np.bincount(np.concatenate([frame.ids for frame in frames(robot)])).argmax())


@pytest.mark.parametrize("output", ["corners", "poses", "points"])
def test_a_map_is_learnt_from_nothing(output):
    robot = flight(output=output)
    navigator = learnt_from(robot)
    assert_sound(navigator, robot, 0.05 if output == "points" else 0.02)
    assert navigator.landmarks.has_orientations == (output != "points")
    assert navigator.estimate.mode is Mode.TRACKING
    assert navigator.diagnose() == []


def test_the_frame_is_level_at_the_first_pose_and_the_sigmas_cover_the_errors():
    robot, estimates = flight(), []
    settings = {**CAMERA.rough_rig(), "map.learn": True, "map.tag_size": SIZE}
    navigator = Navigator(None, settings, on_estimate=estimates.append)
    for _, item in robot.events():
        navigator.add(item)
    assert estimates[0].position == pytest.approx((0, 0, 0), abs=0.01)
    first, learnt = robot.truth.at([estimates[0].stamp_ns]), navigator.landmarks
    x, y, _ = so3.from_quaternion(first.quaternions_xyzw[0])[:, 0]
    heading = so3.exp(np.array([0, 0, np.arctan2(y, x)]))
    true = (TAGS.positions[TAGS.rows(learnt.ids)] - first.positions) @ heading
    assert learnt.positions == pytest.approx(true, abs=0.5)
    assert 0.1 < errors(learnt, TAGS, robot).nees < 2
    assert np.median(learnt.position_sigmas) < 0.02
    assert learnt.sizes == pytest.approx(SIZE)


def test_a_given_map_is_extended_in_its_own_frame_and_left_as_it_is():
    robot = flight()
    rows = TAGS.rows(list(frames(robot)[0].ids))
    columns = (np.array(TAGS.ids), TAGS.positions, TAGS.quaternions_xyzw, TAGS.sizes)
    given = LandmarkMap(*(column[rows] for column in columns))
    whole = learnt_from(robot, given=given).landmarks
    assert whole.ids[: len(given)] == given.ids
    assert np.array_equal(whole.positions[: len(given)], given.positions)
    assert len(whole) > len(given) + 3
    misses = np.linalg.norm(whole.positions - TAGS.positions[TAGS.rows(whole.ids)], axis=1)
    assert np.median(misses[len(given) :]) < 0.03


def test_wrong_ids_leave_no_false_tag():
    random = np.random.default_rng(0)

    def misread(frame):
        wrong = random.integers(70, size=len(frame.ids))
        return replace(frame, ids=np.where(random.random(len(wrong)) < 0.15, wrong, frame.ids))

    assert_sound(learnt_from(flight(), misread), flight())


def test_an_id_that_is_misread_from_the_first_view_on_is_outvoted():
    robot = flight()
    name = most_seen(robot)
    until_ns = [frame.stamp_ns for frame in frames(robot) if name in frame.ids][17]
    navigator = learnt_from(
        robot, lambda frame: renamed(frame, {name: 99}) if frame.stamp_ns < until_ns else frame
    )
    assert_sound(navigator, robot)


def test_of_two_tags_with_one_id_one_is_mapped_and_the_pose_holds():
    robot = flight()
    first, last = frames(robot)[15].ids, frames(robot)[-1].ids
    name, twin = next(each for each in first if each not in last), last[0]
    navigator = learnt_from(robot, lambda frame: renamed(frame, {twin: name}))
    learnt = navigator.landmarks
    assert learnt.row(twin) is None
    others = [each for each in learnt.ids if each != name]

    def distances(of, tag):
        return np.linalg.norm(of.positions[of.rows(others)] - of.positions[of.row(tag)], axis=1)

    misses = [distances(learnt, name) - distances(TAGS, true) for true in (name, twin)]
    assert np.abs(misses).max(axis=1).min() < 0.06
    assert navigator.status().counts["reacquisitions"] == 0


@pytest.mark.parametrize("views", [1, 7])
def test_flipped_first_views_are_outvoted(views):
    robot, counts = flight(output="poses"), {}

    def flip(frame):
        quaternions = np.array(frame.quaternions_xyzw)
        for row, name in enumerate(frame.ids):
            counts[name] = counts.get(name, 0) + (seconds(frame) > 1)
            if counts[name] <= views and name % 3 == 0:
                other = square.flipped(frame.positions[row], so3.from_quaternion(quaternions[row]))
                quaternions[row] = so3.to_quaternions(other[None])[0]
        return replace(frame, quaternions_xyzw=quaternions)

    assert_sound(learnt_from(robot, flip), robot)


def test_late_frames_give_the_same_map():
    on_time = flight(4)
    items = [item for _, item in on_time.events()]
    last_ns = max(item.stamp_ns for item in items if isinstance(item, ImuSample))
    items = [item for item in items if item.stamp_ns <= last_ns]
    delays = iter(np.random.default_rng(0).integers(3 * 10**8, size=len(items)).tolist())
    late = [(item.stamp_ns + next(delays) * isinstance(item, Frame), item) for item in items]
    late.sort(key=lambda event: event[0])
    fixed = {"camera.time_offset": 0.0, "camera.time_offset_sigma": 0.0}
    expected = learnt_from(on_time, settings=fixed).landmarks
    found = learnt_from(replace(on_time, events=late.__iter__), settings=fixed).landmarks
    assert found.ids == expected.ids
    assert found.positions == pytest.approx(expected.positions, abs=1e-4)


def test_tags_that_leave_the_state_keep_their_estimates_and_come_back(monkeypatch):
    monkeypatch.setattr(limits, "LANDMARK_STATES", 6 * 10)
    tags = room(24, tag_size=SIZE)
    robot = simulate_robot(duration=50, tags=tags, cameras=[replace(CAMERA, rate=5.0)])
    views = [frame.ids for frame in frames(robot)]
    assert any(set(views[5]) & set(later) for later in views[150:])
    navigator = learnt_from(robot)
    found = errors(navigator.landmarks, tags, robot)
    assert (len(navigator.landmarks), found.false) == (len(tags), 0)
    assert found.position < 0.03
    counts = navigator.status().counts
    assert counts["landmarks_rejected"] < 0.02 * counts["landmarks_used"]


def test_a_reset_keeps_the_map_and_finds_the_pose_in_it():
    items = [item for _, item in flight().events()]
    navigator = learnt_from(
        replace(flight(), events=lambda: enumerate(items[:-400])), settings=CAMERA.exact_rig()
    )
    before = navigator.landmarks
    navigator.reset()
    assert np.array_equal(navigator.landmarks.positions, before.positions)
    for item in items[-400:]:
        navigator.add(item)
    assert navigator.estimate.mode is Mode.TRACKING
    assert navigator.estimate.position == pytest.approx(
        learnt_from(flight(), settings=CAMERA.exact_rig()).estimate.position, abs=0.1
    )


def test_what_keeps_it_from_learning_is_named():
    def codes(navigator):
        return [finding.code for finding in navigator.diagnose()]

    assert codes(learnt_from(flight(2), settings={"map.tag_size": 0.0})) == ["corners_no_size"]
    elsewhere = LandmarkMap([900], [(0, 0, 0)])
    assert codes(learnt_from(flight(2), given=elsewhere)) == ["map_not_seen"]
    unmounted = learnt_from(flight(2), settings={"camera.frame": "other"})
    assert codes(unmounted) == ["no_transform"]
    with pytest.raises(InputError, match="needs the estimator hybrid"):
        Navigator(None, {"map.learn": True, "estimator": "observer"})


def test_tags_are_learnt_beside_stereo_tracks():
    robot = with_tracks(flight(5), paths.flight, SimulatedStereo(features=20))
    navigator = learnt_from(robot)
    assert navigator.status().counts["features_used"] > 0
    assert not navigator.is_odometry
    assert_sound(navigator, robot)
