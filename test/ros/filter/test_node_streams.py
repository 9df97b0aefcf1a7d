"""What the node makes of its input streams, over real DDS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Vector3Stamped
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from support.peer import BEST_EFFORT, RELIABLE, cloud_message, imu_bytes
from support.steady import LANDMARKS, Steady, yawed

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.navigator import Navigator
from se23_filter.formats.messages.common import read_pose, stamp_ns, xyz
from se23_filter.ros import messages

NORTHBOUND = Steady(yawed(90, (1, -1, 0.5)), velocity=(0, 1, 0))


def stamps(messages):
    return [stamp_ns(message.header) for message in messages]


def positions(odometry):
    return np.array([xyz(message.pose.pose.position) for message in odometry])


def offline(items):
    estimates, updates = [], []
    navigator = Navigator(LANDMARKS, on_estimate=estimates.append, on_update=updates.append)
    for item in items:
        navigator.add(item)
    return estimates, updates


@pytest.mark.parametrize("qos", [BEST_EFFORT, RELIABLE], ids=["best effort", "reliable"])
def test_fault_01_either_kind_of_publisher_works(make_peer, mapped, qos):
    peer = make_peer().with_usual_topics(qos)
    peer.start(mapped)
    items = NORTHBOUND.inputs(0, 1)
    odometry = peer.run(items)
    assert stamps(odometry) == [item.stamp_ns for item in items if isinstance(item, ImuSample)]
    assert (odometry[0].header.frame_id, odometry[0].child_frame_id) == ("map", "base_link")
    assert peer.process.interrupt() == 0


def test_fault_01_silent_topics_are_named_even_while_simulated_time_stands_still(make_peer, mapped):
    peer = make_peer("/rover").with_usual_topics()
    peer.start({**mapped, "use_sim_time": True, "topics.imu": "imu/data"}, ready_topic="features")
    values = peer.diagnosis(lambda values: "silent /rover/imu/data" in values)
    assert values["level"] == DiagnosticStatus.ERROR
    assert len(peer.logged("WARN", "/rover/imu/data", "nobody publishes it")) == 1
    assert peer.logged("WARN", "/rover/features", "/tf")


@pytest.mark.parametrize("with_clock", [True, False], ids=["with /clock", "without"])
def test_fault_08_a_loop_resets_once_and_strays_never(peer, mapped, with_clock):
    peer.advertise(Clock, "/clock")
    peer.start({**mapped, "use_sim_time": with_clock})
    lap = []
    for index, item in enumerate(NORTHBOUND.inputs(0, 3)):
        if with_clock and isinstance(item, Frame):
            lap.append(("/clock", Clock(clock=messages.header("", item.stamp_ns).stamp)))
        if index in (204, 404):
            lap.append(item._replace(stamp_ns=item.stamp_ns + (index - 304) * 500_000_000))
        lap.append(item)
    first, second = peer.run(lap), peer.run(lap)
    assert len(first) == 600
    assert [(m.header, m.pose, m.twist.twist) for m in first] == [
        (m.header, m.pose, m.twist.twist) for m in second
    ]
    values = peer.diagnosis(lambda values: values["imu_samples"] == "1200")
    assert (values["resets"], values["imu_stray"]) == ("1", "4")


def test_fault_13_two_clocks_are_reported_with_both_stamps(peer, mapped):
    peer.start(mapped)
    simulated, wall = Steady(start_ns=12 * 10**9), Steady(start_ns=1_700_000_000 * 10**9)
    pairs = zip(simulated.inputs(0, 4), wall.inputs(0, 4), strict=True)
    peer.play(early if isinstance(early, Frame) else late for early, late in pairs)
    [line] = peer.logged("WARN", "170000000")
    assert any(f" {seconds}." in line for seconds in range(12, 16))
    values = peer.diagnosis(lambda values: values["imu_samples"] == "800")
    dropped = [int(count) for name, count in values.items() if name.startswith("frames_")]
    assert sum(dropped) == 80  # none is held
    assert not peer.odometry


def test_fault_14_large_stamps_are_exact_and_change_nothing(peer, mapped):
    biases = [peer.listen(Vector3Stamped, topic) for topic in ("bias/gyro", "bias/accel")]
    corrected = peer.listen(Imu, "imu/corrected")
    peer.start(mapped)
    robot = replace(NORTHBOUND, gyro_bias=(0.01, 0.0, -0.02), imu_frame="base_link")
    shift_ns = 1_413_393_212_255_760_383 - robot.start_ns
    odometry = peer.run(replace(robot, start_ns=robot.start_ns + shift_ns).inputs(0, 2))
    estimates, updates = offline(robot.inputs(0, 2))
    assert stamps(odometry) == [estimate.stamp_ns + shift_ns for estimate in estimates]
    assert np.array_equal(positions(odometry), [estimate.position for estimate in estimates])

    peer.wait(lambda: len(corrected) == 400, "the corrected IMU")
    peer.wait(
        lambda: len(biases[0]) == len(biases[1]) == len(updates) > 0, "a bias for each update"
    )
    assert stamps(biases[0]) == [update.estimate.stamp_ns + shift_ns for update in updates]
    assert xyz(biases[0][-1].vector) == updates[-1].estimate.gyro_bias
    assert xyz(biases[1][-1].vector) == updates[-1].estimate.accel_bias
    assert xyz(corrected[-1].angular_velocity) == pytest.approx((0, 0, 0), abs=0.005)
    assert xyz(corrected[-1].linear_acceleration) == estimates[-1].corrected_accel
    assert corrected[-1].orientation_covariance[0] == -1
    assert corrected[-1].header.frame_id == biases[0][-1].header.frame_id == "base_link"


def test_fault_15_values_that_are_not_finite_are_dropped_and_counted(peer, mapped):
    peer.start(mapped)
    items = Steady().inputs(0, 1)
    items[50] = items[50]._replace(gyro=(math.nan, 0, 0))
    items[55].positions[0, 0] = math.inf
    odometry = peer.run(items)
    assert len(odometry) == 199
    assert np.abs(positions(odometry)).max() < 1e-6
    values = peer.diagnosis(lambda values: values["imu_samples"] == "199")
    assert (values["imu_invalid"], values["landmarks_invalid"]) == ("1", "1")


def test_malformed_messages_get_a_line_each_topic_and_stop_nothing(peer, mapped):
    peer.start(mapped)
    robot = Steady()
    without_ids, too_short = (cloud_message(robot.frame(robot.start_ns)) for _ in range(2))
    without_ids.fields = without_ids.fields[:3]
    too_short.width = 1000
    named = serialize_message(cloud_message(replace(robot.frame(0), frame_id="camera")))
    peer.play(
        [
            ("imu", imu_bytes(robot.inputs(0, 1)[1])[:100]),
            ("features", named[:30]),
            ("features", named.replace(b"camera", b"c\xff\xfeera")[:-40]),
            ("features", too_short),
            ("features", without_ids),
        ]
    )
    assert len(peer.run(robot.inputs(0, 1))) == 200
    peer.diagnosis(lambda values: values["messages_malformed"] == "5")
    assert len(peer.logged("Dropped a message on /imu", "not a valid Imu")) == 1
    assert len(peer.logged("Dropped a message on /features")) == 1


def test_fault_20_the_twist_is_in_the_body_frame(peer, mapped):
    peer.start(mapped)
    twist = peer.run(NORTHBOUND.inputs(0, 3))[-1].twist.twist
    assert xyz(twist.linear) == pytest.approx((1, 0, 0), abs=0.01)
    assert xyz(twist.angular) == pytest.approx((0, 0, 0), abs=0.01)


def test_fault_21_the_quaternion_is_in_ros_order(peer, mapped, test_data):
    truth = test_data / "euroc/V2_01_easy/mav0/state_groundtruth_estimate0/data.csv"
    x, y, z, w, *vector = np.loadtxt(truth, delimiter=",", usecols=range(1, 8), skiprows=1)[0]
    pose = Pose.checked((x, y, z), (*vector, w))
    peer.start(mapped)
    published = read_pose(peer.run(Steady(pose).inputs(0, 1))[-1].pose.pose)
    sign = np.sign(np.dot(published.quaternion_xyzw, pose.quaternion_xyzw))
    assert sign * np.array(published.quaternion_xyzw) == pytest.approx((*vector, w), abs=1e-5)


def test_fault_22_covariances_are_in_odometrys_frames(peer):
    """With poor bearings to landmarks ahead, sideways is vague: the map's x, the body's y."""
    ahead = LANDMARKS.positions * 0.5 + (0, 6, 0)
    robot = Steady(yawed(90), landmarks=LandmarkMap(LANDMARKS.ids, ahead))
    noise = {"sigma_across": [0.2] * 4, "sigma_along": [0.005] * 4}
    items = [replace(i, **noise) if isinstance(i, Frame) else i for i in robot.inputs(0, 2.005)]
    peer.start({})
    peer.publish("landmarks", cloud_message(robot.landmarks))
    peer.logged("new map")
    last = peer.run(items)[-1]
    navigator = Navigator(robot.landmarks)
    estimate = [navigator.add(item) for item in items][-1]
    pose, twist = (np.reshape(part.covariance, (6, 6)) for part in (last.pose, last.twist))
    for published, expected in (
        (pose, estimate.pose_covariance),
        (twist, estimate.twist_covariance),
    ):
        assert np.array_equal(published, expected)
        assert published == pytest.approx(published.T, rel=1e-9, abs=1e-15)
        assert np.linalg.eigvalsh(published).min() > 0
    assert pose[0, 0] > 2 * pose[1, 1]
    assert twist[1, 1] > 2 * twist[0, 0]


def test_covariances_follow_each_frame_and_are_never_25_ms_old(peer, mapped):
    peer.start(mapped)
    items = [item for item in NORTHBOUND.inputs(0, 1) if not isinstance(item, Frame)]
    items.insert(13, NORTHBOUND.frame(items[10].stamp_ns))
    items.insert(0, NORTHBOUND.frame(items[0].stamp_ns))
    published = [message.pose.covariance[0] for message in peer.run(items)]
    exact = [estimate.pose_covariance[0, 0] for estimate in offline(items)[0]]
    refreshed = [0, 5, 10, *range(13, 200, 5)]
    assert published == [exact[max(r for r in refreshed if r <= index)] for index in range(200)]


def test_the_node_works_with_the_executor_that_humble_has(peer, mapped):
    hide = "import sys; sys.modules['rclpy.experimental.events_executor'] = None"
    peer.start(
        mapped,
        ["-c", f"{hide}; from se23_filter.ros.filter.__main__ import main; sys.exit(main())"],
    )
    odometry = peer.run(Steady(yawed(30, (1, 2, 0))).inputs(0, 1))
    assert positions(odometry)[-1] == pytest.approx((1, 2, 0), abs=1e-6)
    assert peer.process.interrupt() == 0


def test_fault_32_a_gyro_and_an_accelerometer_on_two_topics_are_joined(peer, mapped):
    peer.advertise(Imu, "accel")
    peer.start(mapped | {"topics.accel": "accel"})
    peer.connect("accel")
    items, halves = NORTHBOUND.inputs(0, 0.2), []
    for item in items:
        if isinstance(item, ImuSample):
            halves.append(("accel", imu_bytes(item._replace(gyro=(0.0, 0.0, 0.0)))))
            item = item._replace(accel=(0.0, 0.0, 0.0))
        halves.append(item)
    odometry = peer.run(halves, in_order=True)
    assert positions(odometry)[-1] == pytest.approx(offline(items)[0][-1].position)
