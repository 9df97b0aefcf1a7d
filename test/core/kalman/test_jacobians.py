"""Each linearisation against finite differences of what it stands for."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.rig import Rig, feed, interleaved, turned

from se23_filter import Intrinsics, LandmarkMap, Navigator, Pose
from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry import se23, so3, square, unrolled
from se23_filter.core.kalman import propagation, update
from se23_filter.core.measurements import frame
from se23_filter.core.measurements.detections import Kind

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

    transition = propagation.transition(MOTION, end, ANCHOR, GRAVITY, dt)
    assert_allclose(transition, derivative(error_after, 18), atol=2 * dt**3)


TAGS = LandmarkMap(
    range(3),
    [[5, 0, 1], [4, 1.5, 0], [4.5, -1, -0.5]],
    [turned(0, -80, 0), turned(10, -70, 10), turned(-20, -100, 0)],
    [0.3, 0.2, 0.4],
)
CAMERA = Pose((0.1, 0.2, 0.3), (-0.5, 0.5, -0.5, 0.5))
LENS = Intrinsics(752, 480, 458, 457, 367, 248, distortion=(-0.28, 0.07, 2e-4, 2e-5))


def as_corners(seen):
    offsets = square.corner_offsets(so3.from_quaternion(seen.quaternions_xyzw), TAGS.sizes)
    corners = LENS.project(seen.positions[:, None] + offsets)
    return replace(seen, positions=None, quaternions_xyzw=None, corners=corners, intrinsics=LENS)


def last_update(change=lambda seen: seen, **settings):
    """A moving, turning robot that holds a camera's calibration and three landmarks."""
    rig = Rig(velocity=(0.3, 0.1, 0), rate=(0.1, 0.05, -0.1), landmarks=TAGS, camera=CAMERA)
    settings |= {f"camera.{name}": value for name, value in CAMERA._asdict().items()}
    settings |= {"map.position_sigma": 0.02, "map.attitude_sigma": 0.02}
    updates = []
    inputs = interleaved(rig.samples(0, 1), map(change, rig.frames(0, 1)))
    feed(Navigator(TAGS, settings, on_update=updates.append), inputs)
    return updates[-1]._state, updates[-1]._detections


@pytest.mark.parametrize("change", [lambda seen: seen, as_corners], ids=["poses", "corners"])
@pytest.mark.parametrize("kinds", [*([kind] * 3 for kind in Kind), list(Kind)], ids=str)
@pytest.mark.parametrize("held", [{}, {"camera.position_sigma": 0}], ids=["all", "some"])
def test_each_model_on_every_block(change, kinds, held):
    state, detections = last_update(change, **held)
    detections, size = detections.taken_as(kinds), state.layout.size
    assert size == 18 + 7 - 3 * len(held) + 3 * 6

    def predicted(error):
        return -frame.equations(update.displaced(state, error), detections).residuals.ravel()

    equations = frame.equations(state, detections)
    jacobian = equations.stacked()[0] @ equations.unknowns(state.layout)(np.eye(size))
    assert_allclose(jacobian, derivative(predicted, size), atol=1e-3 * np.abs(jacobian).max())


def test_the_update_is_the_textbook_one_in_the_invariant_error():
    state, detections = last_update(**{"camera.attitude_sigma": 0})
    equations = frame.equations(state, detections)
    equations = equations._replace(residuals=equations.residuals + 0.3)
    size, rows = state.layout.size, state.layout.landmark_positions

    def to_invariant(at):
        change = np.eye(size)
        change[rows, :3] = so3.skew(at.values[rows] - at.anchor)
        return change

    H, r = equations.stacked()
    H = H @ equations.unknowns(state.layout)(np.eye(size))
    spread = H @ state.covariance @ H.T
    gain = state.covariance @ H.T @ np.linalg.inv(spread + np.eye(len(r)))
    before = to_invariant(state)
    expected = before @ (state.covariance - gain @ H @ state.covariance) @ before.T

    correction = update.update(state, equations)
    after = to_invariant(correction.state)
    assert_allclose(correction.error, gain @ r, atol=1e-10)
    assert_allclose(after @ correction.state.covariance @ after.T, expected, atol=1e-11)
    blocks = [spread[i : i + 8, i : i + 8] for i in (0, 8, 16)]
    assert_allclose(equations.predicted(state), blocks, atol=1e-9)


def test_whitening_undoes_the_noise():
    sighting = last_update()[1].sighting.mounted(Pose((0.1, 0.2, 0.3), turned(10, 80, 0)))
    residuals, _ = sighting.linearised(MOTION, ANCHOR)
    plain = sighting.points - (sighting.landmarks - MOTION[1]) @ so3.from_quaternion(MOTION[0])
    assert_allclose((sighting.noise_roots() @ residuals[..., None])[:3, :, 0], plain, atol=1e-12)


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
