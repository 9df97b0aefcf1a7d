"""A simulated robot on a floor, through the node over DDS: blind, with IMU gaps, and panning."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry as OdometryMessage
from support.steady import Steady, yawed

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import MovingTransform, Odometry, Transform
from se23_filter.formats.messages.common import read_pose, read_transform, stamp_ns, xyz
from se23_filter.ros import messages
from se23_filter.simulation.camera import FORWARD, SimulatedCamera
from se23_filter.simulation.imu import FRAME, SimulatedImu
from se23_filter.simulation.robot import START_NS, simulate_robot
from se23_filter.simulation.wheels import SimulatedWheels

AHEAD_NS = 200_000_000
IMU = SimulatedImu(rate=100)
MOUNTINGS = [Transform("base_link", FRAME, Pose()), Transform("base_link", "camera", FORWARD)]


def drive(peer, robot, parameters=None, mountings=MOUNTINGS, convert=lambda item: item):
    peer.start(parameters or {})
    peer.play([robot.landmarks, *mountings])
    peer.logged("new map")
    items = [item for _, item in robot.events()]
    return items, peer.run(map(convert, items))


def links(peer):
    """The robot's and the filter's transforms, as (stamp, transform), in order of arrival."""
    return [(stamp_ns(s.header), read_transform(s)) for m in peer.tf for s in m.transforms]


def worst_error(robot, poses, since):
    stamps = [t for t in poses if t > START_NS + since * 1e9 and robot.truth.covers(t)]
    errors = robot.truth.at(stamps).positions - [poses[t].position for t in stamps]
    print(f"worst error {np.linalg.norm(errors, axis=1).max():.4f} m")
    return np.linalg.norm(errors, axis=1).max()


def by_tf(peer, items):
    """The base frame in the map as a listener finds it: at each odometry, by the link before."""
    odometry = [item for item in items if isinstance(item, Odometry)]
    peer.wait(lambda: max(t for t, _ in links(peer)) > odometry[-1].stamp_ns, "the last link")
    stamps, ours = zip(*((t, x.pose) for t, x in links(peer) if x.parent == "map"), strict=True)
    rows = np.searchsorted(stamps, [item.stamp_ns for item in odometry], side="right") - 1
    return {t: ours[row] @ pose for (t, pose), row in zip(odometry, rows, strict=True) if row >= 0}


def test_fault_24_half_a_minute_without_a_tag_costs_centimetres(tf_peer):
    camera = SimulatedCamera(output="poses", blackouts=((30, 60),))
    robot = simulate_robot(duration=60, imu=IMU, cameras=[camera], wheels=SimulatedWheels())
    items, _ = drive(tf_peer, robot)
    assert worst_error(robot, by_tf(tf_peer, items), since=30) < 0.15


def test_the_observer_leaves_a_blind_robot_to_its_wheels(tf_peer):
    camera = SimulatedCamera(output="poses", blackouts=((8, 14),))
    robot = simulate_robot(duration=14, imu=IMU, cameras=[camera], wheels=SimulatedWheels())
    items, _ = drive(tf_peer, robot, {"estimator": "observer"})
    assert max(by_tf(tf_peer, items)) > START_NS + 13.9e9
    blind = {x for t, x in links(tf_peer) if x.parent == "map" and t > START_NS + 9e9}
    assert len(blind) == 1


def test_fault_26_the_link_covers_each_odometry_through_a_gap_and_a_dead_imu(tf_peer):
    imu = SimulatedImu(rate=100, gaps=((3, 3.16), (5, 9)))
    robot = simulate_robot(duration=8, imu=imu, wheels=SimulatedWheels())
    tf_peer.start({})
    tf_peer.play([robot.landmarks, *MOUNTINGS])
    tf_peer.logged("new map")
    tf_peer.play(item for at, item in robot.events() if at < START_NS + 2.9e9)

    def newest_link_ns():
        return max((t for t, link in links(tf_peer) if link.parent == "map"), default=0)

    items = [item for at, item in robot.events() if at >= START_NS + 2.9e9]
    for item in items:
        tf_peer.play([item])
        if isinstance(item, Odometry):
            tf_peer.wait(lambda t=item.stamp_ns: newest_link_ns() >= t + AHEAD_NS / 2, "a link")
    assert worst_error(robot, by_tf(tf_peer, items), since=3) < 0.1


@pytest.mark.parametrize("pan", [math.radians(30), 1e-12], ids=["panning", "fixed"])
def test_fault_27_a_mounting_on_tf_is_followed(tf_peer, pan):
    robot = simulate_robot(duration=12, imu=IMU, cameras=[SimulatedCamera(output="poses", pan=pan)])
    items, odometry = drive(tf_peer, robot, mountings=MOUNTINGS[:1])
    assert any(isinstance(item, MovingTransform) for item in items)
    poses = {stamp_ns(message.header): read_pose(message.pose.pose) for message in odometry}
    assert worst_error(robot, poses, since=5) < 0.05


def test_an_odometry_topic_of_another_frame_carries_a_blind_robot(tf_peer):
    tracker = yawed(40, (0.3, -0.2, 0.1))
    tf_peer.advertise(OdometryMessage, "wheels")

    def convert(item):
        if not isinstance(item, Odometry):
            return item
        numbers = [*np.hstack(item.pose @ tracker), *[0.0] * 78]
        return "wheels", messages.odometry("odom", "tracker", item.stamp_ns, numbers)

    camera = SimulatedCamera(output="poses", blackouts=((10, 20),))
    robot = simulate_robot(duration=20, imu=IMU, cameras=[camera], wheels=SimulatedWheels())
    mountings = [*MOUNTINGS, Transform("base_link", "tracker", tracker)]
    _, odometry = drive(tf_peer, robot, {"topics.odometry": "wheels"}, mountings, convert)
    poses = {stamp_ns(message.header): read_pose(message.pose.pose) for message in odometry}
    assert worst_error(robot, poses, since=10) < 0.15


def test_planar_odometry_has_no_height_and_no_tilt(peer, mapped):
    start = Pose.checked((1, 0.5, 0.3), (0.02, -0.03, 0.6, 0.8))
    peer.start({**mapped, "output.planar": True})
    last = peer.run(Steady(start).inputs(0, 1))[-1].pose.pose
    assert xyz(last.position) == pytest.approx((1, 0.5, 0), abs=1e-6)
    heading = np.degrees(np.arctan2(start.rotation[1, 0], start.rotation[0, 0]))
    assert read_pose(last).rotation == pytest.approx(yawed(heading).rotation, abs=1e-6)
