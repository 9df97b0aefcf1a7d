"""Tracking, screening and the supervisor."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from support.rig import FOUR, Rig, feed, findings, interleaved, turned

from benchmarks import faults
from benchmarks.robustness import DEFAULT, far_start, recovery_time, scored
from se23_filter import LandmarkMap, Mode, Navigator, Pose
from se23_filter.core.geometry import so3
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation.flight import simulate_flight

BIASES = {"gyro_bias": (0.02, -0.03, 0.01), "accel_bias": (0.1, -0.05, 0.2)}
MANY = LandmarkMap(range(20), np.random.default_rng(0).uniform(-4, 4, (20, 3)))


def modes(estimates):
    return [mode for mode, _ in groupby(estimate.mode for estimate in estimates)]


def test_exact_sensors_give_an_exact_estimate():
    flight = simulate_flight(duration=30, noise_free=True)
    rmse = scored(flight).rmse
    assert rmse["attitude"] < 1e-3
    assert max(rmse["position"], rmse["velocity"], rmse["gyro_bias"]) < 2e-4
    assert rmse["accel_bias"] < 5e-3


def test_the_covariance_is_honest_over_monte_carlo_runs():
    assert 0.8 < np.mean([scored(simulate_flight(seed, 20)).nees for seed in range(8)]) < 1.25


@pytest.mark.parametrize("seed", range(3))
def test_a_far_given_start_is_acquired_and_handed_over_once(seed):
    flight = simulate_flight(seed, duration=12)
    log = run_navigator(flight, far_start(flight, seed, DEFAULT))
    assert [mode for _, mode in log.modes] == [Mode.ACQUIRING, Mode.TRACKING]
    assert log.score(flight.truth).settling_time < 3


def test_it_is_back_soon_after_a_blackout_with_wrong_ids():
    flight = faults.with_wrong_ids(simulate_flight(duration=45), 0.2)
    assert recovery_time(faults.with_blackout(flight, 10, 40), 40) < 2


def test_it_is_back_soon_after_a_kidnapping_with_wrong_ids():
    flight = faults.with_wrong_ids(simulate_flight(duration=15), 0.2)
    assert 0 < recovery_time(faults.with_kidnapping(flight, 10, [0, 0, 3.0], [30, 5, -2]), 10) < 2


def test_a_start_far_faster_than_expected():
    rig = Rig(Pose((-30, 0, 0)), velocity=(30, 0, 0), landmarks=MANY)
    last = feed(rig.navigator({"noise.along": 0}), rig.inputs(0, 2))[-1]
    rig.assert_near(last, 0.1, 0.05)
    assert last.mode is Mode.TRACKING


def test_one_misplaced_landmark_of_two_is_no_reason_to_start_over():
    rig = Rig(rate=(0, 0, 0.2))
    shift = np.array([[0, 0, 0], [0, 0, 3]])
    frames = [replace(f, positions=f.positions + shift) for f in rig.frames(3, 8, rows=slice(2))]
    estimates = feed(rig.navigator(), rig.inputs(0, 3) + interleaved(rig.samples(3, 8), frames))
    assert modes(estimates) == [Mode.ACQUIRING, Mode.TRACKING]
    rig.assert_near(estimates[-1])


def test_acquiring_keeps_the_biases():
    home = Rig(rate=(0.1, 0.2, 0.3), **BIASES)
    away = replace(home, start=Pose((3, -2, 1), turned(0, 0, 170)))
    navigator = home.navigator()
    learnt = feed(navigator, home.inputs(0, 10))[-1]
    after = feed(navigator, away.inputs(10, 12))
    assert modes(after) == [Mode.TRACKING, Mode.ACQUIRING, Mode.TRACKING]
    for estimate in after:
        assert estimate.gyro_bias == pytest.approx(learnt.gyro_bias, abs=1e-4)
        assert estimate.accel_bias == pytest.approx(learnt.accel_bias, abs=1e-2)
    away.assert_near(after[-1])


def test_a_bias_that_jumps_is_learnt_again():
    before = Rig(rate=(0, 0, 0.3))
    after = replace(before, gyro_bias=(0.1, -0.1, 0.15))
    last = feed(before.navigator(), before.inputs(0, 15) + after.inputs(15, 30))[-1]
    after.assert_near(last, 0.5, 0.02)
    assert last.gyro_bias == pytest.approx(after.gyro_bias, abs=0.01)


@pytest.mark.parametrize("seen", [1, 2])
def test_one_or_two_landmarks_are_used(seen):
    rig = Rig(velocity=(0.1, 0, 0), rate=(0, 0, 0.2))
    drifting = replace(rig, accel_bias=(0.02, 0.02, 0.02))
    sparse = [
        rig.frame(stamp, slice(i % 3, i % 3 + seen))
        for i, stamp in enumerate(rig.stamps(3, 13, 20))
    ]
    inputs = rig.inputs(0, 3) + interleaved(drifting.samples(3, 13), sparse)
    estimates = feed(rig.navigator(), inputs)
    rig.assert_near(estimates[-1], 0.2, 0.01)
    assert modes(estimates) == [Mode.ACQUIRING, Mode.TRACKING]


def test_two_landmarks_end_a_lock_out():
    home, away = Rig(), Rig(Pose((1.5, -1, 0), turned(0, 0, 25)))
    sparse = interleaved(away.samples(3, 10), away.frames(3, 10, rows=slice(2)))
    away.assert_near(feed(home.navigator(), home.inputs(0, 3) + sparse)[-1], 1, 0.05)


@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
def test_wrong_ids_are_rejected_in_the_very_first_frame(estimator):
    rig, updates = Rig(Pose((1, 0, 0), turned(10, 20, 100)), landmarks=MANY), []
    frame = rig.frame(0)
    spoilt = replace(frame, ids=[*range(1, 8), 0, *range(8, 20)])
    navigator = rig.navigator({"estimator": estimator}, on_update=updates.append)
    rig.assert_near(feed(navigator, [spoilt, rig.sample(0)])[0], 1e-6, 1e-8)
    assert updates[0].accepted.tolist() == [False] * 8 + [True] * 12


def test_noise_along_the_line_of_sight_counts_for_less():
    def error(sigma_along):
        rig = Rig()
        sigmas = {"sigma_across": [0.01] * 4, "sigma_along": [sigma_along] * 4}
        longer = np.array([[1.008], [1], [1], [1]])
        frames = [replace(f, positions=f.positions * longer, **sigmas) for f in rig.frames(0, 2)]
        return rig.errors(feed(rig.navigator(), interleaved(rig.samples(0, 2), frames))[-1])[1]

    assert error(0.3) < error(0.01) / 50


@pytest.mark.parametrize(("tilt", "level"), [(3, True), (75, False), (180, False)])
def test_the_maps_tilt_is_estimated(tilt, level):
    flight, turn = simulate_flight(duration=25), so3.exp(np.radians([0.6 * tilt, 0.8 * tilt, 0]))
    tilted = LandmarkMap(flight.landmarks.ids, flight.landmarks.positions @ turn.T)
    navigator = Navigator(tilted, {"gravity.level_map": level})
    last = feed(navigator, (item for _, item in flight.events()))[-1]
    assert math.degrees(last.tilt) == pytest.approx(tilt, abs=0.3)
    assert last.gravity == pytest.approx(turn @ [0, 0, -9.81], abs=0.05)
    assert math.dist(last.position, turn @ flight.truth.positions[-1]) < 0.03
    assert navigator.status().counts["reacquisitions"] == 0
    assert findings(navigator) == {}


def test_a_quiet_imu_is_noticed():
    quiet = replace(DEFAULT.imu, gyro_noise=DEFAULT.imu.gyro_noise / 10)
    flight = simulate_flight(duration=50, imu=quiet)
    fixed = scored(flight, DEFAULT.updated({"imu.adapt_noise": False}))
    assert scored(flight).rmse["attitude"] < 0.9 * fixed.rmse["attitude"]


def test_a_new_map_moves_the_robot_with_it():
    rig = Rig()
    navigator = rig.navigator()
    feed(navigator, rig.inputs(0, 2))
    navigator.set_landmarks(dict(enumerate(np.add(FOUR, [10, 0, 0]))))
    assert feed(navigator, rig.inputs(2, 3))[-1].position == pytest.approx((10, 0, 0), abs=1e-3)
