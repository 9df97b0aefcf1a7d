"""A recording with what the front end measures in its images."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import cast

import cv2
import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import IDENTITY
from se23_filter.core.inputs import ImuSample, Tracks, Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.recording import Event, Input, Recording
from se23_filter.core.status import Finding
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.types import NANOSECOND
from se23_filter.formats import asl
from se23_filter.formats.images.calibration import ImageSource, linked
from se23_filter.formats.images.folders import open_sequence
from se23_filter.formats.recordings import insert_frames
from se23_filter.vision import health
from se23_filter.vision.drawing import draw
from se23_filter.vision.front_end import FrontEnd, Measurements
from se23_filter.vision.images import SIDES, ImagePair

_RUN_ON_NS = 2_000_000_000


def open_images(path: str | Path, vision: Vision) -> ImageSource:
    """The images of an ASL folder or zip, or of a bag."""
    path = Path(path).expanduser()
    try:
        asl.on_disk(path).stat()
        if sequence := asl.find_sequence(path):
            source = open_sequence(sequence, vision)
        else:
            from se23_filter.formats.bags.files import is_bag  # late: rosbags is slow, or absent
            from se23_filter.formats.images import bags

            if not is_bag(path):
                raise InputError(f"{path} has no images: it is neither an ASL sequence nor a bag")
            source = bags.open_bag(path, vision)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    for pair in islice(source.pairs(), 1):
        for side, image, lens in zip(SIDES, pair[1:3], source.cameras.intrinsics, strict=False):
            if image is not None and (finding := health.wrong_size(side, image, lens)):
                raise InputError(f"{path}: {finding}")
    return source


@dataclass(frozen=True, eq=False, kw_only=True)
class ImageRecording(Recording):
    """Its events include what the front end measures."""

    images: "ImageLog"


def with_images(
    recording: Recording, source: ImageSource, parameters: Parameters
) -> ImageRecording:
    """Add the cameras' mountings, and each pair's `Tracks` and tag `Frame`s as they fall due.

    The tracks take the place of any that were recorded.
    """
    log = ImageLog(recording, source, parameters)
    file = parameters.vision.calibration_file
    sources = (*recording.sources, *([Path(file).expanduser()] if file else []))
    changes = {"events": log.events, "has_frames": True, "sources": sources, "images": log}
    return ImageRecording(**{**vars(recording), **changes})


def log_of(recording: Recording) -> "ImageLog":
    """Of a recording that came from `with_images`."""
    assert isinstance(recording, ImageRecording)
    return recording.images


class ImageLog:
    """What the latest pass through the events has seen of the images."""

    def __init__(self, plain: Recording, source: ImageSource, parameters: Parameters) -> None:
        self.source, self._plain, self._parameters = source, plain, parameters
        self._offset_ns = round(parameters.camera.time_offset / NANOSECOND)
        self._front_end = FrontEnd(source.cameras, parameters.vision)  # now, to refuse early
        self._used = False
        self._last_ns: int | None = None
        self.example: Measurements | None = None  # with the most tags, and then matches

    def events(self) -> Iterator[Event]:
        return insert_frames(self._mounted(), self._measure())

    def unmeasured_events(self) -> Iterator[tuple[int, Input | ImagePair]]:
        """With the pairs themselves, for a front end that runs elsewhere."""
        pairs = ((pair.stamp_ns + self._offset_ns, pair) for pair in self.source.pairs())
        return insert_frames(self._mounted(), cast(Iterator[Event], pairs))

    def findings(self) -> list[tuple[int, Finding]]:
        """All that was wrong, each with the IMU's time when it last was."""
        found = self._front_end.health
        return [(found.last_ns[each.code] + self._offset_ns, each) for each in found.summary()]

    def is_just_after(self, stamp_ns: int) -> bool:
        """Whether only the IMU ran on for a moment then, as it does when a recorder stops."""
        return self._last_ns is not None and 0 < stamp_ns - self._last_ns < _RUN_ON_NS

    def picture(self) -> bytes | None:
        """The example with its measurements, as JPEG."""
        if self.example is None:
            return None
        drawn = draw(self.example, self.source.cameras)[..., ::-1]
        return cv2.imencode(".jpg", drawn, [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tobytes()

    def _measure(self) -> Iterator[Event]:
        """A pass through the images, with their stamps in the IMU's time."""
        if self._used:
            self._front_end = FrontEnd(self.source.cameras, self._parameters.vision)
        self._used, best = True, (-1, -1)
        for measured in map(self._front_end.process, self.source.pairs()):
            pair, tracks, tags = measured
            self._last_ns = pair.stamp_ns + self._offset_ns
            matches = int(np.isfinite(tracks.right[:, 0]).sum()) if tracks else 0
            if (score := (sum(len(frame.ids) for frame in tags), matches)) > best:
                self.example, best = measured, score
            for item in filter(None, [*tags, tracks]):
                yield pair.stamp_ns + self._offset_ns, item

    def _mounted(self) -> Iterator[Event]:
        """The mountings go before the first IMU sample, which names the frame that they are in."""
        events = (event for event in self._plain.events() if not isinstance(event[1], Tracks))
        known: list[Transform] = []
        for arrival_ns, item in events:
            if isinstance(item, ImuSample):
                for link in self._links(item.frame_id, known):
                    yield arrival_ns, link
                yield arrival_ns, item
                break
            if isinstance(item, Transform):
                known.append(item)
            yield arrival_ns, item
        yield from events

    def _links(self, imu_frame: str, known: list[Transform]) -> list[Transform]:
        """TF has no nameless frame, so an IMU without a name is reached by way of the base."""
        parent, imu = imu_frame, IDENTITY
        if not imu_frame:
            parent, imu = self._parameters.frames.base, Mountings(self._parameters).imu_in_base
        poses = self.source.poses_in_imu.items()
        links = [Transform(parent, child, imu @ pose) for child, pose in poses]
        _, frames, right_in_left = self.source.cameras
        if right_in_left and not linked([*known, *links], *frames):
            links.append(Transform(frames[0], frames[1], right_in_left))
        return links
