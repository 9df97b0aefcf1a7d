"""Each injected fault gives its own finding first, its advice helps, and sound robots give none."""

import math
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import robots
from se23_filter import Frame, LandmarkMap, Parameters, Pose
from se23_filter.core.geometry import so3
from se23_filter.core.inputs import ImuSample, Odometry
from se23_filter.evaluation.metrics import errors
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation import paths, rooms
from se23_filter.simulation.camera import FORWARD, SimulatedCamera, pinhole
from se23_filter.simulation.imu import FRAME, SimulatedImu
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.wheels import SimulatedWheels

ROOM, EIGHT = rooms.room(), rooms.room(8)
HALL = rooms.room(30, 12, 12, heights=(0.5, 1.5, 2.5), tag_size=0.3)
RIG = {"frames.base": FRAME, **SimulatedCamera().exact_rig()}
DARK = ((4, 99),)


@cache
def robot(seconds=6, path=None, tags=ROOM, wheels=None, imu=(), seed=0, **camera):
    cameras = [SimulatedCamera(**{"output": "poses", **camera})]
    imu = SimulatedImu(rate=100, **dict(imu))
    return simulate_robot(path, seconds, seed, tags=tags, imu=imu, cameras=cameras, wheels=wheels)


def changed(recording, kind, change):
    """`change` gives an item, or a list of them."""
    events = []
    for arrival, item in recording.events():
        new = change(item) if isinstance(item, kind) else item
        events += [(arrival, each) for each in (new if type(new) is list else [new])]
    return replace(recording, events=events.__iter__)


def with_map(recording, **columns):
    names = ("ids", "positions", "quaternions_xyzw", "sizes")
    given = {name: getattr(recording.landmarks, name) for name in names}
    return replace(recording, landmarks=LandmarkMap(**given | columns))


def taped(recording):
    rough = rooms.taped(recording.landmarks)
    return with_map(recording, positions=rough.positions, quaternions_xyzw=rough.quaternions_xyzw)


def moved(recording, row, shift):
    positions = recording.landmarks.positions.copy()
    positions[row] += shift
    return with_map(recording, positions=positions)


def swapped(recording, row):
    ids = list(recording.landmarks.ids)
    ids[row], ids[row + 1] = ids[row + 1], ids[row]
    return with_map(recording, ids=ids)


def spun(quaternions, degrees):
    turn = Rotation.from_rotvec(np.outer(np.radians(degrees), [0, 0, 1]))
    return (Rotation.from_quat(quaternions) * turn).as_quat()


