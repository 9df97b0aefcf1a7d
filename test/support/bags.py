"""Real serialised messages and bags, made with rosbags' own serialiser and writers.

The detectors' definitions are kept apart from the reader's, field for field as each project's
source has them, so that a slip in either shows.
"""

from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START_NS = 1_400_000_000_123_456_789
FACING = (1.0, 0.0, 0.0, 0.0)  # an upright tag that faces an optical frame
POINT_FIELD = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
POINT_FIELD |= {"i8": 9, "u8": 10}

DEFINITIONS = {
    **{
        f"{path.parents[1].name}/msg/{path.stem}": path.read_text()
        for package in ("apriltag_msgs", "px4_msgs")
        for path in (Path(__file__).parents[1] / "messages" / package).glob("msg/*.msg")
    },
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
    "vision_msgs/msg/Detection3D": """
        std_msgs/Header header
        ObjectHypothesisWithPose[] results
        BoundingBox3D bbox
        string id""",
    "vision_msgs/msg/ObjectHypothesisWithPose": """
        ObjectHypothesis hypothesis
        geometry_msgs/PoseWithCovariance pose""",
    "vision_msgs/msg/ObjectHypothesis": "string class_id\nfloat64 score",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "ros2_aruco_interfaces/msg/ArucoMarkers": """
        std_msgs/Header header
        int64[] marker_ids
        geometry_msgs/Pose[] poses""",
    "aruco_opencv_msgs/msg/ArucoDetection": """
        std_msgs/Header header
        aruco_opencv_msgs/MarkerPose[] markers
        aruco_opencv_msgs/BoardPose[] boards""",
    "aruco_opencv_msgs/msg/MarkerPose": "uint16 marker_id\ngeometry_msgs/Pose pose",
    "aruco_opencv_msgs/msg/BoardPose": "string board_name\ngeometry_msgs/Pose pose",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": """
        std_msgs/Header header
        AprilTagDetection[] detections""",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetection": """
        string family
        int32 id
        geometry_msgs/Point center
        geometry_msgs/Point[4] corners
        geometry_msgs/PoseWithCovarianceStamped pose""",
    "apriltag_ros/msg/AprilTagDetectionArray": """
        std_msgs/Header header
        AprilTagDetection[] detections""",
    "apriltag_ros/msg/AprilTagDetection": """
        int32[] id
        float64[] size
        geometry_msgs/PoseWithCovarianceStamped pose""",
    "fiducial_msgs/msg/FiducialTransformArray": """
        std_msgs/Header header
        int32 image_seq
        FiducialTransform[] transforms""",
    "fiducial_msgs/msg/FiducialTransform": """
        int32 fiducial_id
        geometry_msgs/Transform transform
        float64 image_error
        float64 object_error
        float64 fiducial_area""",
    "rtabmap_msgs/msg/LandmarkDetections": "std_msgs/Header header\nLandmarkDetection[] landmarks",
    "rtabmap_msgs/msg/LandmarkDetection": """
        std_msgs/Header header
        string landmark_frame_id
        int32 id
        float32 size
        geometry_msgs/PoseWithCovariance pose""",
}


@cache
def types():
    store, parsed = get_typestore(Stores.ROS2_JAZZY), {}
    for name, text in DEFINITIONS.items():
        parsed.update(get_types_from_msg(text, name))
    store.register(parsed)
    return store


def new(name, *values, **named):
    return types().types[name.replace("/", "/msg/")](*values, **named)


def serialised(message):
    return bytes(types().serialize_cdr(message, message.__msgtype__))


def received(message):
    """The message after a trip through its wire format."""
    return types().deserialize_cdr(serialised(message), message.__msgtype__)


def header(stamp_ns=START_NS, frame="camera"):
    return new("std_msgs/Header", new("builtin_interfaces/Time", *divmod(stamp_ns, 10**9)), frame)


def vector(*xyz):
    return new("geometry_msgs/Vector3", *xyz)


def pose(position=(0, 0, 0), quaternion=(0, 0, 0, 1)):
    point = new("geometry_msgs/Point", *position)
    return new("geometry_msgs/Pose", point, new("geometry_msgs/Quaternion", *quaternion))


def uncertain_pose(position, quaternion, variances=(0, 0, 0)):
    covariance = np.diag([*map(float, variances), 0, 0, 0]).ravel()
    return new("geometry_msgs/PoseWithCovariance", pose(position, quaternion), covariance)


def transform(head, child, position, quaternion=FACING):
    rotation = new("geometry_msgs/Quaternion", *quaternion)
    placed = new("geometry_msgs/Transform", vector(*position), rotation)
    return new("geometry_msgs/TransformStamped", head, child, placed)


def tf(*transforms):
    return new("tf2_msgs/TFMessage", list(transforms))


def imu(stamp_ns, gyro=(0, 0, 0), accel=(0, 0, 9.81), frame=""):
    zeros = np.zeros(9)
    parts = pose().orientation, zeros, vector(*gyro), zeros, vector(*accel), zeros
    return new("sensor_msgs/Imu", header(stamp_ns, frame), *parts)


def image(stamp_ns, pixels):
    size = len(pixels)
    return new("sensor_msgs/Image", header(stamp_ns), 1, size, "mono8", 0, size, pixels)


def cloud(points, head=None, row_padding=0):
    """A PointCloud2 of a structured array, in that array's own layout."""
    rows = np.atleast_2d(points)
    layout = points.dtype.fields.items()
    return new(
        "sensor_msgs/PointCloud2",
        header=head or header(),
        height=rows.shape[0],
        width=rows.shape[1],
        fields=[
            new("sensor_msgs/PointField", name, offset, POINT_FIELD[kind.str[1:]], 1)
            for name, (kind, offset) in layout
        ],
        is_bigendian=any(kind.str[0] == ">" for _, (kind, _) in layout),
        point_step=points.itemsize,
        row_step=rows.shape[1] * points.itemsize + row_padding,
        data=np.frombuffer(b"".join(row.tobytes() + b"\xff" * row_padding for row in rows), "u1"),
        is_dense=False,
    )


def points(ids, positions):
    rows = [(*position, name) for name, position in zip(ids, positions, strict=True)]
    return np.array(rows, [("x", "f8"), ("y", "f8"), ("z", "f8"), ("id", "i4")])


# Each takes a header and (id, position, quaternion) for each tag.
def apriltag_ros(head, tags):
    return tf(*(transform(head, f"tag36h11:{name}", *placed) for name, *placed in tags))


def apriltag_ros1(head, tags):
    """With a bundle, whose pose is no tag's."""
    detections = []
    for ids, *placed in [*(([name], *at) for name, *at in tags), ([3, 7], (0, 0, 9), FACING)]:
        at = new("geometry_msgs/PoseWithCovarianceStamped", head, uncertain_pose(*placed))
        parts = np.array(ids, np.int32), np.full(len(ids), 0.2), at
        detections.append(new("apriltag_ros/AprilTagDetection", *parts))
    return new("apriltag_ros/AprilTagDetectionArray", head, detections)


def fiducials(head, tags):
    found = [
        new("fiducial_msgs/FiducialTransform", name, transform(head, "", *at).transform, 0, 0, 0)
        for name, *at in tags
    ]
    return new("fiducial_msgs/FiducialTransformArray", head, 0, found)


def ros2_aruco(head, tags):
    ids, poses = np.array([tag[0] for tag in tags], np.int64), [pose(*tag[1:]) for tag in tags]
    return new("ros2_aruco_interfaces/ArucoMarkers", head, ids, poses)


def aruco_opencv(head, tags):
    markers = [new("aruco_opencv_msgs/MarkerPose", name, pose(*placed)) for name, *placed in tags]
    board = new("aruco_opencv_msgs/BoardPose", "board", pose((0, 0, 1)))
    return new("aruco_opencv_msgs/ArucoDetection", head, markers, [board])


def isaac(head, tags):
    """Isaac ROS leaves the header of each pose empty."""
    pixel, detections = pose((320, 240, 0)).position, []
    for name, *placed in tags:
        at = new("geometry_msgs/PoseWithCovarianceStamped", header(0, ""), uncertain_pose(*placed))
        parts = "tag36h11", name, pixel, [pixel] * 4, at
        detections.append(new("isaac_ros_apriltag_interfaces/AprilTagDetection", *parts))
    return new("isaac_ros_apriltag_interfaces/AprilTagDetectionArray", head, detections)


def rtabmap(head, tags):
    landmarks = [
        new("rtabmap_msgs/LandmarkDetection", head, "tag", name, 0.2, uncertain_pose(*placed))
        for name, *placed in tags
    ]
    return new("rtabmap_msgs/LandmarkDetections", head, landmarks)


def apriltag_detections(head, tags):
    """Takes (id, the four pixels as the AprilTag library gives them) for each tag."""
    detections = []
    for name, pixels in tags:
        centre, *corners = (new("apriltag_msgs/Point", *p) for p in (np.mean(pixels, 0), *pixels))
        parts = "tag36h11", name, 0, 0.0, 50.0, centre, corners, np.zeros(9)
        detections.append(new("apriltag_msgs/AprilTagDetection", *parts))
    return new("apriltag_msgs/AprilTagDetectionArray", head, detections)


def camera_info(head, raw, rectified, binning=0, window=(0, 0, 0, 0)):
    """Takes the `Intrinsics` of both images, and the window as x, y, height and width."""

    def matrix(lens):
        return np.array([[lens.fx, 0, lens.cx, 0], [0, lens.fy, lens.cy, 0], [0, 0, 1.0, 0]])

    lens = raw.height, raw.width, raw.model, np.array(raw.distortion, float)
    matrices = matrix(raw)[:, :3].ravel(), np.eye(3).ravel(), matrix(rectified).ravel()
    roi = new("sensor_msgs/RegionOfInterest", *window, False)
    return new("sensor_msgs/CameraInfo", head, *lens, *matrices, binning, binning, roi)


def hypothesis(class_id, score, position=(0, 0, 0), quaternion=(0, 0, 0, 1)):
    guess = new("vision_msgs/ObjectHypothesis", class_id, score)
    return new("vision_msgs/ObjectHypothesisWithPose", guess, uncertain_pose(position, quaternion))


def detection(head, name="", results=(), centre=(0, 0, 0)):
    box = new("vision_msgs/BoundingBox3D", pose(centre), vector(0, 0, 0))
    return new("vision_msgs/Detection3D", head, list(results), box, name)


def vision_msgs(head, tags):
    found = [detection(head, results=[hypothesis(str(name), 1, *at)]) for name, *at in tags]
    return new("vision_msgs/Detection3DArray", head, found)


DETECTORS = (
    apriltag_ros,
    ros2_aruco,
    aruco_opencv,
    isaac,
    rtabmap,
    vision_msgs,
    apriltag_ros1,
    fiducials,
)


def write_rosbag2(path, entries, storage="sqlite3", compression="none"):
    """`entries` are (arrival in ns, topic, message), with bytes after it to write those instead."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    mode = rosbag2.CompressionMode[compression.upper()]
    writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    return _write(writer, entries, types(), serialised)


def write_ros1(path, entries, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    store = _ros1_types()
    return _write(writer, entries, store, lambda m: store.serialize_ros1(_ros1(m), m.__msgtype__))


def _write(writer, entries, store, serialise):
    connections = {}
    with writer:
        for arrival_ns, topic, message, *data in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=store
                )
            writer.write(connections[topic], arrival_ns, data[0] if data else serialise(message))
    return writer.path


@cache
def _ros1_types():
    store = get_typestore(Stores.ROS1_NOETIC)
    definition = "geometry_msgs/TransformStamped[] transforms"
    store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    return store


def _ros1(value):
    """The same message with ROS 1's headers, which have a sequence number."""
    if isinstance(value, list):
        return [_ros1(each) for each in value]
    if not hasattr(value, "__msgtype__"):
        return value
    kind = _ros1_types().types[value.__msgtype__]
    names = [field.name for field in fields(kind) if not field.name.startswith("__")]
    return kind(**{name: _ros1(getattr(value, name.lower(), 0)) for name in names})
