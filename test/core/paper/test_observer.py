"""The paper's observer: its funnels, its convergence, and its tie to Algorithm 1."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.rig import FOUR, Rig, feed, interleaved, turned

from benchmarks.robustness import OBSERVER, far_start, scored
from se23_filter import LandmarkMap, Mode, Pose, load_parameters
from se23_filter.core.paper import funnel
from se23_filter.evaluation import metrics
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation.flight import simulate_flight

GIVEN = OBSERVER.updated({"initial.mode": "given"})
MOVING = {"velocity": (0.2, 0.1, 0.0), "rate": (0.05, -0.1, 0.2)}


def test_the_transform_is_the_papers():
    error, width, delta = -0.3, 0.4, 2.0
    ratio = error / width
    assert funnel.transform(error, delta * width) == pytest.approx(
        (
            math.log((delta + ratio) / (delta - ratio)) / 2,
            (1 / (delta + ratio) + 1 / (delta - ratio)) / (2 * width),
        )
    )


@pytest.mark.parametrize("error", [-0.45, -0.01, 0.1, 0.159, 0.3])
def test_the_implicit_step_ends_inside_the_funnel(error):
    left = funnel.solve_inside(error, 0.16, 1.2, 0.01, 0.002)
    transformed, slope = funnel.transform(left, 0.16)
    assert abs(left) < 0.16
    assert 1.2 * left + (0.01 * slope + 0.002) * transformed == pytest.approx(error)


def test_the_gap_to_algorithm1_shrinks_with_the_step():
    gaps = []
    for rate in (100, 200):
        flight = simulate_flight(duration=1.5, imu_rate=rate, frame_rate=rate, noise_free=True)
        ours, printed = (
            run_navigator(flight, load_parameters("paper", [f"estimator={name}"])).states
            for name in ("observer", "algorithm1")
        )
        gaps.append([gap.mean() for gap in metrics.errors(ours, printed).norms().values()])
    assert (np.divide(gaps[1:], gaps[:-1]) < 0.65).all()


@pytest.mark.parametrize("seed", range(3))
def test_far_starts_settle_inside_the_funnels(seed):
    flight = simulate_flight(seed, duration=10, noise_free=True)
    log = run_navigator(flight, far_start(flight, seed), detailed=True)
    updates = log.details.updates
    assert (np.abs(updates.errors) < updates.bounds).all()
    assert log.status.counts["funnel_reopenings"] == 0
    assert log.score(flight.truth).settling_time < 8


def test_all_five_errors_go_to_zero_without_noise():
    flight = simulate_flight(duration=80, noise_free=True)
    states = run_navigator(flight, far_start(flight, 0)).states
    last = {name: sizes[-1] for name, sizes in metrics.errors(states, flight.truth).norms().items()}
    assert len(last) == 5
    assert max(last.values()) < 1e-3


@pytest.mark.parametrize("axis", np.eye(3))
def test_it_leaves_the_half_turn_about_each_eigenvector(axis):
    box = LandmarkMap(range(6), np.vstack([np.diag([3, 2, 1]), -np.diag([3, 2, 1])]))
    rig = Rig(Pose(quaternion_xyzw=(*axis.tolist(), 0.0)), landmarks=box)
    rig.assert_near(feed(rig.navigator(GIVEN), rig.inputs(0, 8))[-1], 2, 0.1)


@pytest.mark.parametrize(("imu_rate", "frame_rate"), [(10, 1), (25, 25), (500, 2), (50, 120)])
@pytest.mark.parametrize("gain", [1, 1e4])
def test_it_is_stable_at_any_rate_and_gain(imu_rate, frame_rate, gain):
    rig = Rig(Pose((1, -1, 0), turned(0, 0, 40)), **MOVING, gyro_bias=(0.01, 0, -0.02))
    gains = {
        f"observer.{k}": getattr(GIVEN.observer, k) * gain for k in ("k_w", "k_v", "k_a", "l_p")
    }
    inputs = interleaved(rig.samples(0, 12.001, imu_rate), rig.frames(0, 12.001, frame_rate))
    rig.assert_near(feed(rig.navigator(GIVEN.updated(gains)), inputs)[-1], 0.5, 0.02)


@pytest.mark.parametrize("estimator", ["observer", "hybrid"])
def test_the_maps_origin_does_not_matter(estimator):
    def run(origin):
        landmarks = LandmarkMap(range(4), np.add(FOUR, origin))
        rig = Rig(Pose(tuple(np.add(origin, 1)), turned(0, 30, 120)), landmarks=landmarks, **MOVING)
        parameters = GIVEN.updated({"estimator": estimator, "initial.position": origin})
        last = feed(rig.navigator(parameters), rig.inputs(0, 3))[-1]
        position = np.subtract(last.position, origin)
        return [*position, *last.quaternion_xyzw, *last.pose_covariance.ravel() * 1e3]

    assert run((691_000.0, 5_335_000.0, 520.0)) == pytest.approx(run((0.0, 0.0, 0.0)), abs=1e-5)


@pytest.mark.parametrize(("count", "spread"), [(3, 0.5), (300, 0.5), (4, 200), (300, 200)])
def test_the_default_gains_suit_any_count_and_spread(count, spread):
    landmarks = LandmarkMap(range(count), np.random.default_rng(1).normal(0, spread, (count, 3)))
    rig = Rig(Pose(quaternion_xyzw=turned(0, 0, 90)), landmarks=landmarks)
    parameters = GIVEN.updated({"noise.along": 0, "noise.across": 0})
    rig.assert_near(feed(rig.navigator(parameters), rig.inputs(0, 6))[-1], 2, 0.02 * spread)


def test_the_funnels_reopen_after_a_kidnapping():
    home, away = Rig(), Rig(Pose((3, -2, 1), turned(0, 0, 150)))
    updates = []
    navigator = home.navigator(OBSERVER, on_update=updates.append)
    last = feed(navigator, home.inputs(0, 6) + away.inputs(6, 14))[-1]
    away.assert_near(last, 0.5, 0.02)
    assert last.mode is Mode.TRACKING
    assert navigator.status().counts["funnel_reopenings"] == 1
    assert updates[125].bounds[1:].max() > 10 * updates[119].bounds[1:].max()


@pytest.mark.parametrize("estimator", ["observer", "algorithm1", "hybrid"])
def test_a_light_landmark_pulls_little(estimator):
    def error(weight):
        rig, offset = Rig(), np.eye(4, 3) * [0.03, 0, 0]
        frames = [
            replace(frame, positions=frame.positions + offset, weights=[weight, 1, 1, 1])
            for frame in rig.frames(0, 3)
        ]
        navigator = rig.navigator(load_parameters("paper", [f"estimator={estimator}"]))
        return rig.errors(feed(navigator, interleaved(rig.samples(0, 3), frames))[-1])[1]

    assert error(0.001) < error(1) / 10


def test_algorithm1_stays_finite_where_the_printed_one_does_not():
    # Negative first errors, a delta below one, and steps without a frame.
    rig = Rig(Pose((-3, -4, -2), turned(0, 0, 2)))
    navigator = rig.navigator(load_parameters("paper", ["estimator=algorithm1"]))
    rig.assert_near(feed(navigator, rig.inputs(0, 10))[-1], 0.5, 0.2)


def test_its_own_closed_loop_gives_an_honest_covariance():
    nees = np.mean([scored(simulate_flight(seed, 15), OBSERVER).nees for seed in range(3)])
    assert 0.5 < nees < 2
