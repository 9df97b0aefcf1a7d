"""se23_replay in its own process, heard over DDS."""

import numpy as np
import pytest
import rclpy
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2
from support import bags
from support.command import write_asl
from support.peer import LATCHED, RELIABLE, ros_context
from support.ros import Process, wait_for

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, ImuSample, Transform
from se23_filter.core.parameters import Parameters
from se23_filter.formats.messages.clouds import read_frame, read_landmarks
from se23_filter.formats.messages.common import read_imu, read_pose, read_transform, stamp_ns, xyz
from se23_filter.simulation.flight import simulate_flight
from se23_filter.simulation.landmarks import VirtualLandmarks
from se23_filter.simulation.source import load_source

REPLAY = ["-m", "se23_filter.ros.replay"]


@pytest.fixture
def folder(tmp_path):
    return write_asl(tmp_path / "flight", simulate_flight(duration=2))[0]


@pytest.fixture
def listener(domain):
    with ros_context(domain):
        node = rclpy.create_node("listener")
        yield Listener(node)
        node.destroy_node()


class Listener:
    def __init__(self, node):
        self._node = node

    def listen(self, message_type, topic, qos=RELIABLE):
        received = []
        self._node.create_subscription(message_type, topic, lambda m: received.append(m), qos)
        return received

    def wait(self, condition, what):
        wait_for(condition, what, lambda: rclpy.spin_once(self._node, timeout_sec=0.02))


def only(kind, recording):
    return [item for _, item in recording.events() if isinstance(item, kind)]


def test_it_waits_for_a_listener_and_then_plays_everything(folder, listener, domain):
    recording = load_source(folder, Parameters(), virtual=VirtualLandmarks(7, 5, 0.1, 10.0))
    samples, frames, truth = only(ImuSample, recording), only(Frame, recording), recording.truth
    flags = ["--seed=7", "--virtual-count=5", "--virtual-noise=0.1", "--virtual-rate=10"]
    clock, states = listener.listen(Clock, "/clock"), listener.listen(Odometry, "truth/odometry")
    maps = listener.listen(PointCloud2, "landmarks", LATCHED)
    paths = listener.listen(Path, "truth/path", LATCHED)
    with Process([*REPLAY, folder, *flags, "--rate=4"], domain) as replay:
        wait_for(lambda: replay.lines("Waiting", "/imu and /features"), "the replay to wait")
        listener.wait(lambda: paths, "the true path")
        assert not clock
        imu, clouds = listener.listen(Imu, "imu"), listener.listen(PointCloud2, "features")
        listener.wait(lambda: (len(imu), len(clouds)) == (len(samples), len(frames)), "everything")
        assert replay.wait() == 0

    heard = [(s.stamp_ns, *s.gyro, *s.accel) for s in map(read_imu, imu)]
    assert heard == [(s.stamp_ns, *s.gyro, *s.accel) for s in samples]
    assert imu[0].orientation_covariance[0] == -1
    for got, sent in zip(map(read_frame, clouds), frames, strict=True):
        assert (got.stamp_ns, list(got.ids)) == (sent.stamp_ns, list(range(5)))
        assert np.array_equal(got.positions, sent.positions)
    assert np.array_equal(read_landmarks(maps[0]).positions, recording.landmarks.positions)
    ticks = [message.clock.sec * 10**9 + message.clock.nanosec for message in clock]
    assert ticks[0] == samples[0].stamp_ns
    assert ticks == sorted(ticks)
    assert np.array_equal([xyz(pose.pose.position) for pose in paths[0].poses], truth.positions)
    true = truth.at([stamp_ns(states[-1].header)])
    pose = read_pose(states[-1].pose.pose)
    assert np.allclose(pose.position, true.positions[0])
    assert np.allclose(pose.rotation @ xyz(states[-1].twist.twist.linear), true.velocities[0])


def test_each_lap_of_a_loop_gives_the_same_estimates_until_ctrl_c(folder, peer, domain):
    peer.start({"estimator": "observer", "use_sim_time": True})
    stamps = [sample.stamp_ns for sample in only(ImuSample, load_source(folder, Parameters()))]
    with Process([*REPLAY, folder, "--loop", "--rate=inf"], domain) as replay:
        peer.wait(lambda: len(replay.lines("Played")) >= 3, "three laps")
        assert replay.interrupt() == 0
        assert "Traceback" not in replay.log

    def ends():
        return [message for message in peer.odometry if stamp_ns(message.header) == stamps[-1]]

    peer.wait(lambda: len(ends()) >= 3, "the ends of three laps")
    positions = [xyz(message.pose.pose.position) for message in ends()[:3]]
    assert np.ptp(positions, axis=0).max() < 0.02  # DDS keeps no order between topics


def test_a_bag_gives_all_its_static_transforms_to_a_late_listener(tmp_path, listener, domain):
    tf_type = pytest.importorskip("tf2_msgs.msg").TFMessage
    mountings = [
        Transform("base_link", "imu", Pose((0.1, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0))),
        Transform("base_link", "camera", Pose((0.0, 0.2, 0.3))),
    ]
    entries = [
        (bags.START_NS, "/tf_static", bags.tf(bags.transform(bags.header(0, a), b, *pose)))
        for a, b, pose in mountings
    ]
    entries += [
        (t, "/imu0", bags.imu(t, frame="imu")) for t in bags.START_NS + np.arange(9) * 10**8
    ]
    bags.write_rosbag2(tmp_path / "bag", [(int(t), *rest) for t, *rest in entries], "mcap")
    with Process([*REPLAY, tmp_path / "bag", "--no-wait", "--loop"], domain) as replay:
        wait_for(lambda: replay.lines("Played 9"), "one lap")
        static, imu = listener.listen(tf_type, "/tf_static", LATCHED), listener.listen(Imu, "imu")
        listener.wait(lambda: static and imu, "the transforms and the IMU")
    assert list(map(read_transform, static[0].transforms)) == mountings
    assert imu[0].header.frame_id == "imu"


def test_ctrl_c_while_it_waits_exits_0(folder, domain):
    with Process([*REPLAY, folder, "--ros-args", "-r", "__ns:=/left"], domain) as replay:
        wait_for(lambda: replay.lines("Waiting", "/left/imu"), "the replay to wait")
        assert replay.interrupt() == 0
        assert not replay.lines("Playing")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["no/such/flight"], "no/such/flight"),
        (["simulated", "--rate=0"], "--rate"),
        (["{future}", "--no-wait"], "outside ROS time"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause, tmp_path, domain):
    write_asl(tmp_path, simulate_flight(duration=1, start_ns=2**31 * 10**9))
    with Process([*REPLAY, *(w.format(future=tmp_path) for w in arguments)], domain) as replay:
        assert replay.wait() != 0
        [line] = [line for line in replay.log.splitlines() if not line.startswith("[")]
    assert line.startswith("error: ")
    assert cause in line
