"""TF over real DDS: mountings in, and the map's one link out."""

import numpy as np
import pytest
from support.peer import tf_message
from support.steady import Steady, yawed

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, Transform
from se23_filter.formats.messages.common import read_pose, read_transform, stamp_ns

ROBOT = Steady(yawed(40, (1, 0.5, 0)), velocity=(0.5, 0, 0))
AHEAD_NS = {"odom": 200_000_000, "base_link": 0}
MAP_FROM_ODOM = yawed(-100, (3, 2, 0))


def with_odometry(items):
    for item in items:
        if isinstance(item, Frame):
            pose = MAP_FROM_ODOM.inverse() @ ROBOT.pose(item.stamp_ns)
            yield "/tf", tf_message(item.stamp_ns, Transform("odom", "base_link", pose))
        yield item


def map_links(peer):
    """By the stamp of the estimate that each was made from."""
    stamped = [each for message in peer.tf for each in message.transforms]
    ours = (s for s in stamped if s.header.frame_id == "map")
    return {stamp_ns(s.header) - AHEAD_NS[s.child_frame_id]: read_transform(s) for s in ours}


def assert_same(first, second):
    assert first.position == pytest.approx(second.position, abs=1e-9)
    assert np.allclose(first.rotation, second.rotation, atol=1e-9)


def test_fault_23_with_odometry_only_map_to_odom_is_published(tf_peer, mapped):
    tf_peer.start(mapped)
    odometry = tf_peer.run(with_odometry(ROBOT.inputs(0, 3)), in_order=True)
    tf_peer.wait(lambda: len(map_links(tf_peer)) == 60, "a link for each odometry message")
    estimates = {stamp_ns(message.header): read_pose(message.pose.pose) for message in odometry}
    for stamp, link in map_links(tf_peer).items():
        assert link.child == "odom"
        assert_same(link.pose @ MAP_FROM_ODOM.inverse() @ ROBOT.pose(stamp), estimates[stamp])
    assert tf_peer.diagnosis()["tf"] == "map -> odom"


def test_without_odometry_the_base_is_the_child_until_odometry_appears(tf_peer, mapped):
    tf_peer.start(mapped)
    odometry = tf_peer.run(ROBOT.inputs(0, 3))
    tf_peer.run(with_odometry(ROBOT.inputs(3, 4)), in_order=True)
    tf_peer.wait(lambda: max(map_links(tf_peer), default=0) == ROBOT.start_ns + 3_950_000_000, "TF")
    estimates = {stamp_ns(message.header): read_pose(message.pose.pose) for message in odometry}
    links = map_links(tf_peer)
    assert [link.child for link in links.values()] == ["base_link"] * 50 + ["odom"] * 20
    for stamp in list(links)[:50]:
        assert_same(links[stamp].pose, estimates[stamp])
    assert tf_peer.logged("now odom", "output.tf")


def test_told_none_it_has_no_tf_publisher(tf_peer, mapped):
    tf_peer.start({**mapped, "output.tf": "none"})
    assert len(tf_peer.run(ROBOT.inputs(0, 3))) == 600
    assert tf_peer.node.count_publishers("/tf") == 1
    assert not tf_peer.tf


def test_fault_02_a_late_mounting_gets_one_warning_and_then_works(tf_peer, mapped):
    camera = Pose((0.2, 0.0, 0.3), (-0.5, 0.5, -0.5, 0.5))
    robot = Steady(ROBOT.start, imu_frame="base_link", camera_frame="optical", camera=camera)
    tf_peer.start(mapped)
    for second in range(3):
        tf_peer.play(robot.inputs(second, second + 1))
        tf_peer.diagnosis()
    assert tf_peer.logged("WARN", "optical", "base_link")
    assert not tf_peer.odometry

    broken = Transform("base_link", "lidar", Pose(quaternion_xyzw=(0.0, 0.0, 0.0, 0.0)))
    tf_peer.play([("/tf_static", tf_message(0, broken, Transform("base_link", "optical", camera)))])
    assert_same(read_pose(tf_peer.run(robot.inputs(3, 4))[-1].pose.pose), robot.start)
    assert tf_peer.logged("/tf_static", "lidar", "not a rotation")
    assert len(tf_peer.process.lines("WARN", "optical")) == 1
