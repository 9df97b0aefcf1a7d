"""Each camera's intrinsics, from sensor_msgs/CameraInfo or from `camera.info_file`.

A calibration describes two images: the raw one by K and D, and the rectified one by P alone.
"""

from functools import lru_cache
from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.parameters import Camera
from se23_filter.formats.cameras import read_intrinsics
from se23_filter.formats.documents.reader import read_document
from se23_filter.formats.messages.common import Message, frame_name

CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
ADVICE = "Name the camera's CameraInfo topic in topics.camera_info, or set camera.info_file."


class NoIntrinsicsError(InputError):
    """Corners came from a camera whose intrinsics are not known."""


class _Info(NamedTuple):
    """What matters of a CameraInfo. The last three say which part of the sensor is read out."""

    size: tuple[int, int]
    raw: tuple[float, ...]  # fx, fy, cx, cy
    rectified: tuple[float, ...]
    model: str
    distortion: tuple[float, ...]
    binning: tuple[int, int]
    window: tuple[int, int, int, int]  # x, y, width, height; zeros for the whole image
    window_moves: bool  # rectifying gives it another place


class Lenses:
    """A CameraInfo belongs to the camera in its `frame_id`. The file takes precedence."""

    def __init__(self) -> None:
        self._infos: dict[str, dict[str, _Info]] = {}  # by frame, then by topic
        self._file = Camera()
        self._from_file: dict[bool, Intrinsics | None] = {}

    def read_file(self, camera: Camera) -> None:
        """Use `camera.info_file`, if it is set, for the camera of `camera.frame`."""
        if camera.info_file:
            raw = read_intrinsics(camera.info_file)
            self._from_file = {False: raw, True: _rectified_in(camera.info_file, raw)}
            self._file = camera

    def add(self, topic: str, message: Message) -> None:
        """Take a CameraInfo. It is judged when corners need it."""
        frame_id = frame_name(message.header.frame_id)
        if frame_id in self._infos or len(self._infos) < limits.TRANSFORMS:
            self._infos.setdefault(frame_id, {})[topic] = _read_info(message)

    def find(self, frame_id: str, *, rectified: bool) -> Intrinsics:
        """Those of a camera's raw or rectified image."""
        if self._from_file and frame_name(self._file.frame) in ("", frame_id):
            if intrinsics := self._from_file[rectified]:
                return intrinsics
            raise NoIntrinsicsError(
                f"the corners are in a rectified image, and {self._file.info_file} has "
                "distortion but no projection_matrix"
            )
        infos = self._infos.get(frame_id)
        if not infos:
            others = f"; there is one for {', '.join(map(repr, list(self._infos)[:5]))}"
            raise NoIntrinsicsError(
                f"no CameraInfo has come for the frame {frame_id!r}{others if self._infos else ''}"
            )
        topics = " and ".join(infos)
        try:
            first, *differing = {_intrinsics(info, rectified) for info in infos.values()}
        except InputError as error:
            raise NoIntrinsicsError(f"on {topics}, {error}") from None
        if differing:
            raise NoIntrinsicsError(f"{topics} give different intrinsics for {frame_id!r}")
        return first


def _read_info(message: Message) -> _Info:
    names = "kpd" if hasattr(message, "k") else "KPD"  # ROS 1 wrote capitals
    k, p, distortion = (tuple(map(float, getattr(message, name))) for name in names)
    roi = message.roi
    return _Info(
        (message.width, message.height),
        (k[0], k[4], k[2], k[5]),
        (p[0], p[5], p[2], p[6]),
        message.distortion_model or "plumb_bob",
        distortion,
        (message.binning_x or 1, message.binning_y or 1),
        (roi.x_offset, roi.y_offset, roi.width, roi.height),
        roi.do_rectify,
    )


@lru_cache(maxsize=64)
def _intrinsics(info: _Info, rectified: bool) -> Intrinsics:
    """The matrices are for the whole sensor, so a window shifts them and binning scales them."""
    (left, top, *window), (across, down) = info.window, info.binning
    width, height = window if all(window) else info.size
    if rectified and info.window_moves and (width, height) != info.size:
        raise InputError("a region of interest with do_rectify is not supported")
    fx, fy, cx, cy = info.rectified if rectified else info.raw
    centre = (cx - left + 0.5) / across - 0.5, (cy - top + 0.5) / down - 0.5
    model, distortion = ("plumb_bob", ()) if rectified else (info.model, info.distortion)
    return Intrinsics(
        width // across, height // down, fx / across, fy / down, *centre, model, distortion
    )


def _rectified_in(file: str, raw: Intrinsics) -> Intrinsics | None:
    """Only ROS's files say how the image is rectified."""
    matrix = read_document(file).get("projection_matrix")
    if matrix is None:
        return None if any(raw.distortion) or raw.model == "equidistant" else raw
    p = (matrix["data"] if isinstance(matrix.value, dict) else matrix).numbers(["value"] * 12)
    try:
        return Intrinsics(raw.width, raw.height, p[0], p[5], p[2], p[6])
    except InputError as error:
        raise matrix.error(error) from None
