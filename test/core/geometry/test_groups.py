"""SO(3) and SE2(3): the group laws, and the unrolled arithmetic against the matrices."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from transforms3d.quaternions import quat2mat

from se23_filter import Pose
from se23_filter.core.geometry import se23, so3, unrolled

seeded = settings(derandomize=True, deadline=None, max_examples=60)
vectors = st.tuples(*[st.floats(-10, 10)] * 3)
axes = vectors.filter(lambda v: math.hypot(*v) > 0.1).map(lambda v: np.divide(v, math.hypot(*v)))
angles = st.floats(0, 3.14) | st.sampled_from([0, 1e-12, 1e-6, 0.0999, 0.1001, math.pi - 1e-7])
turns = st.builds(lambda axis, angle: tuple((axis * angle).tolist()), axes, angles)
motions = st.tuples(turns.map(unrolled.exp), vectors, vectors)


def as_matrix(motion):
    return se23.element(so3.from_quaternion(motion[0]), *motion[1:])


def power_series(matrix):
    total = term = np.eye(len(matrix))
    for n in range(1, 50):
        term = term @ matrix / n
        total = total + term
    return total


@seeded
@given(turns)
def test_so3_exp_is_the_power_series_and_log_undoes_it(turn):
    assert_allclose(so3.exp(turn), power_series(so3.skew(turn)), atol=1e-13)
    assert_allclose(so3.log(so3.exp(turn)), turn, atol=1e-12)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0.6, -0.8)])
def test_log_of_a_half_turn(axis):
    rotation = 2 * np.outer(axis, axis) - np.eye(3)
    assert abs(so3.log(rotation) @ axis) == pytest.approx(math.pi)


@seeded
@given(turns)
def test_quaternions_are_hamilton_xyzw(turn):
    x, y, z, w = quaternion = unrolled.exp(turn)
    for rotation in (so3.exp(turn), so3.from_quaternion(quaternion), unrolled.matrix(quaternion)):
        assert_allclose(rotation, quat2mat([w, x, y, z]), atol=1e-13)
    assert_allclose(so3.to_quaternion(so3.exp(turn)), quaternion, atol=1e-12)


@seeded
@given(turns, vectors, vectors, st.floats(-1, 1))
def test_se23_exp_is_the_power_series(turn, linear, acceleration, kappa):
    tangent = se23.u(turn, linear, acceleration, kappa)
    assert_allclose(se23.exp(tangent), power_series(tangent), atol=1e-11)


@seeded
@given(motions, motions, turns, vectors, vectors)
def test_se23_closure_inverse_log_and_adjoint(first, second, turn, linear, acceleration):
    x, tangent = as_matrix(first) @ as_matrix(second), se23.u(turn, linear, acceleration)
    assert_allclose(x, se23.element(*se23.parts(x)))
    assert_allclose(x @ se23.inverse(x), np.eye(5), atol=1e-12)
    assert_allclose(se23.log(se23.exp(tangent)), tangent, atol=1e-10)
    assert_allclose(
        x @ se23.exp(tangent) @ se23.inverse(x), se23.exp(x @ tangent @ se23.inverse(x)), atol=1e-10
    )


@seeded
@given(motions, turns, vectors, vectors, st.floats(0, 2))
def test_unrolled_prediction_is_the_matrix_form(motion, rate, force, gravity, dt):
    zero = np.zeros(3)
    g, u = se23.u(zero, zero, np.negative(gravity), 1), se23.u(rate, zero, force, 1)
    expected = se23.exp(-g * dt) @ as_matrix(motion) @ se23.exp(u * dt)
    assert_allclose(
        as_matrix(unrolled.predict(motion, rate, force, gravity, dt)), expected, atol=1e-11
    )


@seeded
@given(motions, turns, vectors, vectors, vectors)
def test_unrolled_displacement_is_the_matrix_form(motion, turn, shift, push, anchor):
    centre = se23.element(np.eye(3), anchor, np.zeros(3))
    step = centre @ se23.exp(se23.u(turn, shift, push)) @ se23.inverse(centre)
    moved = unrolled.displace(motion, turn, shift, push, anchor)
    assert_allclose(as_matrix(moved), step @ as_matrix(motion), atol=1e-11)


@seeded
@given(motions, motions)
def test_poses_compose_as_matrices(first, second):
    a, b = Pose(first[1], first[0]), Pose(second[1], second[0])
    product = a.inverse() @ b
    expected = se23.inverse(as_matrix(first)) @ as_matrix(second)
    assert_allclose(product.rotation, expected[:3, :3], atol=1e-12)
    assert_allclose(product.position, expected[:3, 3], atol=1e-12)
