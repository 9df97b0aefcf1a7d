"""The replay's schedule, against a clock that only the test moves."""

import math

import pytest

from se23_filter.ros.replay.pace import CATCH_UP, LONGEST_PAUSE, Pace

ARRIVALS = range(0, 10**10 + 1, 5_000_000)  # 10 s at 200 Hz


class Stopwatch:
    """A filter that is `behind` uses up every wait that it is given."""

    def __init__(self, rate, behind=False):
        self.seconds = 0.0
        await_filter = self.sleep if behind else lambda _: None
        self.pace = Pace(rate, self.sleep, await_filter, lambda: self.seconds)

    def sleep(self, seconds):
        self.seconds += seconds

    def play(self, arrivals, work=0.0):
        for arrival_ns in arrivals:
            self.pace.wait(arrival_ns)
            self.seconds += work
        return self.seconds


@pytest.mark.parametrize("rate", [0.25, 1, 8, math.inf])
def test_it_keeps_to_the_rate(rate):
    assert Stopwatch(rate).play(ARRIVALS) == pytest.approx(10 / rate)


def test_the_time_spent_publishing_does_not_add_up():
    assert Stopwatch(1).play(ARRIVALS, work=0.002) == pytest.approx(10.002)


@pytest.mark.parametrize(("rate", "seconds"), [(0.5, 20), (1, 10), (8, 10), (math.inf, 10)])
def test_a_filter_that_is_behind_slows_it_to_real_time(rate, seconds):
    assert Stopwatch(rate, behind=True).play(ARRIVALS) == pytest.approx(seconds)


def test_it_still_holds_back_after_running_free():
    watch = Stopwatch(math.inf, behind=True)
    watch.sleep(60)
    assert watch.play(ARRIVALS) == pytest.approx(70)


def test_a_hold_up_is_not_followed_by_a_burst():
    watch = Stopwatch(1)
    watch.sleep(60)
    assert watch.play(ARRIVALS) == pytest.approx(70 - CATCH_UP)


def test_stray_times_do_not_stall_it():
    assert Stopwatch(1).play([0, 10**18, 10**9, 2 * 10**9]) == pytest.approx(LONGEST_PAUSE + 1)
