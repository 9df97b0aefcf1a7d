"""Serialised messages as objects, by the bag's own definitions or else by those known here."""

from collections.abc import Callable
from functools import cache, lru_cache

from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from se23_filter.core.errors import InputError
from se23_filter.formats.bags.unpacking import Topic
from se23_filter.formats.messages.common import Message

DEFINITION_CHARACTERS = 2**17  # an Odometry's has about 4,000; the parser is slow

_HEADER = "std_msgs/Header header"

# SQLite bags hold no definitions before Iron, so other packages' layouts are repeated here.
_KNOWN_FIELDS = {
    "apriltag_msgs/msg/AprilTagDetectionArray": f"{_HEADER}; AprilTagDetection[] detections",
    "apriltag_msgs/msg/AprilTagDetection": (
        "string family; int32 id; int32 hamming; float32 goodness; float32 decision_margin; "
        "Point centre; Point[4] corners; float64[9] homography"
    ),
    "apriltag_msgs/msg/Point": "float64 x; float64 y",
    "px4_msgs/msg/SensorCombined": (
        "uint64 timestamp; float32[3] gyro_rad; uint32 gyro_integral_dt; "
        "int32 accelerometer_timestamp_relative; float32[3] accelerometer_m_s2; "
        "uint32 accelerometer_integral_dt; uint8 accelerometer_clipping; uint8 gyro_clipping; "
        "uint8 accel_calibration_count; uint8 gyro_calibration_count"
    ),
    "vision_msgs/msg/Detection3DArray": f"{_HEADER}; Detection3D[] detections",
    "vision_msgs/msg/Detection3D": (
        f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; string id"
    ),
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    "ros2_aruco_interfaces/msg/ArucoMarkers": (
        f"{_HEADER}; int64[] marker_ids; geometry_msgs/Pose[] poses"
    ),
    "aruco_opencv_msgs/msg/ArucoDetection": f"{_HEADER}; MarkerPose[] markers; BoardPose[] boards",
    "aruco_opencv_msgs/msg/MarkerPose": "uint16 marker_id; geometry_msgs/Pose pose",
    "aruco_opencv_msgs/msg/BoardPose": "string board_name; geometry_msgs/Pose pose",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": (
        f"{_HEADER}; AprilTagDetection[] detections"
    ),
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetection": (
        "string family; int32 id; geometry_msgs/Point center; geometry_msgs/Point[4] corners; "
        "geometry_msgs/PoseWithCovarianceStamped pose"
    ),
    "apriltag_ros/msg/AprilTagDetectionArray": f"{_HEADER}; AprilTagDetection[] detections",
    "apriltag_ros/msg/AprilTagDetection": (
        "int32[] id; float64[] size; geometry_msgs/PoseWithCovarianceStamped pose"
    ),
    "fiducial_msgs/msg/FiducialTransformArray": (
        f"{_HEADER}; int32 image_seq; FiducialTransform[] transforms"
    ),
    "fiducial_msgs/msg/FiducialTransform": (
        "int32 fiducial_id; geometry_msgs/Transform transform; float64 image_error; "
        "float64 object_error; float64 fiducial_area"
    ),
    "rtabmap_msgs/msg/LandmarkDetections": f"{_HEADER}; LandmarkDetection[] landmarks",
    "rtabmap_msgs/msg/LandmarkDetection": (
        f"{_HEADER}; string landmark_frame_id; int32 id; float32 size; "
        "geometry_msgs/PoseWithCovariance pose"
    ),
}


def decode(topic: Topic, data: bytes) -> Message:
    """One message of the topic."""
    try:
        return _decoder(topic)(data, topic.type)
    except (SerdeError, TypesysError, LookupError, RecursionError):
        raise InputError(f"a message is not a well-formed {topic.type}") from None


@cache
def standard_types() -> Typestore:
    """ROS 2's own messages. Those used here have one layout from Foxy to Kilted."""
    return get_typestore(Stores.ROS2_HUMBLE)


@lru_cache(maxsize=64)
def _decoder(topic: Topic) -> Callable[[bytes, str], Message]:
    if topic.encoding == "ros1":
        return (_defined_types(topic) or get_typestore(Stores.ROS1_NOETIC)).deserialize_ros1
    if topic.type in standard_types().types:
        return standard_types().deserialize_cdr
    return (_defined_types(topic) or _known_types()).deserialize_cdr


@cache
def _known_types() -> Typestore:
    store, types = get_typestore(Stores.ROS2_HUMBLE), {}
    for name, fields in _KNOWN_FIELDS.items():
        types.update(get_types_from_msg(fields.replace("; ", "\n"), name))
    store.register(types)
    return store


def _defined_types(topic: Topic) -> Typestore | None:
    """The types of the bag's own definition, if it has a whole one."""
    if not 0 < len(topic.definition) <= DEFINITION_CHARACTERS:
        return None
    store = get_typestore(Stores.EMPTY)
    try:
        if files := topic.definition.split("=" * 80 + "\nIDL: ")[1:]:
            for file in files:
                store.register(get_types_from_idl(file.partition("\n")[2]))
        else:
            store.register(get_types_from_msg(topic.definition, topic.type))
        store.get_msgdef(topic.type)
    except Exception:  # the parser raises many kinds, and each means the same here
        return None
    return store
