"""Tag corners after the IMU has been alone for long enough to drift by many metres."""

from dataclasses import replace

import pytest

from benchmarks.ground import drive
from se23_filter.simulation.imu import MODELLED_IMU


@pytest.mark.parametrize("seed", [3, 8])
def test_the_first_corners_bring_the_estimate_back(seed):
    imu = replace(MODELLED_IMU, rate=50.0, gyro_bias_sigma=0.1)
    result = drive(None, seed, wheels=None, imu=imu, blackouts=((3, 21),), duration=23)
    assert result.worst() > 10
    after = replace(result, since=21.5)
    assert after.worst() < 0.1
    assert after.worst("attitude") < 3
