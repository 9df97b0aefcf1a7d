"""A new map moves the pose at once, and is not taken for motion."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import faults
from benchmarks.robots import run
from se23_filter import LandmarkMap
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import FRAME, SimulatedImu
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.wheels import SimulatedWheels

RIG = {"frames.base": FRAME, **SimulatedCamera().exact_rig()}
CHANGE = 5.0  # s


@cache
def robot(output):
    sensors = {"imu": SimulatedImu(rate=100), "wheels": SimulatedWheels()}
    return simulate_robot(duration=7, cameras=[SimulatedCamera(output=output)], **sensors)


def with_new_map(recording, positions, quaternions_xyzw):
    old = recording.landmarks
    new = LandmarkMap(old.ids, positions, quaternions_xyzw, old.sizes)
    others = [event for event in recording.events() if not isinstance(event[1], LandmarkMap)]
    return faults.with_events(recording, [(faults.stamp_at(recording, CHANGE), new), *others])


@pytest.mark.parametrize(
    ("output", "yaw", "shift"),
    [
        ("corners", 0, (0.2, 0, 0)),
        ("corners", 0, (0.3, 0, 0)),
        ("corners", 0.05, (0, 0, 0)),
        ("points", 0, (0.3, 0, 0)),
        ("points", 0, (0, 0.5, 0)),
    ],
)
def test_a_moved_map_is_followed_from_its_first_frame(output, yaw, shift):
    moved = faults.with_kidnapping(robot(output), CHANGE, [0, 0, yaw], shift)
    turn, old = Rotation.from_euler("z", yaw), moved.landmarks
    quaternions = (turn * Rotation.from_quat(old.quaternions_xyzw)).as_quat()
    moved = with_new_map(moved, old.positions @ turn.as_matrix().T + shift, quaternions)
    result = run(moved, RIG, since=CHANGE + 0.1)
    assert result.worst() < 0.04
    assert result.worst("velocity") < 0.03
    assert not result.log.findings


def test_a_map_that_corrects_one_tag_leaves_the_pose_where_it_is():
    recording = robot("corners")
    true = recording.landmarks
    wrong = true.positions + np.outer(np.arange(len(true)) == 8, (0, 0, 0.69))
    recording = with_new_map(recording, true.positions, true.quaternions_xyzw)
    first = LandmarkMap(true.ids, wrong, true.quaternions_xyzw, true.sizes)
    assert run(replace(recording, landmarks=first), RIG, since=CHANGE).worst() < 0.04
