"""The track model against finite differences, and what it must not learn."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from se23_filter import Intrinsics, Navigator, Pose, StereoRig
from se23_filter.core.geometry.unrolled import exp
from se23_filter.core.kalman import update
from se23_filter.core.measurements import camera
from se23_filter.core.measurements.stereo import model, points
from se23_filter.simulation import paths
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.stereo import SimulatedStereo, with_tracks

LENS = Intrinsics(752, 480, 458, 457, 367, 248, distortion=(-0.28, 0.07, 2e-4, 2e-5))
FISHEYE = Intrinsics(752, 480, 300, 300, 370, 245, "equidistant", (0.01, -0.002))
RIG = StereoRig(LENS, FISHEYE, Pose((0.11, 0.004, -0.01), exp((0.02, -0.03, 0.01))))


def pixels_of(seen):
    pose = RIG.right_in_left
    return LENS.project(seen), FISHEYE.project((seen - pose.position) @ pose.rotation)


@pytest.fixture(scope="module")
def flown():
    """A state that holds points and a calibration, its last pair, and those points' rows."""
    stereo = SimulatedStereo(RIG, features=12)
    robot = replace(simulate_robot(paths.flight, 1.5, cameras=[]), landmarks=None)
    navigator = Navigator()
    for _, item in with_tracks(robot, paths.flight, stereo).events():
        navigator.add(item)
    last = [each for each in navigator._session._timeline._checkpoints if each.observation][-1]
    state, pair = last.state, last.observation
    held = points.held(state, pair.frame_id)
    return state, pair, list(held.values()), pair.rays.rows([pair.tracks[i] for i in held])


def test_the_jacobians_on_every_block(flown):
    state, pair, blocks, rays = flown
    state = replace(state, stamp_ns=pair.stamp_ns, values=state.values.copy())
    state.values[18:25] = 0.0  # a camera's Jacobian is taken at its given calibration
    rays = rays.rows(list(range(len(blocks))))
    rays.pixel_jacobians[0, 1], rays.matched[0] = 0.0, False
    size = state.layout.size
    assert len(blocks) > 4
    assert size == 18 + 7 + 3 * len(blocks)

    def equations(error):
        moved = update.displaced(state, error)
        return points.equations(moved, camera.view(moved, pair), blocks, rays, 0.7)

    steps = 1e-6 * np.eye(size)
    numeric = [(equations(-d).residuals - equations(d).residuals).ravel() / 2e-6 for d in steps]
    at_state = equations(np.zeros(size))
    analytic = at_state.stacked()[0] @ at_state.unknowns(state.layout)(np.eye(size))
    assert_allclose(analytic, np.transpose(numeric), rtol=1e-3, atol=0.3)
    assert not analytic[2:4].any()


def test_triangulation_has_the_covariance_that_it_states():
    point, random = np.array([0.6, -0.3, 1.5]), np.random.default_rng(0)
    left, right = (random.normal(pixel, 0.2, (2000, 2)) for pixel in pixels_of(point))
    seen, covariances = model.triangulated(model.rays_of(left, right, RIG), 1.0)
    errors = (seen - point) / 0.2
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)
    assert squares.mean() == pytest.approx(3, rel=0.07)


def test_a_point_at_infinity_is_put_at_the_least_disparity():
    rays = model.rays_of(*pixels_of(np.array([[0.0, 0.0, 1e9]])), RIG)
    seen, covariances = model.triangulated(rays, 1.0)
    assert_allclose(seen, [[0, 0, 0.11 * 300]], atol=0.3)
    assert covariances[0, 2, 2] > seen[0, 2] ** 2
