"""What the timeline orders and replays: one sensor's data of one instant."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Counts
from se23_filter.core.stream.joints import Joint
from se23_filter.core.stream.mountings import NO_MOUNTING, Mounting
from se23_filter.core.types import Array


class Fusion(NamedTuple):
    """The state after an observation, and each measurement's weight in it (None: all in full)."""

    state: State
    trust: Array | None


@dataclass(eq=False)
class Observation(ABC):
    """It is given its sensor's `mounting` and `joint` when its time comes."""

    counted_as: ClassVar[str] = "frames"  # in the names of the counts of those dropped
    is_mounted: ClassVar[bool] = True

    stamp_ns: int  # with the sensor's given time offset
    frame_id: str
    mounting: Mounting = field(default=NO_MOUNTING, kw_only=True)
    joint: Joint | None = field(default=None, kw_only=True)  # where the mounting moves

    @property
    def has_pixels(self) -> bool:
        """Then its sensor is a camera to calibrate, even if that is at the IMU."""
        return False

    def repeats(self, other: "Observation") -> bool:
        """Whether the other is this one sent again."""
        same_source = self.stamp_ns == other.stamp_ns and self.frame_id == other.frame_id
        return same_source and type(self) is type(other)


class Aid(Observation):
    """An observation that updates the Kalman state by itself, as all but the map's landmarks do.

    Its methods are pure functions of their arguments, so that history can be replayed. `recent`
    are the IMU samples up to its time.
    """

    def begin(
        self, stamp_ns: int, recent: Sequence[Sample], parameters: Parameters
    ) -> State | None:
        """A first state, if this alone can give one."""
        return None

    @abstractmethod
    def fuse(self, prior: State, recent: Sequence[Sample], parameters: Parameters) -> Fusion:
        """The state after it."""

    @abstractmethod
    def count(self, fusion: Fusion, counts: Counts) -> None:
        """Notes the outcome. This is called once, however often it is replayed."""
