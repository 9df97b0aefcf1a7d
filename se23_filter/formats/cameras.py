"""Camera calibration files: ROS's `camera_info` YAML, Kalibr's camchain and ASL's `sensor.yaml`."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import MODELS, Intrinsics
from se23_filter.core.geometry.pose import Pose
from se23_filter.formats.documents.kinds import describe
from se23_filter.formats.documents.matrices import flat_numbers, rigid_transform, square_matrix
from se23_filter.formats.documents.reader import read_document
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.text import Source, quoted

_log = logging.getLogger(__name__)
# The names of ROS, Kalibr and ASL. Their coefficients are all in OpenCV's order.
_LENSES = {name: name for name in MODELS} | {
    "radtan": "plumb_bob",
    "radial-tangential": "plumb_bob",
    "none": "plumb_bob",
    "equi": "equidistant",
    "fisheye": "equidistant",
}
_RECALIBRATE = "calibrate the camera as pinhole-radtan, or as pinhole-equi if it is a fisheye"


class Camera(NamedTuple):
    """One camera of a calibration file. The poses are those of its optical frame."""

    name: str
    intrinsics: Intrinsics
    pose_in_imu: Pose | None = None
    time_offset: float | None = None  # s, added to the camera's stamps to give the IMU's
    topic: str = ""
    pose_in_previous: Pose | None = None  # in the camera before it in a camchain


def read_intrinsics(path: str | Path) -> Intrinsics:
    """Read a ROS `camera_info` YAML, an ASL `sensor.yaml` or a Kalibr camchain's first camera."""
    root = read_document(path)
    first = next(_cameras(root))
    if len(_chain(root)) > 1:
        _log.warning("%s holds several cameras; using the first, %s", path, first.name)
    return first.intrinsics


def read_cameras(path: str | Path | Source) -> list[Camera]:
    """Every camera in one of those files.

    An ASL pose is in the body frame, which is the IMU's in EuRoC's recordings.
    """
    return list(_cameras(read_document(path)))


def _cameras(root: Node) -> Iterator[Camera]:
    keys = root.value if isinstance(root.value, dict) else {}
    if chain := _chain(root):
        yield from (_kalibr_camera(name, root[name]) for name in chain)
    elif "intrinsics" in keys:
        yield _asl_camera(root)
    elif "camera_matrix" in keys:
        yield _ros_camera(root)
    else:
        raise InputError(
            f"{root.file} seems to be {describe(root)}, and holds no camera; expected a ROS "
            "camera_info YAML, a Kalibr camchain or an ASL sensor.yaml"
        )


def _chain(root: Node) -> list[str]:
    """The names of a camchain's cameras, in order."""
    keys = root.value if isinstance(root.value, dict) else {}
    names = [key for key in keys if re.fullmatch("cam[0-9]{1,9}", key)]
    return sorted(names, key=lambda name: int(name[3:]))


def _ros_camera(root: Node) -> Camera:
    """The raw image's intrinsics. The projection matrix describes the rectified image."""
    (fx, skew, cx), (below, fy, cy), last = square_matrix(root["camera_matrix"], 3).tolist()
    if (fx or fy) and (abs(skew) > 1e-4 * abs(fx) or [below, *last] != [0, 0, 0, 1]):
        raise root["camera_matrix"].error("the matrix is not [fx, 0, cx, 0, fy, cy, 0, 0, 1]")
    size = root["image_width"].number(), root["image_height"].number()
    intrinsics = _intrinsics(root, size, (fx, fy, cx, cy), "distortion_coefficients")
    return Camera(_text(root, "camera_name"), intrinsics)


def _kalibr_camera(name: str, camera: Node) -> Camera:
    """T_cam_imu takes points from the IMU to the camera, and T_cn_cnm1 from the camera before."""
    imu, previous, shift = map(camera.get, ("T_cam_imu", "T_cn_cnm1", "timeshift_cam_imu"))
    return Camera(
        name,
        _pinhole(camera, "distortion_coeffs"),
        rigid_transform(imu).inverse() if imu else None,
        shift.number() if shift else None,
        _text(camera, "rostopic"),
        rigid_transform(previous).inverse() if previous else None,
    )


def _asl_camera(root: Node) -> Camera:
    """T_BS takes points from the sensor to the body."""
    pose = rigid_transform(root["T_BS"]) if root.get("T_BS") else None
    return Camera(Path(root.file).parent.name, _pinhole(root, "distortion_coefficients"), pose)


def _pinhole(camera: Node, distortion_key: str) -> Intrinsics:
    if (model := _text(camera, "camera_model")).lower() not in ("pinhole", ""):
        cause = f"the camera model {quoted(model)} is not supported"
        raise camera["camera_model"].error(f"{cause}; {_RECALIBRATE}")
    size = camera["resolution"].numbers(("width", "height"))
    projection = camera["intrinsics"].numbers(("fu", "fv", "cu", "cv"))
    return _intrinsics(camera, size, projection, distortion_key)


def _intrinsics(
    camera: Node, size: Sequence[float], projection: Sequence[float], distortion_key: str
) -> Intrinsics:
    model = _text(camera, "distortion_model")
    if model and model.lower() not in _LENSES:
        cause = f"the distortion model {quoted(model)} is not supported"
        raise camera["distortion_model"].error(f"{cause}; {_RECALIBRATE}")
    distortion = () if model.lower() == "none" else tuple(flat_numbers(camera[distortion_key]))
    # Old files name no model, and OpenCV tells its two by the count of coefficients.
    lens = _LENSES.get(model.lower(), "rational_polynomial" if distortion[5:] else "plumb_bob")
    if not all(side.is_integer() for side in size):
        raise camera.error("the image's width and height are not whole numbers of pixels")
    (width, height), (fx, fy, cx, cy) = map(int, size), projection
    try:
        return Intrinsics(width, height, fx, fy, cx, cy, lens, distortion)
    except InputError as error:
        raise camera.error(error) from None


def _text(node: Node, key: str) -> str:
    return node[key].text().strip() if node.get(key) else ""
