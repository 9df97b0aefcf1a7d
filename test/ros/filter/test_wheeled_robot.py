"""From a map file and a robot's own topics to map -> odom, live and then from the bag."""

import numpy as np
import yaml
from rclpy.serialization import serialize_message
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from support import wheeled
from support.peer import imu_bytes, tf_message

from se23_filter.cli.main import main as se23
from se23_filter.core.inputs import ImuSample
from se23_filter.formats.messages.common import read_transform, stamp_ns, xyz

TYPES = {"imu": "sensor_msgs/msg/Imu", "/tf": "tf2_msgs/msg/TFMessage"}
TYPES["/tf_static"] = TYPES["/tf"]


def traffic(duration):
    """(arrival, topic, bytes) of all that the robot's drivers publish."""
    yield wheeled.START_NS - 1, "/tf_static", serialize_message(tf_message(0, *wheeled.MOUNTINGS))
    for arrival_ns, stamp, item in wheeled.drive(duration):
        if isinstance(item, ImuSample):
            yield arrival_ns, "imu", imu_bytes(item)
        else:
            yield arrival_ns, "/tf", serialize_message(tf_message(stamp, item))


def record(path, entries):
    store = get_typestore(Stores.ROS2_JAZZY)
    with Writer(path, version=8) as bag:
        connections = {
            topic: bag.add_connection("/" + topic.lstrip("/"), type_name, typestore=store)
            for topic, type_name in TYPES.items()
        }
        for arrival_ns, topic, data in entries:
            bag.write(connections[topic], arrival_ns, data)


def write_tag_map(path):
    tags = [
        {"id": number, "size": 0.2, "position": [*position], "quaternion_xyzw": [*quaternion]}
        for number, (position, quaternion) in enumerate(wheeled.TAGS)
    ]
    path.write_text(yaml.safe_dump({"version": 1, "tags": tags}))
    return path


def links_from(parent, tf):
    stamped = (each for message in tf for each in message.transforms)
    return {stamp_ns(s.header): read_transform(s) for s in stamped if s.header.frame_id == parent}


def rms_distance(composed):
    errors = [
        np.subtract(pose.position, wheeled.base_at(t).position) for t, pose in composed.items()
    ]
    return np.sqrt(np.mean(np.sum(np.square(errors), axis=1)))


def test_a_wheeled_robot_is_localised_and_its_bag_gives_the_same(tf_peer, tmp_path):
    tag_map, entries = write_tag_map(tmp_path / "tags.yaml"), list(traffic(duration=25))
    tf_peer.start({"map_file": tag_map})
    tf_peer.play_in_order((topic, data) for _, topic, data in entries)
    last_ns = entries[-1][0]
    tf_peer.wait(lambda: stamp_ns(tf_peer.odometry[-1].header) == last_ns, "the last Odometry")
    values = tf_peer.diagnosis()
    assert (values["tf"], values["mode"]) == ("map -> odom", "tracking")
    assert int(values["frames"]) == sum(b"tag36h11" in data for _, _, data in entries)

    odometry, corrections = links_from("odom", tf_peer.tf), links_from("map", tf_peer.tf)
    assert {link.child for link in corrections.values()} == {"odom"}
    assert len(corrections) > 0.98 * len(odometry)
    corrections = {t - 200 * wheeled.MS: link for t, link in corrections.items()}  # tf_tolerance
    composed = {t: link.pose @ odometry[t].pose @ wheeled.BODY for t, link in corrections.items()}
    alone = {t: wheeled.footprint_at(0) @ link.pose @ wheeled.BODY for t, link in odometry.items()}
    print(f"RMSE {rms_distance(composed):.4f} m; odometry alone {rms_distance(alone):.2f} m")
    assert rms_distance(alone) > 0.25
    assert rms_distance(composed) < 0.05

    record(tmp_path / "bag", entries)
    command = ["run", tmp_path / "bag", "--landmarks", tag_map, "--no-report", "--out", tmp_path]
    assert se23(list(map(str, command))) == 0
    offline = np.loadtxt(tmp_path / "states.csv", delimiter=",", usecols=(1, 2, 3))
    live = [xyz(message.pose.pose.position) for message in tf_peer.odometry]
    assert offline.shape == np.shape(live)
    assert np.abs(offline - live).max() < 1e-6
