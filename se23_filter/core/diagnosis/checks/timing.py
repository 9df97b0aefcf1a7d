"""Faults of time: clocks, delay, rates, gaps."""

from collections.abc import Iterator

from se23_filter.core.diagnosis.monitor import Arrival
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding, Mode
from se23_filter.core.stream.waiting_room import LONGEST_WAIT_NS
from se23_filter.core.types import NANOSECOND

OTHER_CLOCK_NS = 10_000_000_000
_SLOW_IMU = 19.0  # Hz
_STOPPED_NS = 500_000_000
_MANY_FAULTS = 0.01
_ONE_DRIVER = "Check that one driver publishes the topic"
_IMU_FAULTS = {
    "imu_order": (
        "were dropped for repeated or disordered stamps",
        f"{_ONE_DRIVER}, and that it stamps each sample.",
    ),
    "imu_invalid": ("were dropped for values that are not finite", "Check the IMU's driver."),
    "imu_frames": ("had another frame_id than the one before", f"{_ONE_DRIVER}."),
}


def causes(window: Window) -> Iterator[Finding]:
    """Frames that are dropped for their stamps, or that come too seldom."""
    cameras: dict[str, list[Arrival]] = {}
    for arrival in window.arrivals:
        frame_id = arrival.detections.frame_id if arrival.detections else ""
        cameras.setdefault(frame_id, []).append(arrival)
    found = {each.code: each for arrivals in cameras.values() for each in _lag(window, arrivals)}
    yield from found.values()

    now_ns = window.monitor.now_ns
    for arrivals in cameras.values():
        stamps = [arrival.stamp_ns for arrival in arrivals if arrival.now_ns == now_ns]
        if len(stamps) > 2 and stamps[-2] - stamps[1] > _STOPPED_NS:
            yield Finding(
                "imu_stopped",
                f"The IMU has stopped at {_seconds(now_ns)} s, while detections still arrive.",
                "Check its driver and its cable.",
            )
            break

    if window.parameters.estimator == "algorithm1":
        status = window.monitor.status(Mode.TRACKING)
        if 0 < status.frame_rate < status.imu_rate / 2:
            yield Finding(
                "explicit_step",
                f"algorithm1 needs detections at every IMU sample, but gets only "
                f"{status.frame_rate:.3g} a second, so its steps oscillate or diverge.",
                "Set estimator to observer, which is the same design made stable.",
            )


def _lag(window: Window, arrivals: list[Arrival]) -> Iterator[Finding]:
    # Frames that came while the IMU was silent share one time, and count once.
    lags = {now: (now - stamp, now, stamp) for now, stamp, _ in reversed(arrivals)}
    if len(lags) < 2:
        return
    ordered = sorted(lags.values(), key=lambda lag: abs(lag[0]))
    lag_ns, now_ns, stamp_ns = ordered[(len(lags) - 1) // 2]
    lag, history = lag_ns * NANOSECOND, window.parameters.history
    if lag_ns > OTHER_CLOCK_NS or lag_ns < -LONGEST_WAIT_NS:
        yield Finding(
            "clocks",
            f"The IMU and the camera are on different clocks: a detection stamped "
            f"{_seconds(stamp_ns)} s came when the IMU was at {_seconds(now_ns)} s.",
            "Give every driver the same use_sim_time, or set camera.time_offset.",
        )
    elif lag > history:
        yield Finding(
            "delay",
            f"Detections are dropped, because they arrive {lag:.2f} s late and the filter keeps "
            f"only {history:g} s of history.",
            f"Set history to {longer_history(lag)}, or speed the detector up. If it is not that "
            "slow, the camera's clock is behind the IMU's: set camera.time_offset.",
        )


def longer_history(lag: float) -> str:
    """A value for `history` that covers this many seconds."""
    return f"{min(1.5 * lag, 10):.2g}"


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
    faults = window.monitor.recent_imu_faults()
    for code, (fault, advice) in _IMU_FAULTS.items():
        if faults[code] > 2 and faults[code] > _MANY_FAULTS * len(window.monitor.recent_samples()):
            yield Finding(code, f"{faults[code]} recent IMU samples {fault}.", advice)


def _seconds(stamp_ns: int) -> str:
    whole, fraction = divmod(abs(stamp_ns), 1_000_000_000)
    return f"{'-' * (stamp_ns < 0)}{whole}.{fraction:09d}"
