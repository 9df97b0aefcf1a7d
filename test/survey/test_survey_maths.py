"""The survey's solver, preintegration and Jacobians, each against a plain way to get the same."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.surveys import lap, rough

from se23_filter.core.geometry import square
from se23_filter.core.geometry.pose import Pose
from se23_filter.simulation import paths
from se23_filter.simulation.imu import SimulatedImu
from se23_filter.simulation.wheels import SimulatedWheels
from se23_filter.survey import rotations
from se23_filter.survey.association import associated
from se23_filter.survey.first_guess import first_guess
from se23_filter.survey.inputs.inertial import ImuStream
from se23_filter.survey.inputs.recorded import read
from se23_filter.survey.problem import factors
from se23_filter.survey.problem.corner_weights import corner_weights
from se23_filter.survey.problem.solver import Factors, NormalEquations
from se23_filter.survey.solution import solve


def test_the_solver_gives_what_a_dense_inverse_does():
    random, states, count = np.random.default_rng(0), 70, 90
    steps = np.repeat(np.arange(states - 1), 3)
    pairs = 2 * random.integers(states // 2, count // 2, len(steps))
    blocks = np.column_stack([steps, steps + 1, pairs, pairs + 1])
    terms = Factors(
        random.normal(size=(len(steps), 4)), blocks, random.normal(size=(len(steps), 4, 12)), steps
    )
    free = np.ones((count, 3), dtype=bool)
    free[0] = free[5, 1] = False
    dense = np.zeros((len(steps), 4, count, 3))
    for row, own in enumerate(blocks):
        dense[row][:, own] = terms.jacobians[row].reshape(4, 4, 3)
    dense = (dense * free).reshape(-1, 3 * count)
    covariance = np.linalg.pinv(dense.T @ dense)

    equations = NormalEquations([terms], free)
    step = covariance @ dense.T @ terms.residuals.ravel()
    assert equations.step().ravel() == pytest.approx(step, abs=1e-6)
    found = equations.covariances()
    for block, width in [(0, 3), (5, 3), (9, 3), (40, 3), (states, 6), (count - 2, 6)]:
        own = slice(3 * block, 3 * block + width)
        assert found[block, :width, :width] == pytest.approx(covariance[own, own], abs=1e-6)
    assert equations.redundancies()[0].sum() == pytest.approx(len(dense) - free.sum(), rel=0.1)


def test_preintegration_has_the_covariance_of_its_noise():
    random, times = np.random.default_rng(0), np.arange(0, 200, 0.005)
    steady, densities = np.tile([0.5, -1, 2, 1, 2, 9.0], (len(times), 1)), np.array([0.01, 0.02])
    noise = random.normal(size=steady.shape) * np.repeat(densities, 3) / np.sqrt(0.005)
    knots, biases = times[::100] + 0.001, np.zeros((399, 6))
    true, noisy = (
        ImuStream(times, x).preintegrated(knots, biases, densities)
        for x in (steady, steady + noise)
    )
    turns = rotations.log(noisy.turns @ rotations.inverse(true.turns))
    whitened = rotations.turned(true.whitening, np.hstack([turns, noisy.gains - true.gains]))
    assert np.cov(whitened.T) == pytest.approx(np.eye(9), abs=0.2)


def test_corner_weights_follow_each_cameras_own_errors():
    random, cameras = np.random.default_rng(0), np.arange(8000) % 2
    sizes = np.exp(random.uniform(-1, 1, len(cameras)))
    rays = 0.1 * sizes[:, None, None] * square.CORNERS + (0, 0, 1)
    residuals = random.normal(size=(len(cameras), 4, 2))
    # The second has Student's t with a scale of 1, and a variance that falls with the size.
    residuals[1::2] /= np.sqrt(sizes[1::2, None, None] * random.chisquare(3, (4000, 4, 1)))
    squares = np.sum(residuals**2, axis=2)
    weights = corner_weights(SimpleNamespace(cameras=cameras, rays=rays), residuals.reshape(-1, 8))
    assert weights[::2, ::2] == pytest.approx(1 / (1 + squares[::2] / 2.5**2), rel=0.05)
    assert weights[1::2, ::2] == pytest.approx(1 / (1 / sizes[:, None] + squares)[1::2], rel=0.15)


@pytest.mark.parametrize(("turn_scale", "noise"), [(1.1, 0.04), (1.6, 0.005)])
def test_the_scales_of_noisy_and_of_skidding_wheels_are_found(turn_scale, noise):
    wheels = SimulatedWheels(50, 1.04, turn_scale, distance_noise=noise, turn_noise=noise)
    problem = solve(read(lap(wheels=wheels), rough()), None, lambda: None).problem
    s, t, _ = problem.unknowns.odometry[0]
    sigma = noise / np.sqrt(15)  # of a scale, over the lap's 15 m
    assert s == pytest.approx(1 - 1 / 1.04, abs=0.005 + 3 * sigma)
    assert t == pytest.approx(turn_scale - 1, abs=0.03 + 5 * sigma)


@pytest.fixture(scope="module")
def problem():
    imu = SimulatedImu(mounting=Pose((0.1, 0.2, 0.1), (1, 0, 0, 0)))
    recording = lap(paths.ramp(), 4, imu=imu, wheels=SimulatedWheels())
    return associated(first_guess(read(recording, rough()), lambda: None)).problem


@pytest.mark.parametrize("name", ["corners", "centres", "orientations", "inertial", "odometry"])
def test_jacobians_match_finite_differences(problem, name):
    recorded, unknowns, views = problem.recorded, problem.unknowns, problem.views
    times, ones = unknowns.states.times, np.ones((len(views.steps), 1))
    arguments = {
        "corners": (views, ones),
        "centres": (views, ones),
        "orientations": (views.take(views.sightings.ranges < 3), 1.0),
        "inertial": (recorded.imu.preintegrated(times, unknowns.states.biases[:-1], np.ones(2)),),
        "odometry": (
            recorded.odometry.steps(times),
            recorded.imu_in_base.inverse(),
            np.ones(2),
            np.full((4, 3), 0.1),
        ),
    }[name]
    model = getattr(factors, name)
    terms, step = model(unknowns, *arguments), np.zeros((unknowns.block_count, 3))
    for column in range(terms.blocks.shape[1]):
        step[:] = 0
        step[terms.blocks[::2, column]] = 1e-6 * np.array([1, -2, 1.5])
        step[unknowns.camera_blocks[:, 2], 2] = 0  # the size is never changed
        predicted = terms.change(step)
        change = terms.residuals - model(unknowns.stepped(step), *arguments).residuals
        assert np.linalg.norm(change - predicted) <= 0.05 * np.linalg.norm(predicted) + 1e-9, column
