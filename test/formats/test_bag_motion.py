"""Odometry and moving joints in bags: which transforms are what, and what `se23 convert` keeps."""

import numpy as np
import pytest
from support import bags
from support.steady import yawed

from se23_filter import InputError, Parameters, Pose, Transform
from se23_filter.core.inputs import ImuSample, MovingTransform, Odometry
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Recording
from se23_filter.formats.bags.reader import open_bag
from se23_filter.formats.bags.writer import write_bag

T = bags.START_NS
UP, DRIVEN = Pose((0.0, 0.0, 0.1)), yawed(90, (1, 2, 0))


def tf(**links):
    """Each keyword is parent__child."""
    named = ((*name.split("__"), pose) for name, pose in links.items())
    return bags.tf(*(bags.transform(bags.header(T, a), b, *pose) for a, b, pose in named))


def odometry(child, pose):
    still = bags.new("geometry_msgs/Twist", bags.vector(0, 0, 0), bags.vector(0, 0, 0))
    twist = bags.new("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
    parts = bags.header(T, "odom"), child, bags.uncertain_pose(*pose), twist
    return bags.new("nav_msgs/Odometry", *parts)


def motion(recording):
    return [item for _, item in recording.events() if isinstance(item, Odometry | MovingTransform)]


def opened(folder, messages, odometry_topic="", **options):
    entries = [(T + n, *entry) for n, entry in enumerate([*messages, ("/imu", bags.imu(T))])]
    parameters = Parameters().updated({"topics.odometry": odometry_topic})
    return open_bag(bags.write_rosbag2(folder / "bag", entries), parameters, **options)


def assert_odometry(item, pose):
    assert (type(item), item.stamp_ns) == (Odometry, T)
    assert np.hstack(item.pose) == pytest.approx(np.hstack(pose))


def test_tf_gives_the_base_frames_odometry_and_joints_but_no_tags_or_map_links(tmp_path):
    tag = bags.apriltag_ros(bags.header(), [(3, (0, 0, 2), bags.FACING)])
    messages = [
        ("/tf_static", tf(base_footprint__base_link=UP)),
        ("/tf", tf(map__odom=DRIVEN)),
        ("/tf", tf(odom__base_footprint=DRIVEN, base_link__camera=UP)),
        ("/tf", tag),
    ]
    driven, joint = motion(opened(tmp_path, messages))
    assert_odometry(driven, DRIVEN @ UP)
    assert joint == MovingTransform(T, Transform("base_link", "camera", UP))


@pytest.mark.parametrize("link", ["map__base_link", "world__base_link"])
def test_a_localisers_or_a_simulators_pose_is_not_odometry(tmp_path, link):
    assert motion(opened(tmp_path, [("/tf", tf(**{link: DRIVEN}))])) == []


def test_a_topic_replaces_tf_and_is_moved_from_its_child_to_the_base_frame(tmp_path):
    sensor = yawed(30, (0.3, 0, 0))
    messages = [
        ("/tf_static", tf(base_footprint__base_link=UP, base_footprint__tracker=sensor)),
        ("/tf", tf(odom__base_footprint=UP)),
        ("/wheels", odometry("tracker", DRIVEN @ sensor)),
    ]
    [driven] = motion(opened(tmp_path, messages, "/wheels"))
    assert_odometry(driven, DRIVEN @ UP)


def test_odometry_of_an_unknown_frame_is_skipped_with_the_reason(tmp_path, caplog):
    assert motion(opened(tmp_path, [("/wheels", odometry("axle", DRIVEN))], "/wheels")) == []
    assert "no transform joins its child frame 'axle' to frames.base, 'base_link'" in caplog.text


def test_the_ground_truth_is_never_odometry(tmp_path):
    with pytest.raises(InputError, match="both the ground truth and"):
        opened(tmp_path, [("/a", odometry("base_link", DRIVEN))], "/a", truth_topic="/a")


def test_converted_odometry_comes_back_and_gives_no_frame_a_second_parent(tmp_path):
    joint = MovingTransform(T, Transform("base_link", "camera", UP))
    mounting, sample = Transform("base_footprint", "base_link", UP), ImuSample(T, [0] * 3, [1] * 3)
    events = [(T, item) for item in (mounting, Odometry(T, DRIVEN), joint, sample)]
    write_bag(Recording("", events.__iter__), tmp_path / "bag", Frames())
    driven, moved = motion(open_bag(tmp_path / "bag", Parameters()))
    assert_odometry(driven, DRIVEN)
    assert moved == joint


def test_px4s_imu_is_read_in_the_base_frames_axes(tmp_path):
    gyro, accel = np.float32([1, 2, 3]), np.float32([0.5, 0.25, -9.75])
    message = bags.new("px4_msgs/SensorCombined", T // 1000, gyro, 4000, 0, accel, 4000, 0, 0, 0, 0)
    bag = bags.write_rosbag2(tmp_path / "bag", [(T, "/fmu/out/sensor_combined", message)])
    [(_, sample)] = open_bag(bag, Parameters()).events()
    assert sample == ImuSample(T // 1000 * 1000, (1, -2, -3), (0.5, -0.25, 9.75))
