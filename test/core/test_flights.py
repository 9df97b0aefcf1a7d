"""The targets on real flights. `make bench` measures them in full, and beside GTSAM."""

import pytest

from benchmarks import faults, scenes
from benchmarks.robustness import OBSERVER, far_start, first_fix_time, recovery_time, scored
from se23_filter import Mode, Parameters, load_parameters
from se23_filter.evaluation.runner import run_navigator

pytestmark = pytest.mark.usefixtures("test_data")


def test_the_papers_settings_on_the_papers_flight():
    result = scored(scenes.load("V2_01_easy", "room"), load_parameters("paper"))
    for name, limit in {"attitude": 0.25, "position": 0.02, "velocity": 0.15}.items():
        assert result.rmse[name] <= limit
    assert result.rmse["gyro_bias"] <= 0.005
    assert result.settling_time <= 6


def test_the_observer_settles_from_far_starts():
    opening = faults.until(scenes.load("V2_01_easy", "room"), 12)
    assert max(scored(opening, far_start(opening, seed)).settling_time for seed in range(5)) <= 8


def test_the_observer_in_a_cameras_narrow_view():
    rmse = scored(scenes.load("V2_01_easy", "camera"), OBSERVER).rmse
    assert rmse["attitude"] <= 1
    assert rmse["position"] <= 0.08


# GTSAM's degrees, metres and metres a second, as benchmarks/accuracy.py measures them.
@pytest.mark.parametrize(
    ("flight", "kind", "theirs"),
    [
        ("V2_01_easy", "tags", (0.260, 0.0232, 0.042)),
        ("V1_02_medium", "outliers", (0.100, 0.0078, 0.023)),
        ("MH_04_difficult", "room", (0.038, 0.0084, 0.031)),
    ],
)
def test_the_hybrid_holds_its_own_with_an_honest_covariance(flight, kind, theirs):
    recording = scenes.load(flight, kind)
    log = run_navigator(recording, Parameters())
    result = log.score(recording.truth)
    for name, limit in zip(("attitude", "position", "velocity"), theirs, strict=True):
        assert result.rmse[name] <= 1.1 * limit
    assert 0.5 < result.nees < 2
    assert [mode for _, mode in log.modes].count(Mode.ACQUIRING) == 1
    assert {finding.code for _, finding in log.findings} <= {"coasting", "rejections"}


def test_the_flight_that_starts_with_nothing_in_view():
    recording = scenes.load("MH_04_difficult", "tags")
    assert first_fix_time(recording) <= 3
    assert scored(recording).rmse["position"] < 0.3


def test_recovery_with_a_fifth_of_the_ids_wrong():
    recording = faults.until(scenes.load("V1_02_medium", "outliers"), 55)
    assert recovery_time(faults.with_blackout(recording, 20, 50), 50) <= 2
    assert recovery_time(faults.with_kidnapping(recording, 15, [0, 0, 2.5], [20, -10, 3]), 15) <= 2


def test_two_fifths_of_the_ids_wrong():
    clean = faults.until(scenes.load("V2_01_easy", "camera"), 40)
    spoilt = faults.with_wrong_ids(clean, 0.4)
    assert scored(spoilt).rmse["position"] <= 1.5 * scored(clean).rmse["position"]
