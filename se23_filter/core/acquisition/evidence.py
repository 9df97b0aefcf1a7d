"""What the supervisor remembers of past frames, and the thresholds that it acts on."""

from typing import NamedTuple

from se23_filter.core.geometry.unrolled import Motion
from se23_filter.core.status import Mode
from se23_filter.core.types import NANOSECOND, Array

AGREEMENTS_TO_TRACK = 5
CONTRADICTIONS_TO_REACQUIRE = 3
PATIENCE_NS = 2_000_000_000  # with rejections where no frame offers a better pose
# Flipped tags come in bursts, so a pose that many orientations confirmed outlasts one.
MOST_TAG_CREDIT = 100
LEAST_TAG_CREDIT = -4


class Rival(NamedTuple):
    """Another pose that a frame agreed on: the turn and shift to it, and their covariance."""

    offset: Array
    covariance: Array
    frames: int = 1  # how many in a row have agreed on it


class Evidence(NamedTuple):
    """Each method gives the evidence after one more event."""

    mode: Mode
    since_ns: int  # when that mode began, or the map last moved
    used_ns: int  # when a landmark was last used
    interval: float = 0.0  # s, that this last use stood for
    agreements: int = 0  # frames in a row that agreed with the estimate
    rival: Rival | None = None
    doubted_since_ns: int | None = None  # the start of a run of rejections
    tag_credit: int = 0  # frames whose tag orientations agreed, less those that did not
    given: Motion | None = None  # the configured start, until a frame has judged it

    def interval_until(self, now_ns: int) -> float:
        """The time since the last use, of which a second camera at one instant gets a share."""
        return max((now_ns - self.used_ns) * NANOSECOND, min(self.interval / 2, 0.1))

    def is_out_of_patience(self, now_ns: int) -> bool:
        return self.doubted_since_ns is not None and now_ns - self.doubted_since_ns >= PATIENCE_NS

    def used(self, now_ns: int, *, agreed: bool, doubtful: bool, firm: bool) -> "Evidence":
        """A frame was fused. Tracking begins once enough agree and the attitude is `firm`."""
        mode, since_ns, agreements = self.mode, self.since_ns, self.agreements + 1 if agreed else 0
        if mode is Mode.ACQUIRING and agreements >= AGREEMENTS_TO_TRACK and firm:
            mode, since_ns = Mode.TRACKING, now_ns
        interval, doubt = self.interval_until(now_ns), self._doubt(now_ns) if doubtful else None
        return Evidence(
            mode, since_ns, now_ns, interval, agreements, None, doubt, self.tag_credit, self.given
        )

    def rejected(self, now_ns: int, rival: Rival | None) -> "Evidence":
        """Nothing of a frame was fused."""
        return self._replace(
            agreements=min(self.agreements, 1),
            rival=rival or self.rival,
            doubted_since_ns=self._doubt(now_ns),
        )

    def credited(self, *, agreed: bool) -> "Evidence":
        """A pose that began from a flipped tag fits its position, but few orientations after it."""
        credit = min(self.tag_credit + (1 if agreed else -1), MOST_TAG_CREDIT)
        return self._replace(tag_credit=credit)

    def lost(self, now_ns: int) -> "Evidence":
        """The estimate is no longer believed."""
        return Evidence(Mode.ACQUIRING, now_ns, self.used_ns, self.interval)

    def _doubt(self, now_ns: int) -> int:
        return now_ns if self.doubted_since_ns is None else self.doubted_since_ns
