"""The filter on stereo tracks with no map, and the replay of images to the camera node."""

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from support.peer import LATCHED, tf_message
from support.pictures import START_NS, write_sequence
from support.ros import Process
from visualization_msgs.msg import MarkerArray

from se23_filter import Pose, Transform
from se23_filter.formats.messages.common import read_pose, read_transform, stamp_ns
from se23_filter.simulation import paths, robot
from se23_filter.simulation.camera import FORWARD, SimulatedCamera
from se23_filter.simulation.stereo import SimulatedStereo, with_tracks

PATH = paths.glide(0.5)


def links(peer):
    return {read_transform(each)[:2] for message in peer.tf for each in message.transforms}


@pytest.fixture
def driving(tf_peer):
    """A peer whose filter has had two seconds of tracks; the rest of the drive; and the map."""
    tagged = robot.simulate_robot(PATH, 6, cameras=[SimulatedCamera(on_tf=FORWARD)])
    recording = with_tracks(replace(tagged, landmarks=None), PATH, SimulatedStereo(features=30))
    items = [item for _, item in recording.events()]
    tf_peer.advertise(PointCloud2, "tracks")
    tf_peer.markers = tf_peer.listen(MarkerArray, "markers")
    tf_peer.biases = tf_peer.listen(Vector3Stamped, "bias/gyro")
    tf_peer.start({"imu.position": [0.0, 0.0, 1e-9]})
    tf_peer.play_in_order(items[:3])
    tf_peer.diagnosis()
    tf_peer.run(items[3:470])
    return tf_peer, items[470:], tagged.landmarks


def test_with_no_map_it_is_an_odometry_source_until_one_comes(driving):
    peer, rest, landmarks = driving
    last = peer.odometry[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    assert 0.4e9 < stamp_ns(peer.odometry[0].header) - robot.START_NS < 2e9  # once it tracks
    seconds = (stamp_ns(last.header) - robot.START_NS) / 1e9 - 0.1
    assert read_pose(last.pose.pose).position == pytest.approx((0.5 * seconds, 0, 0), abs=0.06)
    assert links(peer) == {("odom", "base_link")}
    stamps = {stamp_ns(message.header) for message in peer.odometry}
    assert {stamp_ns(message.transforms[0].header) for message in peer.tf} <= stamps
    assert peer.diagnosis()["tf"] == "odom -> base_link"
    assert peer.biases
    [points] = peer.markers[-1].markers
    assert (points.header.frame_id, points.ns, len(points.points) > 10) == (
        "odom",
        "features",
        True,
    )

    peer.play([landmarks])
    last = peer.run(rest)[-1]
    assert last.header.frame_id == "map"
    assert read_pose(last.pose.pose).position == pytest.approx((0, 0, 0), abs=0.1)
    assert peer.diagnosis()["tf"] == "map -> base_link"


def test_it_gives_way_to_other_odometry_on_tf(driving):
    peer, rest, _ = driving
    stamp = stamp_ns(peer.odometry[-1].header)
    peer.play([("/tf", tf_message(stamp, Transform("odom", "base_link", Pose())))])
    peer.run(rest[:100])
    assert peer.diagnosis(lambda values: "tf_taken" in values)["tf"] == "nothing"
    assert max(stamp_ns(message.transforms[0].header) for message in peer.tf) <= stamp


def test_the_replay_plays_images_to_the_camera_node(tf_peer, domain, tmp_path):
    folder = write_sequence(tmp_path / "flight", 80)
    rows = (f"{START_NS + i * 10**8},7,8,9,1,0,0,0\n" for i in range(50))
    (folder / "mav0/state_groundtruth_estimate0").mkdir()
    (folder / "mav0/state_groundtruth_estimate0/data.csv").write_text("".join(rows))
    truth = tf_peer.listen(Path, "truth/path", LATCHED)
    tf_peer.start({})
    camera = ["-m", "se23_filter.ros.camera", "--ros-args", "-p", "vision.tag_family:=none"]
    replay = ["-m", "se23_filter.ros.replay", folder, "--images", "--loop"]
    with Process(camera, domain), Process(replay, domain):
        tf_peer.diagnosis(lambda values: values["mode"] == "tracking")
        tf_peer.wait(lambda: truth, "the true path")
    assert links(tf_peer) == {("odom", "base_link")}
    assert truth[0].header.frame_id == "odom"
    assert np.abs(read_pose(truth[0].poses[0].pose).position).max() < 0.1
