"""Frames: mountings, lever arms, and the axes of what comes out."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.rig import Rig, assert_sound, feed, findings, interleaved, turned

from se23_filter import InputError, LandmarkMap, Pose, Transform

NAMED = {"imu_frame": "imu", "camera_frame": "camera"}
UPSIDE_DOWN = Pose((0.1, 0.0, 0.2), turned(180, 0, 0))
OPTICAL = Pose((0.3, 0.0, 0.4), (-0.5, 0.5, -0.5, 0.5))
FACING_Y = Pose(quaternion_xyzw=turned(0, 0, 90))


def transforms(rig):
    return [Transform("base_link", "imu", rig.imu), Transform("base_link", "camera", rig.camera)]


def test_fault_02_a_late_transform_is_named_and_then_used():
    rig = Rig(camera=OPTICAL, **NAMED)
    navigator = rig.navigator()
    assert feed(navigator, rig.inputs(0, 3)) == []
    assert "from 'camera' to 'imu'" in findings(navigator)["no_transform"]
    rig.assert_near(feed(navigator, transforms(rig) + rig.inputs(3, 4))[-1])
    assert findings(navigator) == {}


def test_fault_06_an_upside_down_imu_with_its_transform():
    upright = Rig(velocity=(0.5, 0, 0), rate=(0.1, 0, 0.4), imu=Pose((0.1, 0, 0.2)), **NAMED)
    first, second = (
        feed(rig.navigator(), transforms(rig) + rig.inputs(0, 2))[-1]
        for rig in (upright, replace(upright, imu=UPSIDE_DOWN))
    )
    assert second.position == pytest.approx(first.position, abs=1e-9)
    assert second.angular_twist == pytest.approx(first.angular_twist, abs=1e-9)
    assert_allclose(second.pose.rotation, first.pose.rotation, atol=1e-9)
    assert_allclose(second.twist_covariance, first.twist_covariance, atol=1e-9)


@pytest.mark.parametrize("rate", [0, 0.5])
def test_fault_06_an_upside_down_imu_without_its_transform(rate):
    rig = Rig(rate=(0, 0, rate), imu=UPSIDE_DOWN, imu_frame="imu", camera_frame="base_link")
    navigator = rig.navigator()
    feed(navigator, rig.inputs(0, 4))
    assert "upside down" in findings(navigator)["gravity_direction"]
    assert "'imu' to 'base_link'" in findings(navigator)["imu_not_mounted"]
    rig.assert_near(feed(navigator, transforms(rig) + rig.inputs(4, 6))[-1])


def test_fault_07_the_lever_arm_leaves_no_linear_twist():
    rig = Rig(rate=(0, 0, 1), imu=Pose((0.3, 0, 0)), **NAMED)
    last = feed(rig.navigator(), transforms(rig) + rig.inputs(0, 3))[-1]
    assert last.linear_twist == pytest.approx((0, 0, 0), abs=1e-3)
    assert last.angular_twist == pytest.approx((0, 0, 1), abs=1e-4)


def test_fault_20_the_twist_is_in_the_body_frame():
    rig = Rig(FACING_Y, velocity=(0, 1, 0))
    last = feed(rig.navigator(), rig.inputs(0, 3))[-1]
    assert last.linear_twist == pytest.approx((1, 0, 0), abs=1e-3)
    assert last.velocity == pytest.approx((0, 1, 0), abs=1e-3)


def test_fault_22_covariances_are_in_their_own_frames():
    # Landmarks far along the map's y, with poor range: the body's x is the uncertain axis.
    ahead = LandmarkMap(range(4), [[-2, 9, -2], [2, 9, -2], [2, 9, 2], [-2, 9, 2]])
    rig = Rig(FACING_Y, landmarks=ahead)
    sigmas = {"sigma_across": [0.001] * 4, "sigma_along": [1.0] * 4}
    frames = [replace(frame, **sigmas) for frame in rig.frames(0, 3)]
    last = feed(rig.navigator({"imu.gyro_noise": 1e-5}), interleaved(rig.samples(0, 3), frames))[-1]
    assert_sound(last)
    assert np.argmax(last.twist_covariance.diagonal()[:3]) == 0
    assert last.pose_covariance[4, 4] < last.pose_covariance[3, 3]
    unturned = replace(rig, start=Pose())
    frames = [replace(frame, **sigmas) for frame in unturned.frames(0, 3)]
    same = feed(rig.navigator({"imu.gyro_noise": 1e-5}), interleaved(rig.samples(0, 3), frames))[-1]
    assert_allclose(same.pose_covariance, last.pose_covariance, atol=1e-10)
    assert np.argmax(same.twist_covariance.diagonal()[:3]) == 1


def test_parameters_mount_as_transforms_do():
    rig = Rig(velocity=(0.3, 0, 0), rate=(0, 0.1, 0.5), imu=UPSIDE_DOWN, camera=OPTICAL, **NAMED)
    parameters = {
        f"{sensor}.{name}": value
        for sensor in ("imu", "camera")
        for name, value in getattr(rig, sensor)._asdict().items()
    }
    navigator = rig.navigator(parameters)
    rig.assert_near(feed(navigator, rig.inputs(0, 2))[-1])
    assert findings(navigator) == {}


def test_transforms_chain_in_either_direction():
    rig, mast = Rig(imu=UPSIDE_DOWN, camera=OPTICAL, **NAMED), Pose((0, 0, 1), turned(0, 20, 0))
    chain = [
        Transform("/imu", "/base_link", UPSIDE_DOWN.inverse()),
        Transform("mast", "camera", mast.inverse() @ OPTICAL),
        Transform("base_link", "mast", mast),
    ]
    navigator = rig.navigator()
    rig.assert_near(feed(navigator, chain + rig.inputs(0, 1))[-1])
    with pytest.raises(InputError, match="'camera' to 'imu' would close a loop"):
        navigator.set_transform(Transform("camera", "imu", mast))


def test_an_unrelated_transform_does_not_restart_the_filter():
    rig = Rig(imu=UPSIDE_DOWN, camera=OPTICAL, **NAMED)
    navigator = rig.navigator()
    before = feed(navigator, transforms(rig) + rig.inputs(0, 1))[-1]
    feed(navigator, [Transform("base_footprint", "base_link", OPTICAL), *transforms(rig)])
    assert navigator.estimate.pose == before.pose


def test_a_given_start_is_the_base_frames():
    rig = Rig(Pose((1, 2, 3), turned(0, 0, 30)), imu=UPSIDE_DOWN, **NAMED)
    start = {f"initial.{name}": value for name, value in rig.start._asdict().items()}
    navigator = rig.navigator({"initial.mode": "given", **start})
    rig.assert_near(feed(navigator, transforms(rig) + rig.samples(0, 1))[-1], 1e-9, 1e-9)
