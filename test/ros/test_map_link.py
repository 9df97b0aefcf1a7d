"""Which frame becomes the map's child, and when, for the trees that robots have."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.steady import yawed

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import MovingTransform, Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.parameters.node import Frames
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.ros.tf.map_link import MapLink

MS = 1_000_000
STEP = yawed(20, (0.1, 0.2, 0.3))


def turning(stamp_ns):
    return yawed(100e-9 * stamp_ns, (2e-9 * stamp_ns, 0, 0))


class Robot:
    """Links are written `parent>child`."""

    def __init__(self, wanted="auto", static="", **settings):
        self.published, self.tree = [], FrameTree(Frames())
        parameters = Parameters().updated({"output.tf": wanted, **settings})
        self.link = MapLink(self.tree, parameters, lambda *sent: self.published.append(sent))
        for text in static.split():
            self.tree.add_static(Transform(*text.split(">"), STEP))

    def run(self, begin_ms, end_ms, moving="", offset_ms=0, pose=lambda _: STEP, imu=True):
        """Estimates at 200 Hz, and the moving links at 50 Hz. Returns the map's children."""
        self.published.clear()
        for stamp_ns in range(begin_ms * MS, end_ms * MS, 5 * MS):
            if stamp_ns % (20 * MS) == 0:
                at = stamp_ns + offset_ms * MS
                for text in moving.split():
                    link = MovingTransform(at, Transform(*text.split(">"), pose(at)))
                    if self.tree.add_moving([link]).root_stamp_ns is not None:
                        self.link.add_odometry(at)
            if imu:
                self.link.add_estimate(SimpleNamespace(stamp_ns=stamp_ns, pose=turning(stamp_ns)))
        return {transform.child for _, transform in self.published}

    def codes(self):
        return [finding.code for finding in self.link.findings()]


@pytest.mark.parametrize(
    ("wanted", "static", "moving", "child", "finding"),
    [
        ("auto", "", "", "base_link", None),
        ("auto", "base_link>imu", "base_link>wheel", "base_link", None),
        ("auto", "base_footprint>base_link", "", "base_footprint", None),
        ("auto", "base_footprint>base_link", "odom>base_footprint", "odom", None),
        ("auto", "", "base_footprint>base_link odom>base_footprint", "odom", None),
        ("auto", "odom>base_link", "", "odom", None),
        ("auto", "", "wheels>base_link", "wheels", None),
        ("auto", "earth>map", "odom>base_link", "odom", None),
        ("auto", "", "map>odom odom>base_link", None, "tf_taken"),
        ("auto", "world>odom", "odom>base_link", None, "tf_taken"),
        ("auto", "", "map>base_link", None, "tf_taken"),
        ("auto", "world>map", "world>base_link", None, "tf_taken"),
        ("auto", "base_link>map", "", None, "tf_taken"),
        ("auto", "a>base_link base_link>a", "", None, "tf_taken"),
        ("odom", "", "odom>base_link", "odom", None),
        ("odom", "", "", None, "tf_no_odometry"),
        ("odom", "", "wheels>base_link", None, "tf_no_odometry"),
        ("base", "", "", "base_link", None),
        ("base", "", "odom>base_link", None, "tf_taken"),
    ],
)
def test_the_map_never_gives_a_frame_a_second_parent(wanted, static, moving, child, finding):
    robot = Robot(wanted, static)
    assert robot.run(0, 3000, moving) == ({child} if child else set())
    assert robot.codes() == ([finding] if finding else [])


def test_odometry_that_starts_a_little_late_is_waited_for():
    robot = Robot()
    assert robot.run(0, 1900) == set()
    assert robot.run(1900, 3000, "odom>base_link") == {"odom"}


def test_odometry_that_pauses_keeps_its_place_until_a_reset():
    robot = Robot()
    robot.run(0, 100, "odom>base_link")
    assert robot.run(100, 10_000) == set()
    robot.link.reset()
    assert robot.run(10_000, 13_000) == {"base_link"}


