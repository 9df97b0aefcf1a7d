"""Each linearisation against finite differences of what it stands for."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from support.rig import Rig, feed, turned

from se23_filter import LandmarkMap, Parameters, Pose
from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry import se23, so3, unrolled
from se23_filter.core.kalman import covariance
from se23_filter.core.measurements.equations import plain, whitened
from se23_filter.core.measurements.intake import sight

MOTION = (turned(20, -50, 110), (3.0, -2.0, 1.0), (1.5, 0.5, -0.7))
ANCHOR = (3.1, -2.2, 1.0)
GRAVITY = (0.1, -0.2, -9.8)


def derivative(function, size):
    return np.transpose([(function(d) - function(-d)) / 2e-6 for d in 1e-6 * np.eye(size)])


def displaced(motion, error, anchor):
    return unrolled.displace(motion, *error[:9].reshape(3, 3), anchor)


def test_transition():
    rate, force, dt = np.array([0.5, -0.8, 0.3]), np.array([1.0, 2.0, 9.0]), 0.05
    end = unrolled.predict(MOTION, rate, force, GRAVITY, dt)

    def about_the_end(motion):
        return se23.element(
            so3.from_quaternion(motion[0]), np.subtract(motion[1], end[1]), motion[2]
        )

    def error_after(error):
        gravity = so3.exp(error[15:]) @ GRAVITY
        start = displaced(MOTION, error, ANCHOR)
        true = unrolled.predict(start, rate - error[9:12], force - error[12:15], gravity, dt)
        turn, shift, push = se23.parts(
            se23.log(about_the_end(true) @ se23.inverse(about_the_end(end)))
        )
        return np.concatenate([so3.upsilon(turn), shift, push, error[9:]])

    transition = covariance.transition(MOTION, end, ANCHOR, GRAVITY, dt)[:18].T
    assert_allclose(transition, derivative(error_after, 18), atol=2 * dt**3)


def test_measurements_of_positions_and_orientations():
    tags = LandmarkMap([1, 2], [[5, 0, 1], [0, 6, 2]], [turned(90, 0, 0), turned(0, 70, 10)])

    def equations(error):
        attitude, position, _ = displaced(MOTION, np.append(error, [0, 0, 0]), ANCHOR)
        frame = Rig(Pose(position, attitude), landmarks=tags).frame(0)
        return plain(sight(frame, 0, tags, Parameters().noise, {}), MOTION, ANCHOR)

    numeric = derivative(lambda error: equations(error)[:, :, 6].ravel(), 6)
    assert_allclose(equations(np.zeros(6))[:, :, :6].reshape(12, 6), numeric, atol=1e-7)


def test_whitening_undoes_the_noise():
    tags = LandmarkMap([1, 2], [[5, 0, 1], [0, 6, 2]], [turned(90, 0, 0), turned(0, 70, 10)])
    sighting = sight(Rig(landmarks=tags).frame(0), 0, tags, Parameters().noise, {})
    sighting = sighting.mounted(Pose((0.1, 0.2, 0.3), turned(10, 80, 0)))
    rotation = so3.from_quaternion(MOTION[0])
    coloured = rotation @ sighting.noise_roots() @ rotation.T @ whitened(sighting, MOTION, ANCHOR)
    assert_allclose(coloured, plain(sighting, MOTION, ANCHOR), atol=1e-12)


def test_output_covariances_with_a_lever_arm():
    imu = Pose((0.3, -0.2, 0.5), turned(170, 10, 40))
    rig = Rig(Pose((1, 2, 0), turned(0, 0, 70)), (1, 0.5, 0), (0.2, 0.1, 0.6), imu=imu, camera=imu)
    mounting = {"imu.position": imu.position, "imu.quaternion_xyzw": imu.quaternion_xyzw}
    navigator = rig.navigator({**mounting, "imu.gyro_noise": 1e-7})
    estimate = feed(navigator, rig.inputs(0, 1.001))[-1]
    state = estimate._state

    def outputs(error):
        motion = displaced(state.motion, error, state.anchor)
        moved = replace(state, gyro_bias=tuple(state.gyro_bias + error[9:12]))
        true = Estimate(estimate.stamp_ns, motion, moved, estimate._sample, estimate._rig)
        turn = so3.log(true.pose.rotation @ estimate.pose.rotation.T)
        return np.concatenate([true.position, turn, true.linear_twist, true.angular_twist])

    jacobian = derivative(outputs, 18)
    expected = jacobian @ state.covariance @ jacobian.T
    assert_allclose(estimate.pose_covariance, expected[:6, :6], atol=1e-9)
    assert_allclose(estimate.twist_covariance, expected[6:, 6:], atol=1e-9)
