import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from rosbags.highlevel import AnyReader
from support import bags

from se23_filter.cli.main import main
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame, ImuSample, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Recording
from se23_filter.formats.bags.reader import open_bag
from se23_filter.formats.bags.writer import write_bag
from se23_filter.simulation.flight import simulate_flight


def write(recording, path):
    write_bag(recording, path, Frames())
    return path


def se23(*words):
    return main([str(word) for word in words])


@pytest.fixture(scope="module")
def flight():
    return simulate_flight(duration=1)


@pytest.fixture(scope="module")
def robot_bag(tmp_path_factory):
    """A robot at rest with a mounted camera and two named tags. Its recorder's clock is off."""
    mounting = bags.transform(bags.header(0, "base_link"), "camera", (0.1, 0, 0.2), (0, 0, 0, 1))
    entries = [(1, "/tf_static", bags.tf(mounting))]
    for step in range(300):
        arrival, stamp = 1 + step * 5_000_000, bags.START_NS + step * 5_000_000
        entries.append((arrival, "/imu0", bags.imu(stamp, (0.01, 0, 0), frame="base_link")))
        if step % 10 == 9:
            late = bags.header(stamp - 20_000_000)
            tags = [bags.transform(late, name, (x, 0, 2)) for name, x in (("dock", 0), ("door", 1))]
            truth = bags.new("geometry_msgs/PoseStamped", bags.header(stamp), bags.pose())
            entries += [(arrival, "/tf", bags.tf(*tags)), (arrival, "/vicon", truth)]
    tags = LandmarkMap(
        ["dock", "door"], [[0.1, 0, 2.2], [1.1, 0, 2.2]], [bags.FACING] * 2, [0.2] * 2
    )
    path = bags.write_rosbag2(tmp_path_factory.mktemp("robot") / "bag", entries, "mcap")
    return open_bag(path, Parameters(), landmarks=tags, truth_topic="/vicon")


def test_the_bag_holds_the_same_events_map_and_truth(tmp_path, flight):
    bag = open_bag(write(flight, tmp_path / "new #1?" / "100%25"), Parameters())
    assert [path.name for path in tmp_path.iterdir()] == ["new #1?"]
    for (arrival, item), (expected_arrival, expected) in zip(
        bag.events(), flight.events(), strict=True
    ):
        assert (arrival, type(item)) == (expected_arrival, type(expected))
        names = ImuSample._fields if isinstance(item, ImuSample) else Frame.__slots__
        for name in names:
            assert_array_equal(getattr(item, name), getattr(expected, name))
    assert_array_equal(bag.landmarks.positions, flight.landmarks.positions)
    assert_array_equal(bag.truth.stamps_ns, flight.truth.stamps_ns)
    for name in ("positions", "quaternions_xyzw", "velocities"):
        assert_allclose(getattr(bag.truth, name), getattr(flight.truth, name), atol=1e-12)


def test_named_tags_their_orientations_and_mountings_survive(tmp_path, robot_bag):
    path = write(robot_bag, tmp_path / "bag")
    bag = open_bag(path, Parameters())
    for (_, item), (_, expected) in zip(bag.events(), robot_bag.events(), strict=True):
        if isinstance(item, Frame):
            assert (item.ids, item.frame_id) == (["dock", "door"], "camera")
            assert_array_equal(item.quaternions_xyzw, expected.quaternions_xyzw)
        else:
            assert item == expected
    assert isinstance(next(bag.events())[1], Transform)
    assert bag.landmarks.sizes.tolist() == [0.2, 0.2]
    with AnyReader([path]) as reader:
        assert reader.duration < 2e9  # the truth plays beside the rest, whatever its stamps


def test_humble_jazzy_and_kilted_can_parse_the_metadata_and_latch(tmp_path, robot_bag):
    """Humble reads QoS as a string of YAML with integer policies; later ones do up to version 8."""
    path = write(robot_bag, tmp_path / "bag")
    metadata = yaml.safe_load((path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "sqlite3")
    assert metadata.keys() >= {"files", "custom_data", "ros_distro", "compression_mode"}
    with closing(sqlite3.connect(path / metadata["relative_file_paths"][0])) as database:
        stored = dict(database.execute("SELECT name, offered_qos_profiles FROM topics"))

    durabilities = {}
    for topic in (each["topic_metadata"] for each in metadata["topics_with_message_count"]):
        assert topic["offered_qos_profiles"] == stored[topic["name"]]
        (qos,) = yaml.safe_load(topic["offered_qos_profiles"])
        assert (qos["history"], qos["reliability"], qos["liveliness"]) == (1, 1, 1)
        durabilities[topic["name"]] = {1: "latched", 2: "volatile"}[qos["durability"]]
    assert durabilities == {
        **dict.fromkeys(["/landmarks", "/tf_static"], "latched"),
        **dict.fromkeys(["/imu", "/features", "/truth/odometry"], "volatile"),
    }


def test_run_gives_the_same_states_on_the_bag_as_on_the_original(tmp_path, test_data, capsys):
    scene = test_data / "scenes" / "V2_01_easy" / "camera"
    (imu,) = (test_data / "euroc" / "V2_01_easy").glob("**/imu0/data.csv")
    for source, name in ((imu, "imu.csv"), (scene / "features.csv", "features.csv")):
        (tmp_path / name).write_text("".join(source.read_text().splitlines(True)[:800]))
    original = tmp_path / "imu.csv", "--features", tmp_path / "features.csv"
    original += "--landmarks", scene / "landmarks.csv"

    assert se23("convert", *original, "--out", tmp_path / "bag") == 0
    assert "/imu 799" in " ".join(capsys.readouterr().out.split())
    assert se23("run", *original, "--no-report", "--out", tmp_path / "a") == 0
    assert se23("run", tmp_path / "bag", "--no-report", "--out", tmp_path / "b") == 0

    first, second = ((tmp_path / each / "states.csv").read_text() for each in "ab")
    assert first == second
    assert first.count("\n") > 400


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_half_way_leaves_nothing(tmp_path, flight, failure):
    def events():
        yield from list(flight.events())[:50]
        raise failure

    with pytest.raises((KeyboardInterrupt, InputError)):
        write(replace(flight, events=events), tmp_path / "bag")
    assert not any(tmp_path.iterdir())


def test_nothing_is_written_over(tmp_path, flight, capsys):
    path = write(flight, tmp_path / "bag")
    before = (path / "recording.db3").read_bytes()
    assert se23("convert", path, "--out", path) == 1
    assert "exists already" in capsys.readouterr().err
    assert (path / "recording.db3").read_bytes() == before


def test_a_stamp_that_ros_cannot_hold_is_refused(tmp_path):
    sample = ImuSample(2**62, np.zeros(3), np.zeros(3))
    with pytest.raises(InputError, match="does not fit in a ROS 2 header"):
        write(Recording("far", lambda: iter([(sample.stamp_ns, sample)])), tmp_path / "bag")
