"""Simulated robots among tags: a path, a map and sensors, put together as a recording.

camera = SimulatedCamera(output="poses", time_offset=0.03, blackouts=((20, 50),))
recording = simulate_robot(paths.stop_and_go(), cameras=[camera], wheels=SimulatedWheels())
rough = replace(recording, landmarks=taped(recording.landmarks))
run_navigator(rough, Parameters().updated(camera.rough_rig()))
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from se23_filter.core.geometry.pose import IDENTITY
from se23_filter.core.inputs import Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import Recording, merge_events
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import NANOSECOND
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import FRAME, STEP, SimulatedImu
from se23_filter.simulation.landmarks import ticks
from se23_filter.simulation.paths import Path, ellipse
from se23_filter.simulation.rooms import room
from se23_filter.simulation.wheels import SimulatedWheels

START_NS = 1_700_000_000 * 10**9
_CONSUMER_IMU, _CAMERA = SimulatedImu(), SimulatedCamera()


def simulate_robot(
    path: Path | None = None,
    duration: float = 40.0,
    seed: int = 0,
    *,
    tags: LandmarkMap | None = None,
    imu: SimulatedImu = _CONSUMER_IMU,
    cameras: Sequence[SimulatedCamera] = (_CAMERA,),
    wheels: SimulatedWheels | None = None,
) -> Recording:
    """By default a robot that laps a room. Its `landmarks` are the true map.

    The truth is the base frame's, at the IMU's rate. The seed draws each sensor's errors apart,
    so that a change to one sensor leaves the others' readings as they were.
    """
    path, tags = path or ellipse(), tags or room()
    span = START_NS, START_NS + round(duration * 1e9)
    stamps = ticks(START_NS, *span, imu.rate)
    samples, biases = imu.record(path, stamps, seed)

    streams: list[list[tuple[int, Any]]] = [camera.transforms(*span) for camera in cameras]
    if imu.mounting != IDENTITY:
        streams.append([(START_NS, Transform(Frames().base, FRAME, imu.mounting))])
    if wheels:
        streams.append(wheels.record(path, *span, np.random.default_rng([seed, 3])))
    for number, camera in enumerate(cameras):
        streams.append(camera.record(path, tags, *span, np.random.default_rng([seed, 4, number])))
    events = list(merge_events(*streams, samples))

    seconds = (stamps - START_NS) * NANOSECOND
    before, now, after = (path(seconds + step) for step in (-STEP, 0, STEP))
    velocities = (after.positions - before.positions) / (2 * STEP)
    truth = Trajectory(
        stamps, now.positions, now.quaternions_xyzw, velocities, biases[:, :3], biases[:, 3:]
    )
    return Recording(
        "simulated robot", events.__iter__, tags, truth, bool(cameras), sample_count=len(samples)
    )