@pytest.mark.parametrize("offset_ms", [-302, -2, 0, 33])
def test_odometry_is_matched_by_its_stamp_not_by_its_arrival(offset_ms):
    robot, drift = Robot(static="base_footprint>base_link"), yawed(70, (5, 5, 0))

    def odometry(stamp_ns):
        return drift.inverse() @ turning(stamp_ns) @ STEP.inverse()

    robot.run(0, 4000, "odom>base_footprint", offset_ms, odometry)
    assert len(robot.published) > 180
    for _, (_, _, pose) in robot.published:
        assert pose.position == pytest.approx(drift.position, abs=1e-5)
        assert np.allclose(pose.rotation, drift.rotation, atol=1e-6)
    assert robot.codes() == []


@pytest.mark.parametrize("offset_ms", [-60_000, 60_000])
def test_odometry_on_another_clock_is_reported(offset_ms):
    robot = Robot()
    assert robot.run(100_000, 103_000, "odom>base_link", offset_ms) == set()
    assert robot.codes() == ["tf_clock"]


def test_a_loop_in_time_is_followed():
    robot = Robot()
    robot.run(0, 3000, "odom>base_link", 2)
    assert robot.run(0, 500, "odom>base_link", 2) == {"odom"}
    assert len(robot.published) >= 24


@pytest.mark.parametrize("offset_ms", [-2, 2, 80])
@pytest.mark.parametrize("gap_ms", [160, 5000])
def test_the_link_stays_ahead_of_the_odometry_while_the_imu_is_silent(gap_ms, offset_ms):
    robot = Robot()
    robot.run(0, 3000, "odom>base_link", offset_ms)
    stamps, last = [stamp for stamp, _ in robot.published], robot.published[-1][1]
    for now in range(3000, 3000 + gap_ms, 20):
        robot.run(now, now + 20, "odom>base_link", offset_ms, imu=False)
        stamps += [stamp for stamp, _ in robot.published]
        assert stamps[-1] >= (now + offset_ms + 140) * MS
    assert robot.published[-1][1].pose.position == pytest.approx(last.pose.position, abs=0.05)
    assert robot.codes() == []
    robot.run(3000 + gap_ms, 9000, "odom>base_link", offset_ms)
    stamps += [stamp for stamp, _ in robot.published]
    assert (np.diff(stamps) > 0).all()


@pytest.mark.parametrize(
    ("settings", "moving", "is_held"),
    [
        ({}, "odom>base_link", False),
        ({"estimator": "observer"}, "odom>base_link", True),
        ({"odometry.enabled": False}, "odom>base_link", True),
        ({}, "wheels>base_link", True),
    ],
)
def test_the_link_is_held_between_landmarks_if_the_odometry_is_not_fused(settings, moving, is_held):
    robot = Robot(**settings)
    robot.run(0, 3000, moving)
    robot.run(3000, 4000, moving)
    before = {link for _, link in robot.published}
    assert len(robot.published) == 50
    assert len(before) == (1 if is_held else 50)
    robot.link.note_fix()
    robot.run(4000, 4040, moving)
    composed = robot.published[-1][1].pose @ STEP
    assert composed.position == pytest.approx(turning(4020 * MS).position)


def test_a_planar_link_keeps_the_odometrys_floor_in_the_maps():
    robot = Robot(static="base_footprint>base_link", **{"output.planar": True})
    tilted = Pose.checked((1, 2, 0.5), (0.05, -0.03, 0.6, 0.8))
    robot.run(0, 100, "odom>base_footprint", pose=lambda _: tilted)
    link = robot.published[-1][1].pose
    assert (link.position[2], *link.quaternion_xyzw[:2]) == (0, 0, 0)
    composed, true = link @ tilted @ STEP, turning(80 * MS)
    assert composed.position[:2] == pytest.approx(true.position[:2])
    heading = composed.rotation[:2, 0] / np.linalg.norm(composed.rotation[:2, 0])
    assert heading == pytest.approx(true.rotation[:2, 0])
