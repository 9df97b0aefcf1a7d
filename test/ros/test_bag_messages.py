"""What `se23 convert` writes is what rclpy reads, and the adapters take rclpy's objects."""

import pytest
from nav_msgs.msg import Odometry
from numpy.testing import assert_array_equal
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import Reader
from sensor_msgs.msg import Imu, PointCloud2
from support import bags

from se23_filter.core.parameters.node import Frames
from se23_filter.formats.bags.truth import read_state
from se23_filter.formats.bags.writer import write_bag
from se23_filter.formats.messages.clouds import read_frame, read_landmarks
from se23_filter.formats.messages.common import read_imu
from se23_filter.formats.messages.detectors import ADAPTERS
from se23_filter.simulation.flight import simulate_flight


def test_rclpy_reads_a_converted_bag(tmp_path):
    flight = simulate_flight(duration=0.2)
    write_bag(flight, tmp_path / "bag", Frames())
    first = {}
    with Reader(tmp_path / "bag") as reader:
        for connection, _, data in reader.messages():
            first.setdefault(connection.topic, bytes(data))
    (_, frame), (_, sample), *_ = flight.events()

    assert_array_equal(read_imu(deserialize_message(first["/imu"], Imu)).accel, sample.accel)
    features, landmarks = (
        deserialize_message(first[topic], PointCloud2) for topic in ("/features", "/landmarks")
    )
    assert_array_equal(read_frame(features).positions, frame.positions)
    assert read_landmarks(landmarks).ids == flight.landmarks.ids
    _, state = read_state(deserialize_message(first["/truth/odometry"], Odometry))
    assert_array_equal(state[:3], flight.truth.positions[0])


@pytest.mark.parametrize("detector", [bags.apriltag_ros, bags.ros2_aruco])
def test_an_adapter_takes_rclpys_objects(detector):
    message = detector(bags.header(), [(3, (0.1, 0.2, 2.0), bags.FACING)])
    package, _, name = message.__msgtype__.split("/")
    kind = getattr(pytest.importorskip(f"{package}.msg"), name)
    live = deserialize_message(bags.serialised(message), kind)
    (frame,) = ADAPTERS[message.__msgtype__](live, None)
    assert (frame.stamp_ns, frame.frame_id) == (bags.START_NS, "camera")
    assert_array_equal(frame.positions, [[0.1, 0.2, 2.0]])
    assert_array_equal(frame.quaternions_xyzw, [bags.FACING])
