"""What the findings mean while the map is learnt."""

from collections.abc import Iterable

from se23_filter.core.diagnosis.checks.visual import no_transform
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding, Mode


def while_learning(findings: list[Finding], window: Window, frames: Iterable[str]) -> list[Finding]:
    """The window has only the known landmarks of these sensor frames, which may be none."""
    if not window.arrivals or any(arrival.detections for arrival in window.arrivals):
        return findings
    causes = list(no_transform(window, frames))
    unplaced = window.estimate is None or window.estimate.mode is Mode.ACQUIRING
    if not causes and window.landmarks and unplaced:
        message = "None of the map's landmarks is in view, so new ones cannot be placed."
        causes = [
            Finding("map_not_seen", message, "Start in view of the map, or start with no map.")
        ]
    return [*causes, *(finding for finding in findings if finding.code != "geometry")]
