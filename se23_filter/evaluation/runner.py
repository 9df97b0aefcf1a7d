"""Play a recording through a `Navigator`."""

import logging
from collections.abc import Callable, Iterable

from se23_filter.core.diagnosis.monitor import WINDOW_NS
from se23_filter.core.diagnosis.summary import superseded
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample
from se23_filter.core.navigator import Navigator
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Event, Recording
from se23_filter.core.status import Finding
from se23_filter.evaluation.collector import Collector
from se23_filter.evaluation.run_log import RunLog
from se23_filter.formats.calibration import listed_cameras

DIAGNOSIS_INTERVAL_NS = WINDOW_NS * 9 // 10  # so that nothing falls between two windows
MOST_REFUSALS = 10  # that are reported
logger = logging.getLogger(__name__)


class _Player:
    """Feeds a navigator, and asks it now and then what is wrong."""

    def __init__(self, navigator: Navigator) -> None:
        self.navigator = navigator
        self.start_ns: int | None = None
        self.findings: dict[str, tuple[int, Finding]] = {}
        self._refusals: set[str] = set()

    def play(self, events: Iterable[Event], progress: Callable[[int], None] | None) -> None:
        samples = stamp_ns = quiet_from = quiet_until = 0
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
                if not quiet_from < arrival_ns < quiet_until:
                    quiet_from = arrival_ns - DIAGNOSIS_INTERVAL_NS
                    quiet_until = arrival_ns + DIAGNOSIS_INTERVAL_NS
                    if samples > 1:
                        self._diagnose(stamp_ns)
                if progress and samples % 100 == 0:
                    progress(samples)
        for code in superseded([*self.findings], self._diagnose(stamp_ns)):
            del self.findings[code]

    def _diagnose(self, stamp_ns: int) -> list[str]:
        latest = {found.code: (stamp_ns, found) for found in self.navigator.diagnose()}
        self.findings |= latest
        return list(latest)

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
    collector = Collector(detailed)
    navigator = Navigator(
        recording.landmarks,
        parameters,
        on_update=collector.add_update,
        on_estimate=collector.add_estimate,
    )
    for camera in listed_cameras(parameters):
        navigator.set_calibration(camera)
    player = _Player(navigator)
    player.play(recording.events(), progress)
    collector.flush()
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
        last.calibration if last else {},
        navigator.is_odometry,
        navigator.landmarks if parameters.map.learn else None,
        parameters.map.learn and navigator.given_landmarks is None,
    )
