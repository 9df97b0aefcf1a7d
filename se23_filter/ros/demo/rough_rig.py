"""The demo's flight: a drone among tags, with a camera that was mounted by eye."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import ImuSample
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Event, Recording
from se23_filter.core.types import Array
from se23_filter.simulation import paths
from se23_filter.simulation.camera import FORWARD, SimulatedCamera
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.rooms import room

NAME = "rough-rig"
STORY = "The filter is told a camera mounting that is 3 cm, 3 degrees and 30 ms off."

_SHIFT = np.array([0.02, -0.02, 0.01])
_TURN = np.radians([1.0, -2.0, 2.0])
_TIME_OFFSET = -0.03
_ROCKING = 0.4  # rad each way
_ROCKING_RATES = (3.1, 2.3, 1.7)  # rad/s


class RoughRig(NamedTuple):
    recording: Recording
    settings: dict[str, object]  # the mounting as it was meant to be
    true_camera: CameraCalibration


def rough_rig(seed: int) -> RoughRig:
    """It needs no TF: the IMU is at the base frame, and the camera is mounted by parameters."""
    mounting = Pose.from_rotation(so3.exp(_TURN) @ FORWARD.rotation, FORWARD.position + _SHIFT)
    camera = SimulatedCamera(mounting=mounting, time_offset=_TIME_OFFSET, latency=0.05)
    tags = room(48, 12.0, 10.0, heights=(0.8, 1.8, 2.8), tag_size=0.25)
    recording = simulate_robot(_rocking_flight, seed=seed, tags=tags, cameras=[camera])
    events: list[Event] = [
        (at, item._replace(frame_id=Frames().base) if isinstance(item, ImuSample) else item)
        for at, item in recording.events()
    ]
    settings: dict[str, object] = {
        "camera.position": FORWARD.position,
        "camera.quaternion_xyzw": FORWARD.quaternion_xyzw,
    }
    return RoughRig(
        replace(recording, name=NAME, events=events.__iter__), settings, camera.calibration
    )


def _rocking_flight(seconds: Array) -> paths.Poses:
    """Only brisk turns about several axes reveal where on the body a camera sits."""
    rotations, positions = paths.flight(seconds)
    rocking = Rotation.from_rotvec(_ROCKING * np.sin(np.outer(seconds, _ROCKING_RATES)))
    return paths.Poses(rotations @ rocking.as_matrix(), positions)
