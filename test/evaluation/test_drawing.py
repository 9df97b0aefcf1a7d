import numpy as np

from se23_filter.evaluation.drawing import BUCKETS, thinned


def test_a_long_line_gets_short_and_keeps_its_spikes():
    seconds, values = np.arange(1_000_003) / 200, np.zeros(1_000_003)
    values[[123_457, 900_001]] = 5, -7
    times, kept = thinned(seconds, values)
    assert len(times) <= 2 * BUCKETS + 2
    assert times[kept != 0].tolist() == seconds[[123_457, 900_001]].tolist()
    assert (times[0], times[-1]) == (seconds[0], seconds[-1])


def test_a_line_is_broken_at_a_gap_and_where_time_goes_back():
    seconds = np.array([0, 1, 2, 30, 31, 32, 0, 1.0])
    times, values = thinned(seconds, seconds)
    np.testing.assert_array_equal(times, [0, 1, 2, np.nan, 30, 31, 32, np.nan, 0, 1])
    np.testing.assert_array_equal(values, times)
