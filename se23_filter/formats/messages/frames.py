"""Detectors' messages as the frames that the filter takes."""

from collections import deque
from dataclasses import replace

from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.formats.messages.common import Message
from se23_filter.formats.messages.detectors import ADAPTERS, APRILTAG, TF
from se23_filter.formats.messages.lenses import Lenses

_REMEMBERED = 64  # images; an image's two messages are sent within a millisecond


class FrameReader:
    """Gives corners their intrinsics, and lets each of apriltag_ros's images through only once."""

    def __init__(self, lenses: Lenses) -> None:
        self.lenses = lenses
        self._recent: dict[str, deque[object]] = {
            type_name: deque(maxlen=_REMEMBERED) for type_name in (APRILTAG, TF)
        }

    def read(self, type_name: str, message: Message, landmarks: LandmarkMap | None) -> list[Frame]:
        """The new frames in a message of one of the `ADAPTERS`' types."""
        frames = [self._complete(type_name, f) for f in ADAPTERS[type_name](message, landmarks)]
        if type_name in self._recent:
            return [frame for frame in frames if self._is_first(type_name, frame)]
        return frames

    def _complete(self, type_name: str, frame: Frame) -> Frame:
        if frame.corners is None or frame.intrinsics:
            return frame
        intrinsics = self.lenses.find(frame.frame_id, rectified=type_name == APRILTAG)
        return replace(frame, intrinsics=intrinsics)

    def _is_first(self, type_name: str, frame: Frame) -> bool:
        """It sends the corners and then, on /tf, the poses that it has made of them."""
        image = frame.stamp_ns, frame.frame_id, frame.ids
        if image in self._recent[TF if type_name == APRILTAG else APRILTAG]:
            return False
        self._recent[type_name].append(image)
        return True
