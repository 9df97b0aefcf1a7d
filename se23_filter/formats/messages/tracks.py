"""Stereo feature tracks as sensor_msgs/PointCloud2, in both directions.

A point is an int32 `id` and four float32: `u_left`, `v_left`, `u_right` and `v_right`. The first
ten points have the ids -1 to -10 and hold the rig, so that each message stands alone: for each
camera its width, height, fx, fy, cx, cy, lens model and eight coefficients, and then the right
camera's position and quaternion in the left one's frame.
"""

from dataclasses import astuple
from functools import lru_cache

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import MODELS, Intrinsics
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import StereoRig, Tracks
from se23_filter.formats.messages.clouds import Field, Layout
from se23_filter.formats.messages.common import Message, frame_name, stamp_ns

_INT32, _FLOAT32 = 5, 7  # PointField's codes
_NAMES = ("id", "u_left", "v_left", "u_right", "v_right")
_FIELDS = tuple(Field(name, 4 * i, _FLOAT32 if i else _INT32, 1) for i, name in enumerate(_NAMES))
_POINT = np.dtype([("id", "<i4"), ("pixels", "<f4", 4)])
_MODELS = list(MODELS)  # numbered from 0
_LENS_NUMBERS = 15
_RIG_IDS = list(range(-1, -11, -1))


def is_tracks(cloud: Message) -> bool:
    """Whether a cloud is meant to hold tracks."""
    return any(field.name == "u_left" for field in cloud.fields)


def tracks_layout(tracks: Tracks) -> Layout:
    """The cloud from which `read_tracks` gives these tracks back, in single precision."""
    left, right, (position, quaternion) = tracks.rig
    rig = [*_lens_numbers(left), *_lens_numbers(right), *position, *quaternion, 0, 0, 0]
    points = np.empty(len(_RIG_IDS) + len(tracks.ids), _POINT)
    points["id"] = [*_RIG_IDS, *(name % 2**31 for name in tracks.ids)]
    points["pixels"] = np.vstack([np.reshape(rig, (-1, 4)), np.hstack([tracks.left, tracks.right])])
    return Layout(_FIELDS, _POINT.itemsize, len(points), points.tobytes())


def read_tracks(cloud: Message) -> Tracks:
    """The tracks in a cloud. Pixels are left for the filter to judge."""
    fields = tuple(Field(f.name, f.offset, f.datatype, f.count or 1) for f in cloud.fields)
    if fields != _FIELDS or cloud.point_step != _POINT.itemsize or cloud.is_bigendian:
        raise InputError(
            "a cloud of tracks must have just an int32 id and the float32 fields "
            f"{', '.join(_NAMES[1:])}, packed in that order and little-endian"
        )
    count = cloud.height * cloud.width
    if len(cloud.data) != count * _POINT.itemsize:
        raise InputError(f"the cloud has {len(cloud.data)} bytes of data for {count} points")
    if count - len(_RIG_IDS) > limits.FRAME_LANDMARKS:
        raise InputError(f"the cloud has {count} points; the limit is {limits.FRAME_LANDMARKS}")
    rig, points = np.split(np.frombuffer(cloud.data, _POINT), [len(_RIG_IDS)])
    if rig["id"].tolist() != _RIG_IDS:
        raise InputError("the cloud of tracks does not begin with the ten points of its rig")
    left, right = np.hsplit(points["pixels"].astype(float), 2)
    stamp, frame_id = stamp_ns(cloud.header), frame_name(cloud.header.frame_id)
    return Tracks(
        stamp, points["id"].tolist(), left, right, _rig(rig["pixels"].tobytes()), frame_id
    )


def _lens_numbers(lens: Intrinsics) -> list[float]:
    numbers = [*astuple(lens)[:6], _MODELS.index(lens.model), *lens.distortion, *[0] * 8]
    return numbers[:_LENS_NUMBERS]


@lru_cache(maxsize=4)  # a publisher keeps its rig, so this runs once and gives one object
def _rig(data: bytes) -> StereoRig:
    numbers = np.frombuffer(data, "<f4").tolist()
    left, right, pose = (numbers[start:][:_LENS_NUMBERS] for start in (0, 15, 30))
    return StereoRig(_lens(left), _lens(right), Pose.checked(pose[:3], pose[3:7]))


def _lens(numbers: list[float]) -> Intrinsics:
    width, height, fx, fy, cx, cy, number, *distortion = numbers
    if number not in range(len(_MODELS)) or not (width.is_integer() and height.is_integer()):
        raise InputError("the rig in the cloud of tracks has no valid image size or lens model")
    model = _MODELS[int(number)]
    kept = tuple(distortion[: len(MODELS[model])])
    return Intrinsics(int(width), int(height), fx, fy, cx, cy, model, kept)
