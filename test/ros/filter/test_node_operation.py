"""Operating a running node: parameters, resets, maps, biases and namespaces."""

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from support.peer import cloud_message
from support.steady import LANDMARKS, Steady, yawed

from se23_filter.core.inputs import ImuSample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import declarations
from se23_filter.formats.biases import load_biases
from se23_filter.formats.messages.common import xyz
from se23_filter.ros import messages


def position(odometry):
    return xyz(odometry[-1].pose.pose.position)


def get(peer, name):
    return peer.call(GetParameters, "get_parameters", names=[name]).values[0]


def set_to(peer, name, value):
    change = Parameter(name, value=value).to_parameter_msg()
    return peer.call(SetParameters, "set_parameters", parameters=[change]).results[0]


def test_fault_03_whole_numbers_are_accepted_and_a_misspelt_key_is_reported(peer, mapped, tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(
        "se23_filter:\n  ros__parameters:\n"
        "    observer: {k_w: 3, gama_b: 2}\n"
        "    initial.mode: given\n"
        "    initial.position: [0, 0, 1]\n"
        "    imu.gyro_noise: 1e-3\n"
        "    topics.detectors: []\n"
    )
    peer.start(mapped, arguments=["--params-file", file])
    assert len(peer.logged("observer.gama_b", "the nearest is observer.gamma_b")) == 1
    assert get(peer, "observer.k_w").double_value == 3.0
    assert get(peer, "imu.gyro_noise").double_value == 0.001
    imu_only = [item for item in Steady().inputs(0, 0.1) if isinstance(item, ImuSample)]
    assert position(peer.run(imu_only)) == pytest.approx((0, 0, 1))


def test_parameters_are_described_and_change_live_or_are_refused_with_a_reason(peer, mapped):
    peer.start(mapped)
    names = [item.name for item in declarations()]
    described = peer.call(DescribeParameters, "describe_parameters", names=names).descriptors
    for item, descriptor in zip(declarations(), described, strict=True):
        assert item.description in descriptor.description
        assert descriptor.read_only is not item.live
        ranges = [(each.from_value, each.to_value) for each in descriptor.floating_point_range]
        assert ranges == ([item.range] if item.type == "double" else [])

    for name, value, reason in [
        ("observer.k_w", -1.0, "out of range"),
        ("observer.k_w", -1, "must be from 0"),
        ("observer.k_w", None, "must be a finite number"),
        ("observer.kw", 1.0, "the nearest is observer.k_w"),
        ("observer.weighting", "heavy", "one of spread, count, raw"),
        ("funnel.floor", [1.0], "a list of 4 numbers"),
        ("estimator", "observer", "read-only"),
    ]:
        result = set_to(peer, name, value)
        assert not result.successful
        assert reason in result.reason
    assert get(peer, "observer.k_w").type == Parameter.Type.DOUBLE.value

    robot = Steady()
    before = peer.run(robot.inputs(0, 2))[-1].pose.covariance[0]
    assert set_to(peer, "noise.floor", 1).successful
    assert set_to(peer, "output.max_rate", 25).successful
    limited = peer.run(robot.inputs(2, 4.005))
    assert len(limited) == 51
    assert limited[-1].pose.covariance[0] > 10 * before


def test_the_reset_service_and_initialpose_restart_the_estimate(peer, mapped):
    peer.start(mapped)
    peer.run(Steady().inputs(0, 1))
    assert peer.call(Trigger, "reset").success
    carried = Steady(yawed(120, (2, 1, 0)))
    assert position(peer.run(carried.inputs(1, 1.1))) == pytest.approx((2, 1, 0), abs=1e-6)

    for frame_id, x in (("map", 7.0), ("odom", 9.0)):
        clicked = PoseWithCovarianceStamped(header=messages.header(frame_id, 0))
        clicked.pose.pose.position.x = x
        peer.play([("initialpose", clicked)])
    assert peer.logged("/initialpose", "'odom'", "frames.map")
    imu_only = [item for item in carried.inputs(1.1, 1.2) if isinstance(item, ImuSample)]
    assert position(peer.run(imu_only)) == pytest.approx((7, 0, 0), abs=1e-6)


def test_initialpose_brings_its_covariance_and_a_zero_in_it_is_not_certainty(peer, mapped):
    peer.start(mapped)
    clicked = PoseWithCovarianceStamped()
    clicked.pose.covariance[[0, 7, 35]] = 0.25, 0.04, 0.01  # RViz fills these three
    peer.play([("initialpose", clicked)])
    imu_only = [item for item in Steady().inputs(0, 0.01) if isinstance(item, ImuSample)]
    variances = peer.run(imu_only)[0].pose.covariance[[0, 7, 14, 35]]
    assert variances == pytest.approx([0.25, 0.04, 1.0, 0.01], rel=0.01)


def test_the_landmarks_topic_gives_and_replaces_the_map(make_peer):
    peer = make_peer().with_usual_topics()
    peer.publish("landmarks", cloud_message(LANDMARKS))  # before the filter exists
    not_latched = peer.node.create_publisher(PointCloud2, "landmarks", 1)
    peer.start({})
    peer.logged("new map of 4")
    assert position(peer.run(Steady().inputs(0, 1))) == pytest.approx((0, 0, 0), abs=1e-6)

    moved = LandmarkMap(range(5), np.add([(0, 0, 9), *LANDMARKS.positions], (5, 0, 0)))
    not_latched.publish(cloud_message(moved))
    peer.logged("new map of 5")
    assert position(peer.run(Steady().inputs(1, 4))) == pytest.approx((5, 0, 0), abs=0.05)
    assert len(peer.process.lines("new map")) == 2


def test_biases_are_saved_on_ctrl_c_and_loaded_at_the_next_start(make_peer, mapped, tmp_path):
    parameters = {**mapped, "biases.file": tmp_path / "biases.yaml", "biases.load": True}
    first = make_peer("/first").with_usual_topics()
    first.start(parameters)
    first.run(Steady(gyro_bias=(0.02, -0.01, 0.03)).inputs(0, 4))
    assert first.process.interrupt() == 0
    gyro, _ = load_biases(tmp_path / "biases.yaml")
    assert gyro == pytest.approx((0.02, -0.01, 0.03), abs=0.002)

    second = make_peer("/second").with_usual_topics()
    second.start(parameters)
    twist = second.run(Steady().inputs(0, 0.01))[0].twist.twist
    assert xyz(twist.angular) == pytest.approx(np.negative(gyro))


def test_two_robots_in_two_namespaces_do_not_disturb_each_other(make_peer, mapped):
    robots = {"/a": Steady(yawed(10, (1, 0, 0))), "/b": Steady(yawed(-70, (0, 2, 0)), start_ns=5)}
    peers = {name: make_peer(name).with_usual_topics() for name in robots}
    for name, peer in peers.items():
        peer.start({**mapped, "frames.base": f"{name[1:]}/base_link"})
    for name, peer in peers.items():
        peer.run(robots[name].inputs(0, 1))
    peers["/a"].call(Trigger, "reset")
    for name, peer in peers.items():
        assert position(peer.run(robots[name].inputs(1, 3))) == pytest.approx(
            robots[name].start.position, abs=1e-6
        )
        assert len(peer.odometry) == 600
        values = peer.diagnosis(lambda values: values["imu_samples"] == "600")
        assert values["resets"] == {"/a": "1", "/b": "0"}[name]
        assert not peer.process.lines("Not publishing TF")


def test_several_detectors_are_found_by_their_topic_names_alone(peer, mapped):
    markers_type = pytest.importorskip("ros2_aruco_interfaces.msg").ArucoMarkers
    peer.start({**mapped, "topics.detectors": "[front/markers, rear/cloud, imu, features]"})
    for message_type, topic in ((markers_type, "front/markers"), (PointCloud2, "rear/cloud")):
        peer.advertise(message_type, topic)
        peer.connect(topic)

    def split(frame):
        poses = [messages.pose((*point, 0, 0, 0, 1)) for point in frame.positions[:3]]
        header = messages.header("", frame.stamp_ns)
        yield "front/markers", markers_type(header=header, marker_ids=[1, 2, 3], poses=poses)
        yield "rear/cloud", cloud_message(replace(frame, ids=[4], positions=frame.positions[3:]))

    inputs = Steady(yawed(45, (1, 1, 0))).inputs(0, 1)
    items = [part for i in inputs for part in ([i] if isinstance(i, ImuSample) else split(i))]
    assert position(peer.run(items)) == pytest.approx((1, 1, 0), abs=1e-6)
    assert peer.diagnosis(lambda values: values["imu_samples"] == "200")["landmarks_used"] == "80"
    assert peer.logged("/imu carries sensor_msgs/msg/Imu", "cannot read")
