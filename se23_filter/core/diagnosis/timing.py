"""Faults of time: clocks, delay, rates, gaps."""

from collections.abc import Iterator

from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding
from se23_filter.core.types import NANOSECOND
from se23_filter.core.waiting_room import LONGEST_WAIT_NS

_OTHER_CLOCK_NS = 10_000_000_000
_SLOW_IMU = 19.0  # Hz
_MANY_DROPPED = 0.01


def causes(window: Window) -> Iterator[Finding]:
    """Frames that are dropped for their stamps."""
    # Frames that came while the IMU was silent share one time, and count once.
    lags = sorted({now: (now - stamp, now, stamp) for now, stamp, _ in window.arrivals}.values())
    if len(lags) < 3:
        return
    lag_ns, now_ns, stamp_ns = lags[len(lags) // 2]
    lag, history = lag_ns * NANOSECOND, window.parameters.history
    if lag_ns > _OTHER_CLOCK_NS or lag_ns < -LONGEST_WAIT_NS:
        yield Finding(
            "clocks",
            f"The IMU and the features are on different clocks: a frame stamped "
            f"{_seconds(stamp_ns)} s came when the IMU was at {_seconds(now_ns)} s.",
            "Give every driver the same use_sim_time, or set camera.time_offset.",
        )
    elif lag > history:
        yield Finding(
            "delay",
            f"Frames arrive {lag:.2f} s late, past the history of {history:g} s, and are dropped.",
            f"Set history to {min(1.5 * lag, 10):.2g}, or speed the detector up.",
        )


def remarks(window: Window) -> Iterator[Finding]:
    """What costs accuracy without stopping the filter."""
    if gaps := window.monitor.recent_gaps():
        yield Finding(
            "imu_gap",
            f"The IMU was silent for {max(gaps):.2f} s.",
            "Check its driver, its cable and the depth of its queue.",
        )
    if not gaps and 0 < (rate := window.monitor.imu_rate()) < _SLOW_IMU:
        yield Finding(
            "imu_rate", f"The IMU runs at only {rate:.3g} Hz.", "Set its driver to 100 Hz or more."
        )
    counts = window.monitor.counts
    for code, names, fault, advice in (
        (
            "imu_order",
            ("imu_duplicate", "imu_out_of_order", "imu_stray"),
            "repeated or disordered stamps",
            "Check that one driver publishes the topic, and that it stamps each sample.",
        ),
        ("imu_invalid", ("imu_invalid",), "values that are not finite", "Check the IMU's driver."),
    ):
        dropped = sum(counts[name] for name in names)
        if dropped > max(_MANY_DROPPED * counts["imu_samples"], 2):
            yield Finding(code, f"{dropped} IMU samples were dropped for {fault}.", advice)


def _seconds(stamp_ns: int) -> str:
    whole, fraction = divmod(abs(stamp_ns), 1_000_000_000)
    return f"{'-' * (stamp_ns < 0)}{whole}.{fraction:09d}"
