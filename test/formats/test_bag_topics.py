"""What a bag's topics become, in made bags and in real ones."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rosbags.highlevel import AnyReader
from support import bags

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame, ImuSample, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.formats.bags.decoding import decode
from se23_filter.formats.bags.reader import open_bag
from se23_filter.formats.bags.unpacking import Topic

TAGS = [(3, (0.1, 0.2, 2.0), bags.FACING), (7, (-0.5, 0.0, 3.0), bags.FACING)]
IMU = 10, "/imu", bags.imu(10)
YAW_90 = (0, 0, 0.5**0.5, 0.5**0.5)


def cloud(*ids):
    return bags.cloud(bags.points(ids, np.ones((len(ids), 3))))


def items(recording, kind):
    return [item for _, item in recording.events() if isinstance(item, kind)]


@pytest.fixture
def bag_of(tmp_path):
    def make(entries, settings=None, **options):
        path = bags.write_rosbag2(tmp_path / f"bag{len([*tmp_path.iterdir()])}", entries)
        return open_bag(path, Parameters().updated(settings or {}), **options)

    return make


@pytest.mark.parametrize("write", [bags.write_rosbag2, bags.write_ros1])
def test_events_come_in_arrival_order_and_can_be_read_again(tmp_path, write):
    mounting = bags.tf(bags.transform(bags.header(0, "/base_link"), "camera", (1, 0, 0)))
    entries = [
        (30, "/imu0", bags.imu(2)),
        (20, "/imu0", bags.imu(3)),
        (20, "/features", cloud(3)),
        (20, "/tf_static", mounting),
        (25, "/landmarks", cloud(3)),
        (40, "/landmarks", cloud(3, 7)),
    ]
    recording = open_bag(write(tmp_path / "a.bag", entries), Parameters())
    expected = [(20, Transform), (20, Frame), (20, ImuSample), (30, ImuSample), (40, LandmarkMap)]
    for _ in range(2):
        assert [(arrival, type(item)) for arrival, item in recording.events()] == expected
    assert items(recording, Transform) == [("base_link", "camera", ((1, 0, 0), bags.FACING))]
    assert (recording.landmarks.ids, items(recording, LandmarkMap)[0].ids) == ((3,), (3, 7))
    assert (recording.has_frames, recording.sample_count, recording.truth) == (True, 2, None)


def test_a_given_map_takes_the_place_of_the_bags(bag_of, caplog):
    given = LandmarkMap([1], [[0, 0, 0]])
    recording = bag_of([IMU, *[(20, "/landmarks", cloud(3))] * 2], landmarks=given)
    assert recording.landmarks is given
    assert not items(recording, LandmarkMap)
    assert "not /landmarks" in caplog.text


def test_several_imus_are_listed_and_one_can_be_named(bag_of):
    entries = [IMU, (10, "/camera/imu", bags.imu(99))]
    with pytest.raises(InputError, match=r"set topics\.imu to one of /camera/imu, /imu$"):
        bag_of(entries)
    with pytest.raises(InputError, match=r"no IMU messages on imu0.*/camera/imu, /imu$"):
        bag_of(entries, {"topics.imu": "imu0"})
    for name, stamp in (("imu", 10), ("/camera/imu", 99), ("camera/imu", 99)):
        assert [s.stamp_ns for s in items(bag_of(entries, {"topics.imu": name}), ImuSample)] == [
            stamp
        ]


def test_the_nodes_own_imu_output_is_not_a_second_imu(bag_of):
    assert bag_of([IMU, (10, "/imu/corrected", bags.imu(10))]).sample_count == 1


def test_the_imus_namespace_picks_the_robot(bag_of):
    entries = [(10, f"/{robot}/imu/data", bags.imu(10)) for robot in "ab"]
    entries += [(10, "/a/features", cloud(1)), (10, "/b/features", cloud(2))]
    assert [f.ids for f in items(bag_of(entries, {"topics.imu": "/b/imu/data"}), Frame)] == [[2]]
    with pytest.raises(InputError, match="features could be any of /a/features, /b/features"):
        bag_of([IMU, *entries[2:]])


@pytest.mark.parametrize("definitions", [True, False])
def test_every_detector_at_once_with_or_without_definitions(tmp_path, definitions, caplog):
    entries = [(20, f"/{d.__name__}", d(bags.header(), TAGS)) for d in bags.DETECTORS]
    path = bags.write_rosbag2(tmp_path / "bag", [IMU, *entries])
    if not definitions:
        with closing(sqlite3.connect(path / "bag.db3")) as database:
            database.execute("DROP TABLE message_definitions")
    parameters = Parameters().updated({"topics.detectors": [topic for _, topic, _ in entries]})
    frames = items(open_bag(path, parameters), Frame)
    assert len(frames) == len(bags.DETECTORS)
    for frame in frames:
        assert LandmarkMap([3, 7], np.eye(3)[:2]).rows(frame.ids) == [0, 1]
        assert_array_equal(frame.positions, [tag[1] for tag in TAGS])
    assert not caplog.messages


@pytest.mark.parametrize(
    ("field", "ids"), [("uint16 marker_id", [65535]), ("int16 marker_id", [-1]), ("int16 n", None)]
)
def test_another_version_of_a_message_is_read_by_the_bags_definition(tmp_path, field, ids, caplog):
    message = bags.aruco_opencv(bags.header(), [(65535, (0, 0, 1), bags.FACING)])
    path = bags.write_rosbag2(tmp_path / "bag", [IMU, (20, "/features", message)])
    with closing(sqlite3.connect(path / "bag.db3")) as database, database:
        database.execute(
            "UPDATE message_definitions SET encoded_message_definition = "
            "replace(encoded_message_definition, 'uint16 marker_id', ?)",
            [field],
        )
    assert [f.ids for f in items(open_bag(path, Parameters()), Frame)] == ([ids] if ids else [])
    assert ("this version of aruco_opencv_msgs" in caplog.text) == (ids is None)


def test_a_definition_in_idl_is_used_and_a_broken_one_is_not():
    idl = "module a { module msg { struct Tag { uint16 marker_id; }; }; };"
    topic = Topic("/tags", "a/msg/Tag", "cdr", f"{'=' * 80}\nIDL: a/msg/Tag\n{idl}")
    assert decode(topic, b"\0\1\0\0\7\0").marker_id == 7
    markers = bags.ros2_aruco(bags.header(), TAGS)
    topic = Topic("/tags", markers.__msgtype__, "cdr", "std_msgs/Header header\n?")
    assert decode(topic, bags.serialised(markers)).marker_ids.tolist() == [3, 7]


def test_named_tags_on_tf_follow_the_map(bag_of):
    seen = bags.tf(*(bags.transform(bags.header(), name, (0, 0, 1)) for name in ("dock", "wheel")))
    landmarks = LandmarkMap(["dock"], [[0, 0, 0]])
    recording = bag_of([IMU, (20, "/tf", seen)], landmarks=landmarks)
    assert [frame.ids for frame in items(recording, Frame)] == [["dock"]]
    assert not items(recording, Transform)


def test_tf_counts_only_until_a_detector_is_listed(bag_of):
    entries = [(20, "/tf", bags.apriltag_ros(bags.header(), TAGS)), (20, "/tags", cloud(5))]
    for listed, counts in (([""], [2]), (["tags"], [1]), (["/tf", "tags"], [2, 1])):
        frames = items(bag_of([IMU, *entries], {"topics.detectors": listed}), Frame)
        assert [len(frame.ids) for frame in frames] == counts


def test_a_detector_that_is_not_listed_is_suggested(bag_of, caplog):
    wheels = bags.tf(bags.transform(bags.header(), "wheel", (0, 0, 1)))
    markers = bags.ros2_aruco(bags.header(), TAGS)
    recording = bag_of([IMU, (20, "/tf", wheels), (20, "/markers", markers)])
    assert not recording.has_frames
    (warning,) = caplog.messages
    assert "detections on /markers: add that topic to topics.detectors" in warning


def test_a_listed_detector_that_is_absent_or_no_detector_is_named(bag_of, caplog):
    assert not bag_of([IMU], {"topics.detectors": ["tags"]}).has_frames
    assert "no messages on tags" in caplog.text
    with pytest.raises(InputError, match=r"/imu \(sensor_msgs/msg/Imu\) is not a detector's type"):
        bag_of([IMU], {"topics.detectors": ["imu"]})


def test_frames_can_be_left_out(bag_of):
    recording = bag_of([IMU, (20, "/features", cloud(3))], with_frames=False)
    assert (recording.has_frames, items(recording, Frame)) == (False, [])


def test_bad_messages_cost_themselves_and_one_warning_a_cause(bag_of, caplog):
    no_ids = replace(cloud(3), fields=cloud(3).fields[:3])
    sound = bags.transform(bags.header(), "lens", (0, 0, 1))
    broken = bags.transform(bags.header(), "mast", (0, 0, np.nan))
    entries = [IMU, (11, "/imu", bags.imu(11), b"\0\1\0\0short"), (12, "/imu", bags.imu(12))]
    entries += [(20, "/features", no_ids)] * 50 + [(30, "/features", cloud(3))]
    recording = bag_of([*entries, (40, "/tf_static", bags.tf(broken, sound))])
    assert [len(items(recording, kind)) for kind in (ImuSample, Frame, Transform)] == [2, 1, 1]
    causes = "no field 'id'", "not a well-formed sensor_msgs/msg/Imu", "to 'mast'"
    assert [cause in line for cause, line in zip(causes, caplog.messages, strict=True)] == [
        True
    ] * 3


def _odometry(head, position, speed=1):
    twist = bags.new("geometry_msgs/Twist", bags.vector(speed, 0, 0), bags.vector(0, 0, 0))
    twist = bags.new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return bags.new("nav_msgs/Odometry", head, "body", bags.uncertain_pose(position, YAW_90), twist)


def _stamped(kind, make):
    return lambda head, position: bags.new(f"geometry_msgs/{kind}", head, make(position, YAW_90))


@pytest.mark.parametrize(
    "make",
    [
        _odometry,
        lambda head, position: _odometry(head, position, speed=0),
        lambda head, position: bags.transform(head, "body", position, YAW_90),
        _stamped("PoseStamped", bags.pose),
        _stamped("PoseWithCovarianceStamped", bags.uncertain_pose),
    ],
)
def test_ground_truth_on_a_topic(bag_of, make):
    rows = [(2, 2.0), (1, 1.0), (2, 9.0), (3, np.nan), (4, 4.0)]
    entries = [(50, "/vicon", make(bags.header(stamp), (0, y, 0))) for stamp, y in rows]
    recording = bag_of([IMU, *entries], truth_topic="/vicon")
    truth = recording.truth
    assert truth.stamps_ns.tolist() == truth.positions[:, 1].tolist() == [1, 2, 4]
    assert_allclose(truth.quaternions_xyzw, [YAW_90] * 3)
    if make is _odometry:
        assert_allclose(truth.velocities, [[0, 1, 0]] * 3, atol=1e-12)
    else:
        assert truth.velocities is None
    assert len([*recording.events()]) == 1


def test_odometry_is_not_taken_for_truth_and_a_wrong_name_lists_the_poses(bag_of):
    entries = [IMU, (10, "/odom", _odometry(bags.header(), (0, 0, 0)))]
    assert bag_of(entries).truth is None
    with pytest.raises(InputError, match=r"no poses on /vicon.*/odom \(nav_msgs/msg/Odometry\)"):
        bag_of(entries, truth_topic="/vicon")


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("robot_localization_test2.bag", 3061),
        ("db3_v2_plotjuggler", 1565),
        ("db3_v2_plotjuggler/rosbag2_test_0.db3", 1565),
        ("mcap_v5_one_imu_msg", 1),
        ("mcap_v5_one_imu_msg/array_msgs_0.mcap", 1),
    ],
)
def test_real_bags_give_what_rosbags_reads(test_data, name, count, caplog):
    path = test_data / "bags" / name
    with AnyReader([path], default_typestore=bags.types()) as reader:
        imus = [each for each in reader.connections if each.msgtype == "sensor_msgs/msg/Imu"]
        expected = [
            (arrival, reader.deserialize(data, each.msgtype).linear_acceleration.z)
            for each, arrival, data in reader.messages(imus)
        ]
    found = [(arrival, item.accel[2]) for arrival, item in open_bag(path, Parameters()).events()]
    assert len(found) == count
    assert found == expected
    assert not caplog.messages


@pytest.mark.parametrize(
    ("name", "topic"),
    [("aruco_transforms_no_imu.bag", "/fiducial_transforms"), ("db3_new_no_imu", "/test_topic1")],
)
def test_real_bags_without_an_imu_list_their_topics(test_data, name, topic):
    with pytest.raises(InputError, match=f"{name}: no sensor_msgs/Imu messages.*{topic}"):
        open_bag(test_data / "bags" / name, Parameters())


def test_a_real_bag_gives_its_poses_as_truth(test_data):
    path = test_data / "bags" / "db3_v2_plotjuggler"
    recording = open_bag(path, Parameters(), truth_topic="/pose")
    with AnyReader([path], default_typestore=bags.types()) as reader:
        each, _, data = next(reader.messages(reader.topics["/pose"].connections))
        first = reader.deserialize(data, each.msgtype).pose.position
    assert recording.truth.positions[0].tolist() == [first.x, first.y, first.z]
