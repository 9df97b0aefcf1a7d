"""What the findings mean while the map is learnt."""

from collections.abc import Iterable

from se23_filter.core.diagnosis.visual import no_transform
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding


def while_learning(findings: list[Finding], window: Window, frames: Iterable[str]) -> list[Finding]:
    """The window has only the known landmarks of these sensor frames, which may be none."""
    if not window.arrivals or any(arrival.detections for arrival in window.arrivals):
        return findings
    causes = list(no_transform(window, frames))
    if not causes and window.landmarks and window.estimate is None:
        message = "None of the given map's landmarks has been seen, so new ones cannot be placed."
        causes = [Finding("no_start", message, "Start in view of the map, or start with no map.")]
    return [*causes, *(finding for finding in findings if finding.code != "geometry")]
