"""Which of a bag's topics play which part. The names are the node's."""

import logging
from contextlib import suppress
from dataclasses import dataclass

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.formats.bags.truth import POSE_TYPES
from se23_filter.formats.bags.unpacking import Topic
from se23_filter.formats.messages.detectors import ADAPTERS, CLOUD, TF
from se23_filter.formats.messages.frame_tree import ODOMETRY
from se23_filter.formats.messages.lenses import CAMERA_INFO
from se23_filter.formats.messages.px4 import SENSOR_COMBINED

logger = logging.getLogger(__name__)

IMU = "sensor_msgs/msg/Imu"
TRUTH_TOPIC = "truth/odometry"

_LISTED = 40  # topics in an error message


@dataclass(frozen=True)
class Roles:
    """Each is a list because the parts of a split bag may define one topic differently."""

    mountings: list[Topic]
    landmarks: list[Topic]
    detectors: list[Topic]
    imu: list[Topic]
    truth: list[Topic]
    unused_detectors: list[Topic]
    camera_infos: list[Topic]
    tf: list[Topic]
    odometry: list[Topic]  # where there is one, it takes the place of the odometry on /tf
    tracks: list[Topic]


def may_be_used(topic: Topic, parameters: Parameters, truth_topic: str | None) -> bool:
    """Decided before the other topics are known. Never true of images or a lidar's clouds."""
    if topic.type == CLOUD:
        names = ("features", "landmarks", "tracks", *parameters.topics.detector_topics)
        return any(_is_called(topic, name) for name in names)
    if topic.type in POSE_TYPES:
        names = truth_topic or TRUTH_TOPIC, parameters.topics.odometry
        return any(_is_called(topic, name) for name in names if name)
    return topic.type in (IMU, SENSOR_COMBINED, CAMERA_INFO, *ADAPTERS)


def assign_roles(
    counts: dict[Topic, int], parameters: Parameters, truth_topic: str | None
) -> Roles:
    """`counts` has every topic of the bag, with how many of its messages were kept."""
    kept = [topic for topic, count in counts.items() if count]
    imu = _imu(counts, parameters.topics.imu, parameters.topics.accel)

    def find(name: str, *types: str) -> list[Topic]:
        return _resolve([topic for topic in kept if topic.type in types], name, imu[0].name)

    detectors = find("features", *ADAPTERS)
    if not parameters.topics.detector_topics:
        detectors += find("tf", TF)
    for name in parameters.topics.detector_topics:
        named = [topic for topic in counts if _is_called(topic, name)]
        if named and not any(topic.type in ADAPTERS for topic in named):
            raise InputError(f"{_listing(named)} is not a detector's type: {', '.join(ADAPTERS)}")
        if not (found := find(name, *ADAPTERS)):
            logger.warning("the bag has no messages on %s, which topics.detectors names", name)
        detectors += [topic for topic in found if topic not in detectors]

    truth = find(truth_topic or TRUTH_TOPIC, *POSE_TYPES)
    if truth_topic and not truth:
        poses = [topic for topic in counts if topic.type in POSE_TYPES]
        raise InputError(f"no poses on {truth_topic}; its pose topics are: {_listing(poses)}")

    mountings = find("tf_static", TF)
    landmarks = [topic for topic in find("landmarks", CLOUD) if topic not in detectors]
    tracks = [topic for topic in find("tracks", CLOUD) if topic not in detectors]
    taken = mountings + landmarks + detectors + tracks
    others = [topic for topic in kept if topic.type in ADAPTERS and topic not in taken]
    infos = [topic for topic in kept if topic.type == CAMERA_INFO]
    if names := parameters.topics.camera_info_topics:
        infos = [topic for name in names for topic in find(name, CAMERA_INFO)]
    tf: list[Topic] = []
    with suppress(InputError):  # of several robots' trees, none is known to be this one's
        tf = find("tf", TF)
    odometry = find(name, ODOMETRY) if (name := parameters.topics.odometry) else []
    if name and not odometry:
        logger.warning("the bag has no Odometry on %s: using any odometry on /tf", name)
    if set(odometry) & set(truth):
        raise InputError(f"{name} cannot be both the ground truth and topics.odometry")
    return Roles(mountings, landmarks, detectors, imu, truth, others, infos, tf, odometry, tracks)


def _imu(counts: dict[Topic, int], name: str, accel_name: str = "") -> list[Topic]:
    if accel_name:
        accel = _resolve([topic for topic in counts if topic.type == IMU], accel_name, "")
        if not accel:
            raise InputError(f"no IMU messages on {accel_name}, which topics.accel names")
        others = {topic: count for topic, count in counts.items() if topic not in accel}
        return _imu(others, name) + accel
    imus = [
        topic for topic, count in counts.items() if count and topic.type in (IMU, SENSOR_COMBINED)
    ]
    if not imus:
        raise InputError(f"no sensor_msgs/Imu messages; its topics are: {_listing([*counts])}")
    if name:
        if named := _resolve(imus, name, ""):
            return named
        raise InputError(f"no IMU messages on {name}; set topics.imu to one of {_names(imus)}")
    # A bag of everything also holds the node's own output.
    imus = [topic for topic in imus if not _is_called(topic, "imu/corrected")] or imus
    imus = [topic for topic in imus if topic.type == IMU] or imus
    if len({topic.name for topic in imus}) > 1:
        raise InputError(
            "several IMU topics. If one has only the accelerometer, name it in topics.accel; "
            f"set topics.imu to one of {_names(imus)}"
        )
    return imus


def _resolve(topics: list[Topic], name: str, imu_name: str) -> list[Topic]:
    """A relative name may be in any namespace. Among several, the IMU's is the robot's."""
    found = [topic for topic in topics if _is_called(topic, name)]
    beside_imu = [topic for topic in found if imu_name.startswith(topic.name.removesuffix(name))]
    in_root = [topic for topic in found if topic.name == f"/{name}"]
    if nearest := max(beside_imu or in_root, key=lambda topic: len(topic.name), default=None):
        return [topic for topic in found if topic.name == nearest.name]
    if len({topic.name for topic in found}) > 1:
        raise InputError(f"{name} could be any of {_names(found)}")
    return found


def _is_called(topic: Topic, name: str) -> bool:
    return topic.name == name if name.startswith("/") else topic.name.endswith(f"/{name}")


def _names(topics: list[Topic]) -> str:
    return _join({topic.name for topic in topics})


def _listing(topics: list[Topic]) -> str:
    return _join({f"{topic.name} ({topic.type})" for topic in topics})


def _join(names: set[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return (", ".join(sorted(names)[:_LISTED]) or "none") + more
