"""Whatever is wrong with the input, asking for findings gives whole sentences and no exception."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from se23_filter import Frame, LandmarkMap, Navigator
from se23_filter.core.inputs import ImuSample
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import SimulatedImu
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.wheels import SimulatedWheels


def spoilt(item, random):
    odd = random.choice([0, -1, 1e-9, 1e3, np.nan])
    if isinstance(item, ImuSample):
        name = random.choice(["gyro", "accel"])
        return item._replace(**{name: np.multiply(getattr(item, name), odd)})
    if not isinstance(item, Frame):
        return item
    name = random.choice(["ids", "positions", "quaternions_xyzw", "corners"])
    if name == "ids":
        return replace(item, ids=random.integers(0, 15, len(item.ids)).tolist())
    values = getattr(item, name)
    return item if values is None else replace(item, **{name: values * odd})


@pytest.mark.parametrize("seed", range(9))
def test_random_faults_never_break_a_diagnosis(seed):
    random = np.random.default_rng(seed)
    camera = SimulatedCamera(output=("poses", "corners", "points")[seed % 3])
    sensors = {"imu": SimulatedImu(rate=50), "cameras": [camera], "wheels": SimulatedWheels(10)}
    recording = simulate_robot(duration=8, seed=seed, **sensors)
    tags, share = recording.landmarks, (0.05, 0.4, 1)[seed // 3 % 3]
    settings = camera.exact_rig() | {"imu.join_halves": seed % 2 == 1}
    navigator = Navigator(tags, settings)
    for count, (_, item) in enumerate(recording.events()):
        navigator.add(spoilt(item, random) if random.random() < share else item)
        if count == 400:  # a smaller map, with two tags in one place
            columns = tags.positions[[7, 7, 9]], tags.quaternions_xyzw[7:10], tags.sizes[:3]
            navigator.set_landmarks(LandmarkMap([7, 8, 9], *columns))
        if count % 40 == 0:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                findings = navigator.diagnose()
            for finding in findings:
                assert re.fullmatch(r"\S.*\. [A-Z].*\.", str(finding))
                assert not re.search(r"\b(nan|inf)\b", str(finding))
