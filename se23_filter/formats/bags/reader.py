"""A bag as a `Recording`: what the node would have been given, in the order that it came."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame, Transform
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Event, Input, Recording
from se23_filter.formats.bags import files
from se23_filter.formats.bags.decoding import decode
from se23_filter.formats.bags.files import is_bag
from se23_filter.formats.bags.store import Store
from se23_filter.formats.bags.topics import Roles, assign_roles, may_be_used
from se23_filter.formats.bags.truth import read_state, to_trajectory
from se23_filter.formats.bags.unpacking import Topic
from se23_filter.formats.messages.clouds import read_landmarks
from se23_filter.formats.messages.common import Message, read_imu, read_transform
from se23_filter.formats.messages.detectors import ADAPTERS
from se23_filter.formats.messages.frame_tree import FrameTree, read_links
from se23_filter.formats.messages.frames import FrameReader
from se23_filter.formats.messages.lenses import ADVICE, Lenses, NoIntrinsicsError
from se23_filter.formats.messages.px4 import SENSOR_COMBINED, read_sensor_combined
from se23_filter.formats.messages.tracks import is_tracks, read_tracks

__all__ = ["is_bag", "open_bag"]

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

_WARNINGS_A_TOPIC = 3
_GLANCE = 2_000  # messages of an unused topic that are searched for tags


def open_bag(
    path: Path,
    parameters: Parameters,
    *,
    landmarks: LandmarkMap | None = None,
    truth_topic: str | None = None,
    with_frames: bool = True,
) -> Recording:
    """Open a ROS 1 bag or a rosbag2. A map that is given takes the place of the bag's own."""
    try:
        parts = files.find_files(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    store = Store(partial(may_be_used, parameters=parameters, truth_topic=truth_topic))
    for part in parts:
        if not files.scan(part, store):
            logger.warning("%s is cut short or damaged: using what can be read", part)
    try:
        roles = assign_roles(store.counts, parameters, truth_topic)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if landmarks is not None and roles.landmarks:
        logger.warning("%s: using the map file, not %s", path, roles.landmarks[0].name)
        roles = replace(roles, landmarks=[])
    if not with_frames:
        roles = replace(roles, detectors=[])

    bag = _Bag(path, store, roles, landmarks, parameters)
    has_frames = any(bag.frames(store.messages(roles.detectors)))
    if bag.lacks_intrinsics and not has_frames:
        raise InputError(f"{path} has tag corners, but {bag.lacks_intrinsics}. {ADVICE}")
    if with_frames and not has_frames:
        bag.suggest_detectors()
    has_frames = has_frames or any(bag.read_all(roles.tracks, _tracks))
    folder = path.parent if path.name == files.METADATA else path
    return Recording(
        name=folder.resolve().name,
        events=bag.events,
        landmarks=bag.landmarks,
        truth=to_trajectory(bag.read_all(roles.truth, read_state)),
        has_frames=has_frames,
        sources=(*parts, folder / files.METADATA) if folder.is_dir() else tuple(parts),
        sample_count=sum(store.counts[topic] for topic in roles.imu),
    )


class _Bag:
    def __init__(
        self,
        path: Path,
        store: Store,
        roles: Roles,
        given: LandmarkMap | None,
        parameters: Parameters,
    ) -> None:
        self._path, self._store, self._roles, self._parameters = path, store, roles, parameters
        self.lacks_intrinsics: NoIntrinsicsError | None = None
        self._warned: dict[str, set[str]] = {}
        # The topic is latched: the node had the first map before the recorder did.
        self.landmarks = given or next(self.read_all(roles.landmarks, read_landmarks), None)

    def events(self) -> Iterator[Event]:
        roles, landmarks, first_map = self._roles, self.landmarks, True
        reader = self._frame_reader()
        tree = FrameTree(self._parameters.frames)
        measurements = [*roles.detectors, *roles.tf, *roles.odometry, *roles.tracks]
        groups = roles.mountings, roles.landmarks, roles.camera_infos, measurements, roles.imu
        for arrival_ns, topic, data in self._store.messages(*groups):
            if topic in roles.imu:
                read = read_sensor_combined if topic.type == SENSOR_COMBINED else read_imu
                if sample := self._read(topic, data, read):
                    yield arrival_ns, sample
            elif topic in roles.mountings:
                for mounting in self._mountings(topic, data):
                    tree.add_static(mounting)
                    yield arrival_ns, mounting
            elif topic in measurements:
                measure = partial(self._measurements, topic, tree, reader, landmarks)
                yield from ((arrival_ns, each) for each in self._read(topic, data, measure) or ())
            elif topic in roles.camera_infos:
                self._read(topic, data, partial(reader.lenses.add, topic.name))
            elif new_map := self._read(topic, data, read_landmarks):
                if not first_map:
                    yield arrival_ns, new_map
                landmarks, first_map = new_map, False

    def read_all(self, topics: list[Topic], read: Callable[[Message], Item]) -> Iterator[Item]:
        items = (self._read(topic, data, read) for _, topic, data in self._store.messages(topics))
        return (item for item in items if item is not None)

    def frames(self, messages: Iterable[tuple[int, Topic, bytes]]) -> Iterator[Frame]:
        reader = self._frame_reader()
        for _, topic, data in messages:
            read = partial(reader.read, topic.type, landmarks=self.landmarks)
            yield from self._read(topic, data, read) or ()

    def suggest_detectors(self) -> None:
        for topic in self._roles.unused_detectors:
            glance = islice(self._store.messages([topic]), _GLANCE)
            find = partial(self._read, topic, read=partial(_has_tags, topic, self.landmarks))
            if any(find(data) for _, _, data in glance):
                logger.warning(
                    "%s has detections on %s: add that topic to topics.detectors to use them",
                    *(self._path, topic.name),
                )

    def _frame_reader(self) -> FrameReader:
        """It starts with each first CameraInfo, which a recorder may get after the corners."""
        lenses = Lenses()
        if self._roles.detectors:
            lenses.read_file(self._parameters.camera)
        for topic in self._roles.camera_infos:
            for _, _, data in islice(self._store.messages([topic]), 1):
                self._read(topic, data, partial(lenses.add, topic.name))
        return FrameReader(lenses)

    def _measurements(
        self,
        topic: Topic,
        tree: FrameTree,
        reader: FrameReader,
        landmarks: LandmarkMap | None,
        message: Message,
    ) -> list[Input]:
        """/tf can bring odometry, joints and tags at once."""
        if topic in self._roles.odometry:
            return [tree.read_odometry(message)]
        if topic in self._roles.tracks:
            return _tracks(message)
        items: list[Input] = []
        if topic in self._roles.tf:
            links = read_links(message, landmarks, lambda error: self._warn(topic, str(error)))
            joints, _, odometry = tree.add_moving(links)
            items += [odometry, *joints] if odometry and not self._roles.odometry else joints
        if topic in self._roles.detectors:
            items += reader.read(topic.type, message, landmarks)
        return items

    def _mountings(self, topic: Topic, data: bytes) -> Iterator[Transform]:
        for stamped in self._read(topic, data, lambda message: list(message.transforms)) or ():
            try:
                yield read_transform(stamped)
            except InputError as error:
                self._warn(topic, str(error))

    def _read(self, topic: Topic, data: bytes, read: Callable[[Message], Item]) -> Item | None:
        """As in the node, a bad message costs that message and a warning."""
        try:
            return read(decode(topic, data))
        except NoIntrinsicsError as error:
            self.lacks_intrinsics = error
            self._warn(topic, str(error))
        except InputError as error:
            self._warn(topic, str(error))
        except (AttributeError, TypeError):
            self._warn(topic, f"this version of {topic.type} is not supported")
        return None

    def _warn(self, topic: Topic, cause: str) -> None:
        warned = self._warned.setdefault(topic.name, set())
        if cause not in warned and len(warned) < _WARNINGS_A_TOPIC:
            warned.add(cause)
            logger.warning("%s: skipping bad data on %s: %s", self._path, topic.name, cause)


def _tracks(cloud: Message) -> list[Input]:
    """Other nodes too call a topic `tracks`."""
    return [read_tracks(cloud)] if is_tracks(cloud) else []


def _has_tags(topic: Topic, landmarks: LandmarkMap | None, message: Message) -> bool:
    return bool(ADAPTERS[topic.type](message, landmarks))
