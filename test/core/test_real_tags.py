"""The targets on a real detector's output. `make bench` measures every case."""

import pytest

from benchmarks.tag_scenes import APRILGRID
from benchmarks.tags import FIXED, miscalibration, on_grid, on_taped_map

pytestmark = pytest.mark.usefixtures("test_data")


def assert_calibrated(name, result):
    milliseconds, degrees, millimetres = miscalibration(name, result)
    assert milliseconds <= 1
    assert degrees <= 0.3
    assert millimetres <= 10


@pytest.mark.parametrize(("tags", "features"), [("36", "poses"), ("4", "corners")])
def test_real_detections_with_a_rough_rig(tags, features):
    result = on_grid(tags, "rough", features)
    assert result.rmse() <= 0.009
    assert result.rmse("attitude") <= 0.4
    assert result.nees(3) <= 3
    assert_calibrated(APRILGRID, result)


def test_real_detections_with_the_exact_rig_held():
    result = on_grid("36", "exact", "corners", FIXED)
    assert result.rmse() <= 0.006
    assert result.rmse("attitude") <= 0.3


def test_one_real_tag():
    assert on_grid("1", "rough", "poses").rmse() <= 0.045


def test_a_real_start_with_the_largest_time_offset():
    result = on_grid("4", "exact", "poses", ["camera.time_offset=-0.15"])
    assert result.rmse() <= 0.009
    assert_calibrated(APRILGRID, result)


def test_a_taped_map_and_a_rough_rig_on_a_real_flight():
    result = on_taped_map("V1_02_medium", "corners")
    assert result.rmse() <= 0.015
    assert result.rmse("attitude") <= 0.3
    assert result.rmse("velocity") <= 0.03
    assert_calibrated("V1_02_medium", result)