def turned(recording, degrees):
    def turn(frame):
        if frame.corners is not None:
            return replace(frame, corners=np.roll(frame.corners, degrees // 90, axis=1))
        return replace(frame, quaternions_xyzw=spun(frame.quaternions_xyzw, degrees))

    return changed(recording, Frame, turn)


def resized(recording, factor):
    return changed(recording, Frame, lambda f: replace(f, positions=f.positions * factor))


def one_at_a_time(recording):
    def nearest(frame):
        i = [np.linalg.norm(frame.positions, axis=1).argmin()]
        poses = {"positions": frame.positions[i], "quaternions_xyzw": frame.quaternions_xyzw[i]}
        return replace(frame, ids=[frame.ids[i[0]]], **poses)

    return changed(recording, Frame, nearest)


def lens(factor):
    true = pinhole()
    return replace(true, fx=true.fx * factor, fy=true.fy * factor)


def with_corners(change):
    return changed(
        robot(2, output="corners"), Frame, lambda f: replace(f, corners=change(f.corners))
    )


def imu(change, **options):
    return changed(robot(**options), ImuSample, change)


def flying(seconds, **camera):
    return robot(seconds, paths.flight, HALL, output="corners", **camera)


def gyro_times(factors):
    return changed(flying(12), ImuSample, lambda s: s._replace(gyro=np.multiply(s.gyro, factors)))


def hung(recording, kind):
    """From the fourth second on, one item comes again and again with new stamps."""
    items = [item for _, item in recording.events() if isinstance(item, kind)]
    last = next(item for item in items if item.stamp_ns > items[0].stamp_ns + 3e9)
    restamp = last._replace if kind is ImuSample else partial(replace, last)
    return changed(
        recording, kind, lambda i: restamp(stamp_ns=i.stamp_ns) if i.stamp_ns > last.stamp_ns else i
    )


def jittered(recording):
    random = np.random.default_rng(0)
    return changed(
        recording, Frame, lambda f: replace(f, stamp_ns=f.stamp_ns + int(random.uniform(-3e7, 3e7)))
    )


def halves(sample):
    accel = sample._replace(stamp_ns=sample.stamp_ns - 1000, gyro=(0, 0, 0))
    return [accel, sample._replace(accel=(0, 0, 0))]


def odometry(change):
    return changed(robot(wheels=SimulatedWheels()), Odometry, change)


def backwards(reading):
    return reading._replace(pose=Pose(tuple(-np.array(reading.pose[0])), reading.pose[1]))


def far_tag(seed, output="poses", height=0.4):
    tags = LandmarkMap([0], [[5.2, 0, height]], [facing(170)], [0.16])
    return robot(4, paths.parked(), tags, seed=seed, corner_noise=0.5, output=output)


def facing(degrees):
    return Rotation.from_euler("xz", [90, 90 + degrees], degrees=True).as_quat()


def run(recording, settings=None):
    """The findings, and the position's error over the last two thirds."""
    log = run_navigator(recording, Parameters().updated(RIG | (settings or {})))
    found = {finding.code: str(finding) for _, finding in log.findings}
    if not log.states:
        return found, np.array([math.inf])
    distances = errors(log.states, recording.truth).norms()["position"]
    return found, distances[len(distances) // 3 :]


def number(text, before):
    return float(re.search(rf"{re.escape(before)} (-?[0-9]+(\.[0-9]+)?)", text)[1])


TILTED = Pose.from_rotation(so3.exp([0, 0, 0.2]) @ FORWARD.rotation, FORWARD.position)
FAULTS = {
    "short focal length": ("focal_length", lambda: robot(believed=lens(0.8))),
    "long focal length": ("focal_length", lambda: robot(20, believed=lens(1.1), output="corners")),
    "tag size": ("scale", lambda: resized(robot(), 1.18)),
    "tag size, one in view": ("scale", lambda: resized(one_at_a_time(robot(20)), 1.1)),
    "tag size, taped map": ("scale", lambda: taped(resized(robot(), 0.9))),
    "taped map": ("inexact_map", lambda: taped(robot(20))),
    "taped points": ("inexact_map", lambda: taped(robot(20, output="points"))),
    "taped, few tags": ("inexact_map", lambda: taped(robot(32, tags=EIGHT))),
    "taped, one in view": ("inexact_map", lambda: taped(one_at_a_time(robot(20)))),
    "moved tag": ("misplaced", lambda: moved(robot(), 8, (0, 0, 0.69))),
    "swapped tags": ("misplaced", lambda: swapped(robot(20), 10)),
    "half turn": ("tags_turned", lambda: turned(robot(), 180)),
    "one tag on its side": (
        "tag_turned",
        lambda: with_map(robot(), quaternions_xyzw=spun(ROOM.quaternions_xyzw, 90 * np.eye(14)[6])),
    ),
    "far tag": ("ambiguous_pose", lambda: far_tag(0)),
    "gyro only": ("imu_half_zero", lambda: imu(lambda s: s._replace(accel=(0, 0, 0)))),
    "accelerometer only": ("imu_half_zero", lambda: imu(lambda s: s._replace(gyro=(0, 0, 0)))),
    "alternate halves": ("imu_half_zero", lambda: imu(halves)),
    "accelerometer in g": (
        "accel_in_g",
        lambda: imu(lambda s: s._replace(accel=np.divide(s.accel, 9.81))),
    ),
    "gyro in degrees": (
        "gyro_in_degrees",
        lambda: imu(lambda s: s._replace(gyro=np.degrees(s.gyro))),
    ),
    "IMU upside down": (
        "gravity_direction",
        lambda: imu(lambda s: ImuSample(s[0], *np.multiply(s[1:3], (1, -1, -1)), s[3])),
    ),
    "gyro's range": ("gyro_scale", lambda: gyro_times(2)),
    "gyro's axis negated": ("gyro_axes", lambda: gyro_times((1, -1, 1))),
    "IMU hung": ("imu_frozen", lambda: hung(flying(8), ImuSample)),
    "camera hung": ("camera_frozen", lambda: hung(flying(8), Frame)),
    "stamps on arrival": ("camera_jitter", lambda: jittered(flying(15))),
    "corners outside": ("corners_outside", lambda: with_corners(lambda c: c + 1280)),
    "corners reversed": ("corners_degenerate", lambda: with_corners(lambda c: c[:, ::-1])),
    "no tag size": ("corners_no_size", lambda: with_map(robot(2, output="corners"), sizes=None)),
    "odometry backwards": ("odometry_rejected", lambda: odometry(backwards)),
    "odometry's clock": (
        "odometry_clock",
        lambda: odometry(lambda o: o._replace(stamp_ns=o[0] // 2)),
    ),
    "late odometry": ("odometry_delay", lambda: robot(wheels=SimulatedWheels(latency=0.8))),
    "late stamps": ("time_offset", lambda: robot(15, paths.flight, HALL, time_offset=-0.08)),
    "camera turned": ("mounting", lambda: robot(15, paths.flight, HALL, mounting=TILTED)),
    "darkness": ("coasting", lambda: robot(blackouts=DARK)),
}
CHEAP = (("gyro_bias_sigma", 0.15), ("accel_bias_sigma", 0.6))
SOUND = {
    "poses": lambda: robot(20),
    "points": lambda: robot(20, output="points"),
    "corners and wheels": lambda: robot(12, output="corners", wheels=SimulatedWheels()),
    "one tag at a time": lambda: one_at_a_time(robot(20)),
    "eight tags": lambda: robot(32, tags=EIGHT),
    "noisy corners": lambda: robot(20, output="corners", corner_noise=1.2),
    "parked": lambda: robot(path=paths.parked()),
    "parked in the dark": lambda: robot(8, paths.parked(), blackouts=DARK),
    "flying": lambda: robot(15, paths.flight, HALL),
    "a brief slip": lambda: robot(wheels=SimulatedWheels(slips=((3, 4, 0.5),))),
    "a cheap IMU": lambda: robot(12, imu=CHEAP),
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_gives_its_own_finding_first(name):
    code, make = FAULTS[name]
    assert list(run(make())[0])[:1] == [code]


@pytest.mark.parametrize("name", SOUND)
def test_sound_robots_give_no_finding(name):
    assert run(SOUND[name]())[0] == {}


@pytest.mark.parametrize(("factor", "seconds"), [(0.8, 6), (0.95, 20)])
def test_fault_29_the_advised_focal_length_mends_the_error(factor, seconds):
    found, before = run(robot(seconds, believed=lens(factor)))
    advised = number(found["focal_length"], "intrinsics by")
    found, after = run(robot(seconds, believed=lens(factor * advised)))
    assert found == {}
    assert after.mean() < 0.03 < before.mean() / 3


def test_the_advised_tag_size_mends_the_error():
    found, before = run(resized(robot(), 1.18))
    found, after = run(resized(robot(), 1.18 * number(found["scale"], "tag size by")))
    assert found == {}
    assert after.mean() < before.mean() / 2


@pytest.mark.parametrize("view", [lambda recording: recording, one_at_a_time])
def test_the_advised_map_sigmas_lower_the_error(view):
    recording = taped(view(robot(32, wheels=SimulatedWheels())))
    found, before = run(recording)
    names = ("map.position_sigma", "map.attitude_sigma")
    found, after = run(
        recording, {name: number(found["inexact_map"], f"{name} to") for name in names}
    )
    assert found == {}
    assert after.mean() < 0.8 * before.mean()


@pytest.mark.parametrize(
    ("seed", "output", "height"),
    [(1, "poses", 0.4), (5, "poses", 0.4), (6, "corners", 0.4), (5, "corners", 1.3)],
    ids=["right", "mirrored", "mirrored corners", "mirrored and tilted"],
)
def test_fault_30_a_far_tag_is_ambiguous_and_the_covariance_covers_it(seed, output, height):
    result = robots.run(far_tag(seed, output, height), RIG, since=2)
    assert result.log.findings[0][1].code == "ambiguous_pose"
    assert result.nees(3) < 3


@pytest.mark.parametrize("places", [[(1.5, 0)], [(5.2, 0), (5.2, 1.5)]], ids=["near", "two"])
def test_a_pose_that_is_not_ambiguous_keeps_its_small_covariance(places):
    count = len(places)
    positions = [(*place, 0.4) for place in places]
    tags = LandmarkMap(range(count), positions, [facing(170)] * count, [0.16] * count)
    log = robots.run(robot(4, paths.parked(), tags), RIG).log
    assert not log.findings
    assert log.covariances.poses[-1, :3, :3].trace() < 0.3**2


@pytest.mark.parametrize(("row", "shift"), [(1, (0, 0.69, 0)), (6, (0.69, 0, 0))])
def test_fault_31_a_misplaced_tag_is_named_and_set_aside(row, shift):
    found, distances = run(moved(robot(32, tags=EIGHT), row, shift))
    assert next(iter(found)) == "misplaced"
    assert number(found["misplaced"], f"{row} is") == pytest.approx(0.69, abs=0.1)
    assert distances.max() < 0.69
    assert "scale" not in found


@pytest.mark.parametrize(
    ("tags", "start", "row", "shift"),
    [
        (EIGHT, 0.0, 2, (0.69, 0, 0)),  # seen alone, then with one neighbour, then with two
        (EIGHT, 0.0, 2, (0, -0.69, 0)),
        (EIGHT, 1.6, 3, (0, 0, 0.69)),  # outvoted, and then seen with one other
        (ROOM, 3.2, 5, (0, -0.69, 0)),  # a turned pose fits it and two others
    ],
)
def test_fault_31_a_start_on_a_misplaced_tag_is_off_by_no_more_than_it(tags, start, row, shift):
    lap = paths.ellipse()
    recording = robot(7, lambda seconds: lap(seconds + start), tags)

    def off(recording):
        log = run_navigator(recording, Parameters().updated(RIG))
        return errors(log.states, recording.truth).norms()["position"]

    # A first frame with two flipped tags cannot be judged; the next one corrects it.
    distances = off(moved(recording, row, shift))[10:]
    assert distances.max() < 0.69 + off(recording).max()
    assert distances[-1] < 0.1


def test_fault_31_two_tags_that_contradict_each_other_are_both_named():
    tags = LandmarkMap([0, 1], [[3, -1, 0.5], [3, 1, 1]], [facing(180)] * 2, [0.16] * 2)
    found, distances = run(moved(robot(5, paths.parked(), tags), 1, (0, 0, 0.69)))
    assert number(found["misplaced"], "Tags 0, 1 contradict each other by") == pytest.approx(
        0.69, abs=0.1
    )
    assert min(distances.mean(), abs(distances.mean() - 0.69)) < 0.05
    assert "scale" not in found
    assert "scale" in run(resized(robot(5, paths.parked(), tags), 1.18))[0]


def test_fault_31_swapped_tags_are_named_and_teach_no_calibration():
    recording = swapped(robot(32, tags=EIGHT, wheels=SimulatedWheels()), 6)
    log = run_navigator(recording, Parameters().updated(RIG))
    found = {finding.code: str(finding) for _, finding in log.findings}
    assert "6 is at the place of 7, 7 is at the place of 6" in found["misplaced"]
    assert "scale" not in found
    assert log.score(recording.truth).rmse["position"] < 0.05
    assert math.dist(log.calibration["camera"].pose.position, FORWARD.position) < 0.02


def test_fault_32_halves_can_be_joined():
    found, distances = run(imu(halves), {"imu.join_halves": True})
    assert found == {}
    assert distances == pytest.approx(run(robot())[1])


@pytest.mark.parametrize(("output", "degrees"), [("poses", 180), ("poses", 90), ("corners", 270)])
def test_fault_33_the_advised_turn_mends_turned_tags(output, degrees):
    recording = turned(robot(output=output), degrees)
    advised = number(run(recording)[0]["tags_turned"], "map.tag_turn_degrees to")
    found, distances = run(recording, {"map.tag_turn_degrees": advised})
    assert (found, advised) == ({}, degrees)
    assert distances == pytest.approx(run(robot(output=output))[1], abs=1e-6)


def test_fault_33_one_turned_tag_in_view_names_both_causes():
    text = run(turned(one_at_a_time(robot()), 180))[0]["gravity_direction"]
    assert "IMU is upside down" in text
    assert "map.tag_turn_degrees to 180" in text


def test_coasting_says_what_carries_the_estimate():
    assert "IMU alone" in run(robot(blackouts=DARK))[0]["coasting"]
    assert "Odometry carries" in run(robot(blackouts=DARK, wheels=SimulatedWheels()))[0]["coasting"]


def test_the_advised_time_offset_is_the_true_one():
    text = run(FAULTS["late stamps"][1]())[0]["time_offset"]
    assert number(text, "camera.time_offset to") == pytest.approx(-0.08, abs=0.003)


@pytest.mark.parametrize("offset", [-0.7, -0.23, 0.3])
def test_the_advice_mends_a_time_offset_that_the_filter_cannot_learn(offset):
    recording = flying(25, time_offset=offset)
    found, before = run(recording)
    advised = number(found["time_offset"], "camera.time_offset to")
    after = run(recording, {"camera.time_offset": advised})[1]
    assert after.mean() < before.mean() / 2


@pytest.mark.parametrize("factor", [0.5, 2])
def test_the_advised_gyro_scale_mends_the_error(factor):
    found, before = run(gyro_times(factor))
    advised = number(found["gyro_scale"], "imu.gyro_scale to")
    assert factor * advised == pytest.approx(1, abs=0.05)
    assert run(gyro_times(factor), {"imu.gyro_scale": advised})[1].mean() < before.mean() / 2


def test_a_wrong_mounting_that_is_held_fixed_is_not_silent():
    assert "gyro_disagrees" in run(flying(25, mounting=TILTED), robots.FIXED_RIG)[0]
