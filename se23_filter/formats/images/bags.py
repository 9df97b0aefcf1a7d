"""The raw or compressed images of a bag. They are read in passing, and never stored."""

import contextlib
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters.vision import Vision
from se23_filter.formats.bags import files
from se23_filter.formats.bags.decoding import decode
from se23_filter.formats.bags.store import Store
from se23_filter.formats.bags.unpacking import Topic
from se23_filter.formats.images import calibration
from se23_filter.formats.images.calibration import ImageSource
from se23_filter.formats.images.decoding import COMPRESSED, RAW, decode_message, decode_pair
from se23_filter.formats.messages.common import Message, frame_name, read_transform, stamp_ns
from se23_filter.formats.messages.lenses import CAMERA_INFO
from se23_filter.vision.images import ImagePair
from se23_filter.vision.pairing import Pairing

_STEREO_NAMES = (("left", "right"), ("cam0", "cam1"), ("infra1", "infra2"), ("eye1", "eye2"))
_READ_AHEAD = 4  # messages


def open_bag(path: Path, vision: Vision) -> ImageSource:
    """The images on the topics that the parameters or the camchain name, or else the obvious."""
    parts = files.find_files(path)
    store = Store(lambda topic: topic.type == CAMERA_INFO or topic.name.endswith("/tf_static"))
    for part in parts:
        files.scan(part, store)
    try:
        return _open(parts, store, vision)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _open(parts: list[Path], store: Store, vision: Vision) -> ImageSource:
    names = _choose({t.name for t in store.counts if t.type in (RAW, COMPRESSED)}, vision)

    def pairs() -> Iterator[ImagePair]:
        pairing, faults = Pairing[Message](len(names)), []
        for side, topic, data in _stream(parts, names):
            try:
                message = decode(topic, data)
            except InputError as error:  # it has no stamp, so the next pair tells of it
                faults.append(f"{names[side]}: {error}")
                continue
            for ready in pairing.add(side, stamp_ns(message.header), message):
                pair = decode_pair(*ready, names, decode_message)
                yield pair._replace(faults=(*faults, *pair.faults))
                faults.clear()
        yield from (decode_pair(*ready, names, decode_message) for ready in pairing.flush())

    frames = [_first_frame(parts, name) for name in names]
    if vision.calibration_file:
        chain = calibration.read_calibration(vision.calibration_file, names)
        poses = {camera.name: camera.pose_in_imu for camera in chain if camera.pose_in_imu}
        # Under their own names, these mountings cannot contradict the bag's.
        cameras = calibration.from_file(chain, [c.name for c in chain] if poses else frames)
        return ImageSource(cameras, pairs, poses, chain[0].time_offset)

    infos = [next(_kept(store, calibration.info_topic(name)), None) for name in names]
    if None in infos:
        raise calibration.no_info(names[infos.index(None)])
    transforms: list[Transform] = []
    for message in _kept(store, "/tf_static"):
        with contextlib.suppress(InputError):  # the recording's reader warns of it
            transforms += map(read_transform, message.transforms)
    return ImageSource(calibration.from_messages(names, infos, frames, transforms), pairs, {})


def _choose(topics: set[str], vision: Vision) -> list[str]:
    """The left or only image topic, and the right one."""
    listing = ", ".join(sorted(topics)[:40]) or "none"

    def called(name: str) -> list[str]:
        return [t for t in topics if t == name or t.endswith(f"/{name}")] or [
            t for t in topics if t.endswith(f"/{name.lstrip('/')}/compressed")
        ]

    if vision.left_topic or vision.right_topic:
        given = list(filter(None, (vision.left_topic or "left/image_raw", vision.right_topic)))
        for name in given:
            if len(called(name)) != 1:
                raise InputError(
                    f"{name} is not just one of its image topics, which are: {listing}"
                )
        return [called(name)[0] for name in given]
    if vision.calibration_file:
        named = [called(c.topic) for c in calibration.read_calibration(vision.calibration_file)]
        if all(len(found) == 1 for found in named):
            return [found[0] for found in named]
    plain = {topic for topic in topics if topic.removesuffix("/compressed") not in topics - {topic}}
    stereo = [
        [topic, topic.replace(left, right)]
        for topic in plain
        for left, right in _STEREO_NAMES
        if left in topic and topic.replace(left, right) in plain
    ]
    if len(stereo) == 1 or len(plain) == 1:
        return stereo[0] if stereo else list(plain)
    if not topics:
        raise InputError("it has no sensor_msgs/Image or CompressedImage topic")
    raise InputError(f"set vision.left_topic, and vision.right_topic for stereo, among: {listing}")


def _kept(store: Store, ending: str) -> Iterator[Message]:
    kept = [topic for topic, count in store.counts.items() if count]
    exact = [topic for topic in kept if topic.name == ending]
    for _, topic, data in store.messages(exact or [t for t in kept if t.name.endswith(ending)]):
        with contextlib.suppress(InputError):
            yield decode(topic, data)


def _first_frame(parts: list[Path], name: str) -> str:
    with contextlib.closing(_stream(parts, [name])) as messages:
        for _, topic, data in messages:
            with contextlib.suppress(InputError):
                return frame_name(decode(topic, data).header.frame_id)
    raise InputError(f"it has no readable image on {name}")


def _stream(
    parts: list[Path], names: Sequence[str]
) -> Generator[tuple[int, Topic, bytes], None, None]:
    """The topics' messages in the files' order. A scan pushes them, so it runs in a thread."""
    pipe = _Pipe(names)
    threading.Thread(target=pipe.fill, args=(parts,), daemon=True).start()
    try:
        while (item := pipe.queue.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        pipe.close()


class _ClosedError(Exception):
    """Ends a scan whose messages nobody wants any more."""


class _Pipe:
    """A `Sink` that hands on (camera, topic, data), and waits while the reader is behind."""

    def __init__(self, names: Sequence[str]) -> None:
        self.queue: queue.Queue[tuple[int, Topic, bytes] | Exception | None] = queue.Queue(
            _READ_AHEAD
        )
        self._names, self._closed = names, False
        self._topics: list[tuple[int, Topic]] = []

    def fill(self, parts: list[Path]) -> None:
        ending = None
        try:
            for part in parts:
                files.scan(part, self)
        except Exception as error:
            ending = error
        self.queue.put(ending)

    def close(self) -> None:
        self._closed = True
        while not self.queue.empty():  # makes room, so that the scan goes on to notice
            self.queue.get()

    def register(self, topic: Topic) -> int | None:
        name = "/" + topic.name.lstrip("/")
        if name not in self._names or topic.type not in (RAW, COMPRESSED):
            return None
        self._topics.append((self._names.index(name), topic))
        return len(self._topics) - 1

    def add(self, key: int, arrival_ns: int, data: bytes) -> None:
        if self._closed:
            raise _ClosedError
        self.queue.put((*self._topics[key], data))
