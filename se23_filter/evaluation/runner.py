"""Play a recording through a `Navigator`, and keep its numbers rather than its objects."""

import logging
from array import array
from collections.abc import Callable, Iterable

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate, Update
from se23_filter.core.inputs import ImuSample
from se23_filter.core.navigator import Navigator
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Event, Recording
from se23_filter.core.status import Finding, Mode
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.evaluation.metrics import Covariances
from se23_filter.evaluation.run_log import Details, RunLog, Updates

COVARIANCE_INTERVAL_NS = 100_000_000  # the longest that goes by without one
DIAGNOSIS_INTERVAL_NS = 10_000_000_000
MOST_REFUSALS = 10  # that are reported
logger = logging.getLogger(__name__)


class _Collector:
    def __init__(self, detailed: bool) -> None:
        self.detailed = detailed
        self.stamps, self.states = array("q"), array("d")
        self.rows, self.covariances, self.details = array("q"), array("d"), array("d")
        self.update_stamps, self.updates = array("q"), array("d")
        self.modes: list[tuple[int, Mode]] = []
        self._mode = Mode.WAITING
        self._quiet_from, self._quiet_until = 0, -1  # no covariance is due between these stamps

    def add_estimate(self, estimate: Estimate) -> None:
        stamp = estimate.stamp_ns
        if estimate.mode is not self._mode:
            self._mode = estimate.mode
            self.modes.append((len(self.stamps), estimate.mode))
        if not self._quiet_from <= stamp <= self._quiet_until:
            self._add_covariance(estimate)
        self.stamps.append(stamp)
        self.states.fromlist(
            [
                *estimate.position,
                *estimate.quaternion_xyzw,
                *estimate.velocity,
                *estimate.gyro_bias,
                *estimate.accel_bias,
            ]
        )

    def add_update(self, update: Update) -> None:
        self._quiet_until = self._quiet_from - 1
        if self.detailed:
            used = int(update.accepted.sum())
            self.update_stamps.append(update.estimate.stamp_ns)
            self.updates.extend((used, len(update.ids) - used, *update.errors, *update.bounds))

    def _add_covariance(self, estimate: Estimate) -> None:
        # The next is due at the last sample within the interval.
        stamp = estimate.stamp_ns
        step = abs(stamp - self.stamps[-1]) if self.stamps else COVARIANCE_INTERVAL_NS // 2
        self._quiet_from, self._quiet_until = stamp, stamp + COVARIANCE_INTERVAL_NS - step
        self.rows.append(len(self.stamps))
        self.covariances.frombytes(estimate.pose_covariance.tobytes())
        if self.detailed:
            twist, biases = estimate.twist_covariance, estimate.bias_covariance
            self.details.extend((estimate.tilt, *twist.diagonal()[:3], *biases.diagonal()))

    def trajectory(self) -> Trajectory:
        return Trajectory(_integers(self.stamps), *_columns(self.states, 3, 4, 3, 3, 3))

    def pose_covariances(self) -> Covariances:
        return Covariances(_integers(self.rows), np.asarray(self.covariances).reshape(-1, 6, 6))

    def report_details(self) -> Details:
        used, rejected, errors, bounds = _columns(self.updates, 1, 1, 4, 4)
        updates = Updates(_integers(self.update_stamps), used[:, 0], rejected[:, 0], errors, bounds)
        tilts, twists, biases = _columns(self.details, 1, 3, 6)
        return Details(updates, tilts[:, 0], np.sqrt(twists), np.sqrt(biases))


class _Player:
    """Feeds a navigator, and asks it now and then what is wrong."""

    def __init__(self, navigator: Navigator) -> None:
        self.navigator = navigator
        self.start_ns: int | None = None
        self.findings: dict[str, tuple[int, Finding]] = {}
        self._refusals: set[str] = set()

    def play(self, events: Iterable[Event], progress: Callable[[int], None] | None) -> None:
        samples = stamp_ns = diagnosed_ns = 0
        for arrival_ns, item in events:
            try:
                self.navigator.add(item)
            except InputError as error:  # the node, too, drops the message and goes on
                self._warn(str(error))
            if isinstance(item, ImuSample):
                # A stray first stamp must not set the clock: the next has to bear it out.
                if self.start_ns is None and samples and 0 < item.stamp_ns - stamp_ns <= 10**9:
                    self.start_ns = stamp_ns
                samples, stamp_ns = samples + 1, item.stamp_ns
                if samples == 1:
                    diagnosed_ns = arrival_ns
                elif abs(arrival_ns - diagnosed_ns) >= DIAGNOSIS_INTERVAL_NS:
                    diagnosed_ns = arrival_ns
                    self._diagnose(stamp_ns)
                if progress and samples % 100 == 0:
                    progress(samples)
        self._diagnose(stamp_ns)

    def _diagnose(self, stamp_ns: int) -> None:
        self.findings |= {found.code: (stamp_ns, found) for found in self.navigator.diagnose()}

    def _warn(self, refusal: str) -> None:
        if refusal not in self._refusals and len(self._refusals) < MOST_REFUSALS:
            self._refusals.add(refusal)
            logger.warning("a message was dropped: %s", refusal)


def run_navigator(
    recording: Recording,
    parameters: Parameters,
    progress: Callable[[int], None] | None = None,
    *,
    detailed: bool = False,
) -> RunLog:
    """`progress` hears now and then how many IMU samples are done. `detailed` is for a report."""
    collector = _Collector(detailed)
    navigator = Navigator(
        recording.landmarks,
        parameters,
        on_update=collector.add_update,
        on_estimate=collector.add_estimate,
    )
    player = _Player(navigator)
    player.play(recording.events(), progress)
    last = navigator.estimate
    return RunLog(
        collector.trajectory(),
        collector.pose_covariances(),
        player.start_ns,
        collector.modes,
        list(player.findings.values()),
        navigator.status(),
        last.tilt if last and last.tilt else None,
        collector.report_details() if detailed else None,
    )


def _integers(values: "array[int]") -> Stamps:
    return np.asarray(values, dtype=np.int64)


def _columns(values: "array[float]", *widths: int) -> list[Array]:
    table = np.asarray(values).reshape(-1, sum(widths))
    return np.hsplit(table, np.cumsum(widths[:-1]))
