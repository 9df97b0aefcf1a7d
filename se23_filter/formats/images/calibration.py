"""The cameras that took a stream of images: from a calibration file, or from `camera_info`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.types import Array
from se23_filter.formats.cameras import Camera, read_cameras
from se23_filter.formats.messages.common import Message, frame_name
from se23_filter.formats.messages.lenses import Lenses
from se23_filter.vision.images import Cameras, ImagePair

_SHIPPED = "EuRoC's is config/cameras/euroc.yaml"


class ImageSource(NamedTuple):
    """A recording's images. `pairs()` starts from the beginning each time, and holds only a few."""

    cameras: Cameras
    pairs: Callable[[], Iterator[ImagePair]]
    poses_in_imu: dict[str, Pose]  # by optical frame, where the calibration has them
    time_offset: float | None = None  # s: the calibration's value for `camera.time_offset`


def read_calibration(path: str | Path, topics: Sequence[str] = ()) -> list[Camera]:
    """The file's cameras of these topics if it names them all, and else its first one or two."""
    chain = read_cameras(path)
    by_topic = {_base(camera.topic).lstrip("/"): camera for camera in chain}
    named = [by_topic.get(_base(topic).lstrip("/")) for topic in topics]
    if len(chain) < len(topics):
        raise InputError(f"{path} holds one camera, and a stereo pair needs a Kalibr camchain")
    if not topics or None in named:
        return chain[: len(topics) or 2]
    chosen = [camera for camera in named if camera]
    if len(chosen) == 2:  # a camchain gives each pose in the camera before
        poses = {chain[0].name: (pose := Pose())}
        for camera in chain[1:]:
            if camera.pose_in_previous is None:
                break
            poses[camera.name] = pose = pose @ camera.pose_in_previous
        left, right = (poses.get(camera.name) for camera in chosen)
        chosen[1] = chosen[1]._replace(pose_in_previous=left and right and left.inverse() @ right)
    return chosen


def from_file(cameras: Sequence[Camera], frame_ids: Sequence[str]) -> Cameras:
    """One or two cameras of a calibration file."""
    left, right = cameras[0], cameras[-1]
    pose = right.pose_in_previous if len(cameras) > 1 else None
    if len(cameras) > 1 and pose is None:
        if not (left.pose_in_imu and right.pose_in_imu):
            raise InputError(f"the calibration does not say where {right.name} is from {left.name}")
        pose = left.pose_in_imu.inverse() @ right.pose_in_imu
    return Cameras(tuple(camera.intrinsics for camera in cameras), _distinct(frame_ids), pose)


def from_messages(
    topics: Sequence[str],
    infos: Sequence[Message],
    frame_ids: Sequence[str],
    transforms: Sequence[Transform],
) -> Cameras:
    """From each image topic's CameraInfo. Where P has no baseline, static transforms give it."""
    lenses, rotations, positions = zip(*map(_read_info, topics, infos), strict=True)
    frames, pose = _distinct(frame_ids), None
    if len(infos) > 1 and np.any(baseline := positions[1] - positions[0]):
        rotation = rotations[0].T @ rotations[1]
        pose = Pose.checked(*Pose.from_rotation(rotation, rotations[0].T @ baseline))
    elif len(infos) > 1 and (pose := linked(transforms, *frames)) is None:
        raise InputError(
            f"neither camera_info nor /tf_static says where {frames[1]!r} is from {frames[0]!r}: "
            "calibrate the cameras as a stereo pair, or set vision.calibration_file"
        )
    return Cameras(lenses, frames, pose)


def linked(transforms: Sequence[Transform], parent: str, child: str) -> Pose | None:
    """The pose of one frame in another, if the transforms join them."""
    tree = Mountings(Parameters())
    tree.set_imu_frame(parent)
    for transform in transforms:
        tree.add(transform)
    return tree.sensor_in_imu(child)


def info_topic(image_topic: str) -> str:
    """The `camera_info` beside an image topic, as image_transport finds it."""
    folder, slash, _ = _base(image_topic).rpartition("/")
    return f"{folder}{slash}camera_info"


def no_info(image_topic: str) -> InputError:
    """The error for images without a calibration."""
    return InputError(
        f"there is no {info_topic(image_topic)} for {image_topic}: "
        f"set vision.calibration_file to a Kalibr camchain ({_SHIPPED})"
    )


def _base(topic: str) -> str:
    return topic.removesuffix("/compressed")


def _distinct(frame_ids: Sequence[str]) -> tuple[str, ...]:
    """Stereo drivers often give both images the left camera's frame."""
    left = frame_ids[0] or "camera"  # an empty one would mean the IMU's frame
    return (left, *(f"{left}_right" if name in (left, "") else name for name in frame_ids[1:]))


def _read_info(topic: str, info: Message) -> tuple[Intrinsics, Array, Array]:
    """The images' intrinsics, and their rotation and position in the rectified left frame."""
    rectified, lenses = "rect" in _base(topic).rpartition("/")[2], Lenses()
    lenses.add(info_topic(topic), info)
    lens = lenses.find(frame_name(info.header.frame_id), rectified=rectified)
    r, p = (np.array(getattr(info, x if hasattr(info, x) else x.upper())) for x in "rp")  # ROS 1: R
    position = np.array([-p[3] / p[0], -p[7] / p[5], 0]) if p[0] and p[5] else np.zeros(3)
    return lens, r.reshape(3, 3) if r.any() and not rectified else np.eye(3), position
