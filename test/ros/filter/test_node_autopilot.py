"""What an autopilot gets, over DDS and with PX4's own message layouts."""

from itertools import pairwise

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from support.peer import BEST_EFFORT
from support.steady import Steady, yawed

from se23_filter.core.geometry import so3
from se23_filter.core.inputs import ImuSample
from se23_filter.formats.messages.common import stamp_ns

# Nose along the map's y, which is the local frame's x, and flying that way while it climbs.
DRONE = Steady(yawed(90, (1, 0.5, 1)), velocity=(0, 0.5, 0.25))


def blind(items):
    """With no landmark, and a vibration that no parked robot has."""
    samples = (item for item in items if isinstance(item, ImuSample))
    return [s._replace(accel=np.add(s.accel, (-1) ** n)) for n, s in enumerate(samples)]


def test_mavros_gets_nothing_past_the_limit_and_gets_the_pose_again_afterwards(peer, mapped):
    sent = peer.listen(Odometry, "mavros/odometry/out")
    peer.start({**mapped, "output.autopilot": "mavros", "output.max_position_sigma": 0.2})
    peer.run(DRONE.inputs(0, 3))
    assert peer.diagnosis()["autopilot"] == "sending"
    ordinary = peer.run(blind(DRONE.inputs(3, 8)))
    values = peer.diagnosis(lambda values: "autopilot_stopped" in values)
    assert values["autopilot"] == "stopped"
    assert "output.max_position_sigma" in values["autopilot_stopped"]
    assert ordinary[-1].pose.covariance[0] > 0.2**2
    assert 0.19**2 < max(m.pose.covariance[[0, 7, 14]].max() for m in sent) <= 0.2**2
    last = peer.run(DRONE.inputs(8, 10))[-1]
    peer.wait(lambda: stamp_ns(last.header) - stamp_ns(sent[-1].header) < 25e6, "the pose again")


def test_px4_is_heard_and_answered_in_its_own_axes_and_stamps(make_peer, mapped):
    px4 = pytest.importorskip("px4_msgs.msg")
    peer, imu = make_peer().with_usual_topics(), "fmu/out/sensor_combined"
    peer.advertise(px4.SensorCombined, imu, BEST_EFFORT)
    sent = peer.listen(px4.VehicleOdometry, "fmu/in/vehicle_visual_odometry", BEST_EFFORT)
    peer.start({**mapped, "output.autopilot": "px4"}, ready_topic=imu)

    def fly(drone, begin, end):
        at_rest = {"accelerometer_m_s2": [0.0, 0.0, -9.81]}
        peer.play(
            (imu, px4.SensorCombined(timestamp=item.stamp_ns // 1000, **at_rest))
            if isinstance(item, ImuSample)
            else item
            for item in drone.inputs(begin, end)
        )
        last_us = drone.start_ns // 1000 + end * 10**6 - 25_000
        peer.wait(lambda: sent and sent[-1].timestamp_sample == last_us, "the last pose")
        return sent[-1]

    last = fly(DRONE, 0, 4)
    assert (last.pose_frame, last.velocity_frame, last.timestamp) == (2, 3, last.timestamp_sample)
    assert last.position == pytest.approx((0.5 + 0.5 * 3.975, 1, -1 - 0.25 * 3.975), abs=0.01)
    assert so3.from_quaternion(np.roll(last.q, -1)) == pytest.approx(np.eye(3), abs=0.01)
    assert abs(np.linalg.norm(last.q) - 1) < 1e-5  # or PX4 ignores it
    assert last.velocity == pytest.approx((0.5, 0, -0.25), abs=0.02)
    assert min(*last.position_variance, *last.orientation_variance, *last.velocity_variance) > 0

    carried = fly(Steady(yawed(0, (-1, -1, 1))), 4, 9)
    assert carried.position == pytest.approx((-1, -1, -1), abs=0.05)
    assert so3.from_quaternion(np.roll(carried.q, -1))[:, 0] == pytest.approx((0, 1, 0), abs=0.02)
    for before, after in pairwise(sent):
        if np.linalg.norm(after.position - before.position) > 0.5:
            assert after.reset_counter != before.reset_counter
    assert carried.reset_counter > last.reset_counter
