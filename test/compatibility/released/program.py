"""A user's script for release 0.1.0, with every exported name and documented call. Never edit it.

It prints what it gets as JSON. The robot stands at (1, 0, 0), with its IMU 10 cm ahead of its base.
"""

import json
from pathlib import Path

import numpy as np

from se23_filter import (
    Estimate,
    Frame,
    InputError,
    LandmarkMap,
    Mode,
    Navigator,
    Parameters,
    Pose,
    Transform,
    Update,
    load_parameters,
    read_map,
)

HERE = Path(__file__).parent
POINTS = {1: (3, 0, 0), 2: (0, 3, 0), "door": (0, 0, 3)}
BASE, CAMERA = Pose((1, 0, 0), (0, 0, 0, 1)), Pose(position=(0, 0, 0.5))
STILL = {"gyro": (0, 0, 0), "accel": (0, 0, 9.81), "frame_id": "imu"}
ESTIMATE = """stamp_ns position quaternion_xyzw velocity linear_twist angular_twist gyro_bias
    accel_bias corrected_gyro corrected_accel gravity tilt"""
COVARIANCES = "pose_covariance twist_covariance bias_covariance"
UPDATE = "accepted landmark_positions measured_positions sensor_position errors"


def stand(navigator, first_ms, last_ms):
    seen = np.array(list(POINTS.values())) - (BASE @ CAMERA).position
    for milliseconds in range(first_ms, last_ms, 10):
        stamp = milliseconds * 10**6
        if milliseconds % 100 == 0:
            navigator.add_frame(Frame(stamp, list(POINTS), seen, None, None, None, None, "camera"))
        elif milliseconds % 100 == 50:
            optional = {"sigma_across": [0.01] * 3, "sigma_along": [0.02] * 3, "weights": [1] * 3}
            optional |= {"quaternions_xyzw": np.full((3, 4), np.nan), "frame_id": "camera"}
            navigator.add_frame(Frame(stamp_ns=stamp, ids=list(POINTS), positions=seen, **optional))
        estimate = navigator.add_imu(stamp, **STILL)
    return estimate


def numbers(thing, names):
    return {name: np.ravel(getattr(thing, name)).tolist() for name in names.split()}


def use(landmarks, parameters):
    estimates, updates = [], []
    navigator = Navigator(
        landmarks, parameters, on_estimate=estimates.append, on_update=updates.append
    )
    navigator.set_transform(Transform("base_link", "imu", Pose((0.1, 0, 0), (0, 0, 0, 1))))
    navigator.set_transform(Transform(parent="base_link", child="camera", pose=CAMERA))
    assert navigator.estimate is None
    navigator.reset(pose=BASE)
    estimate, update, status = stand(navigator, 0, 3000), updates[-1], navigator.status()
    assert isinstance(estimate, Estimate)
    assert isinstance(update, Update)
    result = numbers(estimate, ESTIMATE) | numbers(update, UPDATE)
    result |= numbers(status, "imu_rate frame_rate frame_delay")
    result["pose"] = [*estimate.pose.position, *estimate.pose.quaternion_xyzw]
    result["shapes"] = [n for name in COVARIANCES.split() for n in getattr(estimate, name).shape]
    result["calls"] = [len(estimates), len(updates), len(update.bounds), update.estimate.stamp_ns]
    result["words"] = [estimate.mode.value, status.mode.value, *map(str, update.ids)]
    result |= {f"count of {name}": [count] for name, count in status.counts.items()}

    navigator.set_parameters({"noise.floor": 0.02})
    navigator.set_parameters(navigator.parameters.updated({"observer.k_w": 3}))
    navigator.set_landmarks({name: np.add(point, (0, 1, 0)) for name, point in POINTS.items()})
    navigator.reset(BASE @ Pose((0, 1, 0)))
    result["in the new map"] = list(stand(navigator, 3000, 4000).position)
    navigator.reset()
    assert navigator.estimate is None
    return result


def misuse():
    navigator = Navigator(read_map(HERE / "map.yaml"))
    assert navigator.add_imu(0, (float("nan"), 0, 0), (0, 0, 9.81)) is None
    try:
        navigator.add_imu(0, (0, 0), (0, 0, 9.81))
    except InputError:
        stand(navigator, 0, 3000)
    findings = [(finding.code, finding.message, finding.advice) for finding in navigator.diagnose()]
    return {"words": [code for code, _, _ in findings[:1]], "ids": [len(navigator.landmarks.ids)]}


results = {
    "dicts": use(POINTS, {"imu.gyro_noise": 1e-3}),
    "objects": use(LandmarkMap(POINTS, list(POINTS.values())), Parameters()),
    "paper": use(POINTS, load_parameters("paper")),
    "misuse": misuse(),
    "modes": {"words": [str(mode) for mode in (Mode.ACQUIRING, Mode.TRACKING, Mode.COASTING)]},
}
print(json.dumps(results))
