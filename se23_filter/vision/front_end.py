"""The one way in: pairs of images to feature tracks, tag corners and findings."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame, StereoRig, Tracks
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.status import Finding
from se23_filter.vision import health
from se23_filter.vision.images import SIDES, Cameras, Image, ImagePair
from se23_filter.vision.tags import TagDetector
from se23_filter.vision.tracker import Tracker

_BLACK = 24  # the grey level that a covered camera's pixels stay below
_FEW_FEATURES = 0.125  # of those wanted
_SWAPPED_MATCHES = 0.4  # of the features, once the images are exchanged
_SWAP_TEST_NS = 10**9


class Measurements(NamedTuple):
    """What one pair gave: no tracks without a usable left image, and a `Frame` for each camera."""

    pair: ImagePair
    tracks: Tracks | None
    tags: list[Frame]


class FrontEnd:
    """Tracks features if there are two cameras, and detects tags unless the family is `none`."""

    def __init__(self, cameras: Cameras, vision: Vision) -> None:
        self.cameras, self.health = cameras, health.Health()
        self._lenses, self._count = cameras.intrinsics, round(vision.features)
        self._tracker, self._min_range = None, vision.min_range
        if cameras.right_in_left and self._count:
            rig = StereoRig(self._lenses[0], self._lenses[1], cameras.right_in_left)
            self._tracker = Tracker(rig, self._count, vision.min_range, cameras.frame_ids[0])
        both = zip(self._lenses, cameras.frame_ids, strict=True)
        tagged = 0 if vision.tag_family == "none" else 2 if vision.tag_cameras == "both" else 1
        self._detectors = [TagDetector(vision.tag_family, *each) for each in list(both)[:tagged]]
        if not (self._tracker or self._detectors):
            raise InputError(
                "the images would give nothing: tags are not being detected, and tracking "
                "needs two cameras and vision.features above 0"
            )
        self._thumbnails: list[Image | None] = [None, None]
        self._alone_ns = [-health.LASTING_NS] * 2  # when each camera's image last came alone
        self._swapped, self._swap_tested_ns = False, -_SWAP_TEST_NS

    def process(self, pair: ImagePair) -> Measurements:
        """Takes pairs in order of time. A bad image costs only what it would have given."""
        stamp_ns = pair.stamp_ns
        certain = [health.unreadable(cause) for cause in pair.faults]
        symptoms = self._absences(pair)
        left, right = images = self._usable(pair, certain, symptoms)
        tracks = None
        if self._tracker and left is not None:
            tracks = self._tracker.track(stamp_ns, left, right)
            if len(tracks.ids) < _FEW_FEATURES * self._count:
                symptoms.append(health.FEW_FEATURES)
            elif np.isfinite(tracks.right).any():
                self._swapped = False
            elif right is not None:
                self._test_swap(tracks, left, right)
                symptoms.append(health.SWAPPED if self._swapped else health.NO_MATCHES)
        self.health.note(stamp_ns, certain, symptoms)
        if self._swapped:  # each image would be taken for the other camera's
            return Measurements(pair, None, [])
        shown = zip(self._detectors, images, strict=False)
        tags = [detector.detect(stamp_ns, image) for detector, image in shown if image is not None]
        return Measurements(pair, tracks, tags)

    def _absences(self, pair: ImagePair) -> list[Finding]:
        """If both cameras' images come alone, they still run, but not together."""
        if pair.faults or len(self._lenses) == 1 or (pair.left is None) == (pair.right is None):
            return []
        absent = int(pair.right is None)
        self._alone_ns[1 - absent] = pair.stamp_ns
        lately = abs(pair.stamp_ns - self._alone_ns[absent]) < health.LASTING_NS
        return [health.UNPAIRED if lately else health.stopped(SIDES[absent])]

    def _usable(
        self, pair: ImagePair, certain: list[Finding], symptoms: list[Finding]
    ) -> list[Image | None]:
        """The images, with None for a bad one. Adds what is wrong to the two lists."""
        images = [pair.left, pair.right if len(self._lenses) > 1 else None]
        thumbnails = [None if image is None else image[::8, ::8].copy() for image in images]
        repeated = list(map(_same, self._thumbnails, thumbnails))
        for side, (image, thumbnail) in enumerate(zip(images, thumbnails, strict=True)):
            if image is None or thumbnail is None:
                continue
            self._thumbnails[side] = thumbnail
            if finding := health.wrong_size(SIDES[side], image, self._lenses[side]):
                certain.append(finding)
            elif np.mean(thumbnail < _BLACK) > 0.995:
                symptoms.append(health.dark(SIDES[side]))
            elif np.ptp(thumbnail) < _BLACK:
                continue  # a blank image may well be the same as another
            elif repeated[side] and images[1 - side] is not None and not repeated[1 - side]:
                symptoms.append(health.stopped(SIDES[side]))  # both repeat in a simulator at rest
            elif side and _same(*thumbnails):
                symptoms.append(health.SAME_IMAGES)
            else:
                continue
            images[side] = None
        return images

    def _test_swap(self, tracks: Tracks, left: Image, right: Image) -> None:
        stamp_ns = tracks.stamp_ns
        if self._swapped or left.shape != right.shape:
            return
        if abs(stamp_ns - self._swap_tested_ns) >= _SWAP_TEST_NS:
            self._swap_tested_ns = stamp_ns
            tracker = Tracker(tracks.rig, self._count, self._min_range)
            matches = tracker.track(stamp_ns, right, left).right[:, 0]
            least = max(_SWAPPED_MATCHES * len(matches), _FEW_FEATURES * self._count)
            self._swapped = np.isfinite(matches).sum() >= least


def _same(first: Image | None, second: Image | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second)
