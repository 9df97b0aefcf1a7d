from dataclasses import replace

import numpy as np
import pytest

from se23_filter.core.geometry import so3
from se23_filter.core.trajectory import Trajectory
from se23_filter.evaluation.metrics import Covariances, errors, pose_nees, score

START = 1_400_000_000 * 10**9
YAWED = so3.exp([0, 0, np.pi / 2])


def steady(duration=20, start=0, rotation=YAWED, position=(0, 0, 0), **optional):
    """Ten rows a second, all alike."""
    stamps = START + np.arange(10 * start, 10 * (start + duration) + 1) * 10**8
    values = {"positions": position, "quaternions_xyzw": so3.to_quaternion(rotation), **optional}
    return Trajectory(stamps, **{k: np.tile(v, (len(stamps), 1)) * 1.0 for k, v in values.items()})


def turned(degrees):
    """Turned about the map's x axis, which is the yawed body's -y."""
    return so3.exp(np.radians([degrees, 0, 0])) @ YAWED


def test_constant_errors_are_their_own_rmse_and_are_not_aligned_away():
    zero = dict.fromkeys(("velocities", "gyro_biases", "accel_biases"), (0, 0, 0))
    off = {"velocities": (0, 2, 0), "gyro_biases": (0.1, 0, 0), "accel_biases": (0, 0, -0.2)}
    result = score(steady(rotation=turned(179), position=(3, 4, 0), **off), steady(**zero))
    assert result.rmse == pytest.approx(
        {"attitude": 179, "position": 5, "velocity": 2, "gyro_bias": 0.1, "accel_bias": 0.2}
    )


def test_only_what_the_truth_has_is_scored():
    assert set(score(steady(velocities=(1, 0, 0)), steady()).rmse) == {"attitude", "position"}


def test_a_quaternion_and_its_negative_are_one_attitude():
    negated = replace(steady(), quaternions_xyzw=-steady().quaternions_xyzw)
    assert score(negated, steady()).rmse["attitude"] == pytest.approx(0, abs=1e-12)


def test_the_first_ten_seconds_are_left_out():
    estimated = steady()
    estimated.positions[:100, 0] = 50
    estimated.positions[100, 0] = 2
    result = score(estimated, steady())
    assert result.scored_from == 10
    assert result.rmse["position"] == pytest.approx(np.sqrt(4 / 101))


@pytest.mark.parametrize(("duration", "scored_from"), [(0, 0), (4, 2), (11, 5.5), (12, 10)])
def test_a_short_recording_is_scored_on_its_second_half(duration, scored_from):
    assert score(steady(duration), steady()).scored_from == scored_from


def test_the_clock_starts_once_both_recording_and_truth_have_begun():
    assert score(steady(), steady(start=2)).origin_ns == START + 2 * 10**9
    assert score(steady(start=3), steady()).origin_ns == START + 3 * 10**9
    slow_to_start = score(steady(5, start=15), steady(), start_ns=START)
    assert (slow_to_start.scored_from, slow_to_start.settling_time) == (15, 15)


def test_settled_means_within_both_limits_for_the_rest_of_the_flight():
    estimated = steady(rotation=turned(1.9), position=(0.09, 0, 0))
    assert score(estimated, steady()).settling_time == 0
    estimated.positions[30] = (0, 0.11, 0)
    assert score(estimated, steady()).settling_time == pytest.approx(3.1)
    estimated.quaternions_xyzw[150] = so3.to_quaternion(turned(2.1))
    assert score(estimated, steady()).settling_time == pytest.approx(15.1)
    estimated.positions[-1] = np.nan
    assert score(estimated, steady()).settling_time is None


def test_nothing_is_scored_inside_a_gap_of_the_truth():
    whole, estimated = steady(), steady()
    kept = np.r_[:120, 160:201]
    truth = Trajectory(whole.stamps_ns[kept], whole.positions[kept], whole.quaternions_xyzw[kept])
    estimated.positions[120:160] = 9
    assert errors(estimated, truth).rows.tolist() == kept.tolist()
    assert score(estimated, truth).rmse["position"] == 0


def test_there_is_no_score_without_shared_time():
    assert score(steady(5), steady(5, start=6)) is None


def test_nees_takes_translation_first_and_rotation_about_the_maps_axes():
    sigmas = np.array([9, 0.1, 9, np.radians(0.5), 9, 9])
    rows = np.arange(0, 201, 7)
    covariances = Covariances(rows, np.tile(np.diag(sigmas**2), (len(rows), 1, 1)))
    estimated = steady(rotation=turned(1), position=(0, 0.3, 0))
    estimated.positions[:100] = 50
    assert score(estimated, steady(), covariances).nees == pytest.approx((3**2 + 2**2) / 6)


def test_nees_heeds_the_correlation_of_translation_and_rotation():
    covariance = np.eye(6)
    covariance[0, 3] = covariance[3, 0] = 0.5
    estimated = steady(rotation=turned(np.degrees(1)), position=(1, 0, 0))
    result = score(estimated, steady(), Covariances(np.array([200]), covariance[None]))
    assert result.nees == pytest.approx(4 / 3 / 6)


def test_errors_drawn_from_their_covariance_have_a_nees_of_one():
    random = np.random.default_rng(0)
    roots = random.normal(size=(3000, 6, 6))
    drawn = np.einsum("nij,nj->ni", roots, random.normal(size=(3000, 6)))
    assert pose_nees(drawn, roots @ roots.transpose(0, 2, 1)).mean() == pytest.approx(1, abs=0.05)


def test_a_covariance_of_zeros_gives_no_nees():
    assert score(steady(), steady(), Covariances(np.array([200]), np.zeros((1, 6, 6)))).nees is None
