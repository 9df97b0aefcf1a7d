"""A recording with what the front end measures in its images."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import cast

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample, Transform
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.recording import Event, Input, Recording
from se23_filter.core.status import Finding
from se23_filter.core.types import NANOSECOND
from se23_filter.formats import asl
from se23_filter.formats.images.calibration import ImageSource, linked
from se23_filter.formats.images.folders import open_sequence
from se23_filter.formats.recordings import insert_frames
from se23_filter.vision import health
from se23_filter.vision.front_end import FrontEnd, Measurements
from se23_filter.vision.images import SIDES


def open_images(path: str | Path, vision: Vision) -> ImageSource:
    """The images of an ASL folder or zip, or of a bag."""
    path = Path(path).expanduser()
    try:
        path.stat()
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


def with_images(
    recording: Recording, source: ImageSource, vision: Vision, time_offset: float = 0.0
) -> tuple[Recording, "ImageLog"]:
    """Add the cameras' mountings, and each pair's `Tracks` and tag `Frame`s as they fall due.

    `time_offset` is `camera.time_offset`. The family `none` saves the cost of looking for tags.
    """
    log = ImageLog(source, vision, round(time_offset / NANOSECOND))

    def events() -> Iterator[Event]:
        return insert_frames(_mounted(recording.events(), source), log.measure())

    calibration = [Path(vision.calibration_file).expanduser()] if vision.calibration_file else []
    sources = (*recording.sources, *calibration)
    return replace(recording, events=events, has_frames=True, sources=sources), log


class ImageLog:
    """What the latest pass through the events has seen of the images."""

    def __init__(self, source: ImageSource, vision: Vision, offset_ns: int) -> None:
        self._source, self._vision, self._offset_ns = source, vision, offset_ns
        self._front_end = FrontEnd(source.cameras, vision)  # now, so that it refuses early
        self._used = False
        self.example: Measurements | None = None  # with the most tags, and then matches

    def findings(self) -> list[Finding]:
        """All that was wrong, with when it began."""
        return self._front_end.health.summary()

    def measure(self) -> Iterator[Event]:
        """A pass through the images, with their stamps in the IMU's time."""
        if self._used:
            self._front_end = FrontEnd(self._source.cameras, self._vision)
        self._used, best = True, (-1, -1)
        for measured in map(self._front_end.process, self._source.pairs()):
            pair, tracks, tags = measured
            matches = int(np.isfinite(tracks.right[:, 0]).sum()) if tracks else 0
            if (score := (sum(len(frame.ids) for frame in tags), matches)) > best:
                self.example, best = measured, score
            for item in filter(None, [*tags, tracks]):
                yield pair.stamp_ns + self._offset_ns, cast(Input, item)


def _mounted(events: Iterator[Event], source: ImageSource) -> Iterator[Event]:
    """The mountings go before the first IMU sample, which names the frame that they are in."""
    known = []
    for arrival_ns, item in events:
        if isinstance(item, ImuSample):
            for child, pose in source.poses_in_imu.items():
                known.append(Transform(item.frame_id, child, pose))
                yield arrival_ns, known[-1]
            _, frames, right_in_left = source.cameras
            if right_in_left and not linked(known, *frames):
                yield arrival_ns, Transform(frames[0], frames[1], right_in_left)
            yield arrival_ns, item
            break
        if isinstance(item, Transform):
            known.append(item)
        yield arrival_ns, item
    yield from events
