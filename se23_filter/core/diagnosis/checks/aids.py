"""Faults of the robot's own odometry, and what holds the pose while no landmark is seen."""

from collections.abc import Iterator

from se23_filter.core.diagnosis.checks.timing import OTHER_CLOCK_NS, longer_history
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.measurements import odometry, standstill
from se23_filter.core.status import Finding
from se23_filter.core.stream.waiting_room import LONGEST_WAIT_NS
from se23_filter.core.types import NANOSECOND, median

_FEWEST_STEPS = 20
_FEWEST_ARRIVALS = 5


def late_odometry(window: Window) -> Iterator[Finding]:
    """Odometry that is dropped for its stamps."""
    lags = window.monitor.recent_odometry_lags()
    if len(lags) < _FEWEST_ARRIVALS:
        return
    lag_ns, history = median(lags), window.parameters.history
    lag = lag_ns * NANOSECOND
    if lag_ns > OTHER_CLOCK_NS or lag_ns < -LONGEST_WAIT_NS:
        yield Finding(
            "odometry_clock",
            f"The odometry is not used, because it is on another clock: its stamps are "
            f"{abs(lag):.1f} s {'behind' if lag > 0 else 'ahead of'} the IMU's.",
            "Give every driver the same use_sim_time, and synchronise the computers' clocks.",
        )
    elif lag > history:
        yield Finding(
            "odometry_delay",
            f"The odometry is not used, because it arrives {lag:.2f} s late and the filter keeps "
            f"only {history:g} s of history.",
            f"Set history to {longer_history(lag)}, or find what delays the odometry or its clock.",
        )


def rejected_odometry(window: Window) -> Iterator[Finding]:
    """A slip is brief. If most steps do not fit, the odometry describes another motion."""
    steps = _steps(window)
    rejected = steps.count(False)
    if len(steps) >= _FEWEST_STEPS and 2 * rejected > len(steps):
        yield Finding(
            "odometry_rejected",
            f"{rejected} of the last {len(steps)} odometry steps disagreed with the IMU and the "
            "landmarks, and were rejected.",
            "Unless the wheels are slipping, check the wheel radius, the track width and the signs "
            "in the odometry, and check the IMU's and the camera's mountings in frames.base.",
        )


def coasting(window: Window) -> Iterator[Finding]:
    """A robot that stands still loses nothing, and so has no finding."""
    state, steps = window.state, _steps(window)
    if state and standstill.is_standing(state):
        return
    how = "The estimate rests on the IMU alone, and drifts within seconds."
    if any(steps[-10:]):
        how = "Odometry carries the estimate, whose error grows slowly with the distance driven."
    yield Finding(
        "coasting",
        f"No landmark has been used for over a second. {how}",
        "Check the detector, or put up more landmarks here.",
    )


def _steps(window: Window) -> list[bool]:
    """Whether each recent step was used."""
    trusts = window.monitor.recent_aids(odometry.Reading)
    return [trust is None for trust in trusts if trust is None or len(trust)]
