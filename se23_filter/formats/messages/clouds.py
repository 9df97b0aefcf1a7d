"""Feature frames and landmark maps as sensor_msgs/PointCloud2, in both directions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import MODELS, Intrinsics
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap, canonical_id
from se23_filter.core.types import Array, LandmarkId
from se23_filter.formats.messages.common import Message, frame_name, stamp_ns

Points = NDArray[Any]  # a record for each point

# PointField's `datatype` codes. The 64-bit integers are newer than Kilted.
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))
_INT8, _UINT8, _INT32, _FLOAT64 = 1, 2, 5, 8

_POSITION = ("x", "y", "z")
_QUATERNION = ("qx", "qy", "qz", "qw")
_NOISE = ("sigma_across", "sigma_along", "weight")
_CORNERS = tuple(f"{axis}{corner}" for corner in range(4) for axis in "uv")
_LENS = ("width", "height", "fx", "fy", "cx", "cy", "model")  # `model` counts through MODELS
_DISTORTION = tuple(f"d{index}" for index in range(8))
_POSITION_SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
_ATTITUDE_SIGMAS = ("sigma_rx", "sigma_ry", "sigma_rz")
# A cloud that has one field of a group must have them all.
_GROUPS = (_POSITION, _QUATERNION, _CORNERS, _POSITION_SIGMAS, _ATTITUDE_SIGMAS)
_KNOWN = {"id", "size", *_NOISE, *_LENS, *_DISTORTION}.union(*_GROUPS)
_LONGEST_POINT = 2**31 - 1  # numpy's bound on a record


class Field(NamedTuple):
    """A sensor_msgs/PointField, whose `count` is `length` here because tuples have a `count`."""

    name: str
    offset: int
    datatype: int
    length: int


class Layout(NamedTuple):
    """A little-endian cloud of one row."""

    fields: tuple[Field, ...]
    point_step: int
    width: int
    data: bytes


def read_frame(cloud: Message) -> Frame:
    """The measurements in a `features` cloud. Values are left for the filter to judge."""
    stamp, frame_id = stamp_ns(cloud.header), frame_name(cloud.header.frame_id)
    points = _points(cloud, limits.FRAME_LANDMARKS)
    if points is None:
        return Frame(stamp, [], np.empty((0, 3)), frame_id=frame_id)
    across, along, weights = (_column(points, name) for name in _NOISE)
    positions, quaternions, corners = (_group(points, g) for g in _GROUPS[:3])
    frame = Frame(stamp, _ids(points), positions, across, along, weights, quaternions, frame_id)
    if corners is None:
        return frame
    return replace(frame, corners=corners.reshape(-1, 4, 2), intrinsics=_lens(points))


def read_landmarks(cloud: Message) -> LandmarkMap:
    """The map in a `landmarks` cloud."""
    points = _points(cloud, limits.MAP_LANDMARKS)
    if points is None:
        raise InputError("the map has no landmarks")
    ids = _ids(points)
    if points.dtype["id"].kind == "f":
        for name in ids:
            if isinstance(name, str):
                raise InputError(f"the cloud has the id {name}, which is not a whole number")
    positions, quaternions, _, *sigmas = (_group(points, group) for group in _GROUPS)
    if positions is None:
        raise InputError("the cloud has no field 'x'")
    return LandmarkMap(ids, positions, quaternions, _column(points, "size"), *sigmas)


def frame_layout(frame: Frame) -> Layout:
    """The cloud from which `read_frame` gives this frame back."""
    noise = zip(_NOISE, (frame.sigma_across, frame.sigma_along, frame.weights), strict=True)
    columns = {
        **_named(_POSITION, frame.positions),
        **_named(_QUATERNION, frame.quaternions_xyzw),
        **{name: values for name, values in noise if values is not None},
        **_named(_CORNERS, frame.corners),
    }
    if lens := frame.intrinsics:
        model = list(MODELS).index(lens.model)
        numbers = lens.width, lens.height, lens.fx, lens.fy, lens.cx, lens.cy, model
        columns.update(zip(_LENS + _DISTORTION, numbers + lens.distortion, strict=False))
    return _layout(frame.ids, columns)


def landmarks_layout(landmarks: LandmarkMap) -> Layout:
    """The cloud from which `read_landmarks` gives this map back."""
    columns = _named(_POSITION, landmarks.positions)
    for names, values in (
        (_QUATERNION, landmarks.quaternions_xyzw),
        (("size",), landmarks.sizes),
        (_POSITION_SIGMAS, landmarks.position_sigmas),
        (_ATTITUDE_SIGMAS, landmarks.attitude_sigmas),
    ):
        if not np.isnan(values).all():
            columns |= _named(names, values)
    return _layout(landmarks.ids, columns)


def _points(cloud: Message, limit: int) -> Points | None:
    """The cloud's points, as a view of its bytes where they form one row. None if it is empty."""
    height, width, step, size = cloud.height, cloud.width, cloud.point_step, len(cloud.data)
    row_step = cloud.row_step or width * step  # some drivers leave it unset
    if not size and not height * width:
        return None
    padding = row_step - width * step  # in a sole row, a point's worth is a point left out
    if not width or size != height * row_step or padding < 0 or (height == 1 and padding >= step):
        raise InputError(
            f"the cloud's sizes contradict each other: height {height}, width {width}, "
            f"point_step {step}, row_step {cloud.row_step} and {size} bytes of data"
        )
    fields = tuple([(f.name, f.offset, f.datatype, f.count) for f in cloud.fields])
    record = _record(fields, step, bool(cloud.is_bigendian))
    points: Points = np.ndarray((height, width), record, cloud.data, strides=(row_step, step))
    if height > 1 and "x" in _names(points):  # an organised cloud marks its empty cells with NaN
        points = points[~(np.isnan(points["x"]) & np.isnan(points["y"]) & np.isnan(points["z"]))]
    if points.size > limit:
        raise InputError(f"the cloud has {points.size} points; the limit is {limit}")
    return points.reshape(-1)


@lru_cache(maxsize=16)  # a publisher keeps its layout, so this runs once and not for each message
def _record(
    fields: tuple[tuple[str, int, int, int], ...], step: int, big_endian: bool
) -> "np.dtype[Any]":
    """The type of one point, with only the fields that are used."""
    used = sorted((Field(*f) for f in fields if f[0] in _KNOWN), key=lambda field: field.offset)
    names = [field.name for field in used]
    groups = [group for group in _GROUPS if not set(names).isdisjoint(group)]
    for name in chain(["id"], () if _CORNERS in groups else _POSITION, *groups):
        if name not in names:
            found = [field[0][:32] for field in fields[:16]]
            raise InputError(f"the cloud has no field {name!r}; its fields are {found}")
    if len(set(names)) < len(names):
        raise InputError(f"the cloud has the field {max(names, key=names.count)!r} twice")
    if step > _LONGEST_POINT:
        raise InputError(f"the cloud's point_step of {step} is too large")

    offsets = [field.offset for field in used]
    formats = [_format(field, step, ">" if big_endian else "<") for field in used]
    for name, format_, (start, end) in zip(names, formats, pairwise([*offsets, step]), strict=True):
        if start + format_.itemsize > end:
            raise InputError(
                f"the cloud's field {name!r} overlaps another or lies past its point_step of {step}"
            )
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": step})


def _format(field: Field, step: int, byte_order: str) -> "np.dtype[Any]":
    if field.datatype not in _TYPES:
        raise InputError(f"the cloud's field {field.name!r} has unknown datatype {field.datatype}")
    if field.length <= 1:  # some drivers leave it unset
        return np.dtype(byte_order + _TYPES[field.datatype])
    if field.name == "id" and field.datatype in (_INT8, _UINT8) and field.length <= step:
        return np.dtype(f"S{field.length}")
    raise InputError(f"the cloud's field {field.name!r} has count {field.length}, not 1")


def _ids(points: Points) -> list[LandmarkId]:
    ids: list[Any] = points["id"].tolist()
    kind = points.dtype["id"].kind
    if kind == "S":
        ids = [name.partition(b"\0")[0].decode(errors="surrogateescape") for name in ids]
        if not all(name.isprintable() for name in ids):
            raise InputError("the cloud's field 'id' has several bytes but is not UTF-8 text")
    return ids if kind in "iu" else list(map(canonical_id, ids))


def _columns(points: Points, names: Sequence[str]) -> Array:
    values = np.empty((len(points), len(names)))
    with np.errstate(invalid="ignore"):  # widening a signalling NaN is no fault of ours
        for index, name in enumerate(names):
            values[:, index] = points[name]
    return values


def _names(points: Points) -> tuple[str, ...]:
    return points.dtype.names or ()


def _column(points: Points, name: str) -> Array | None:
    return _columns(points, [name])[:, 0] if name in _names(points) else None


def _group(points: Points, names: Sequence[str]) -> Array | None:
    return _columns(points, names) if names[0] in _names(points) else None


def _lens(points: Points) -> Intrinsics | None:
    """The intrinsics that a cloud of corners brings with it, in its first point."""
    if "fx" not in _names(points) or not len(points):
        return None
    count = max((i + 1 for i, name in enumerate(_DISTORTION) if name in _names(points)), default=0)
    names = _LENS + _DISTORTION[:count]
    if missing := [name for name in names if name not in _names(points)]:
        raise InputError(f"the cloud has the field 'fx' but no field {missing[0]!r}")
    return _intrinsics(*points[list(names)][0].tolist())


@lru_cache(maxsize=16)
def _intrinsics(width: float, height: float, *numbers: float) -> Intrinsics:
    fx, fy, cx, cy, model, *distortion = numbers
    if model not in range(len(MODELS)) or width % 1 or height % 1:
        raise InputError("the cloud's width and height must be whole, and its model 0, 1 or 2")
    name = list(MODELS)[int(model)]
    return Intrinsics(int(width), int(height), fx, fy, cx, cy, name, tuple(distortion))


def _named(names: Sequence[str], rows: Any) -> dict[str, Any]:
    """Each column under its name."""
    if rows is None:
        return {}
    return dict(zip(names, np.reshape(rows, (-1, len(names))).T, strict=True))


def _layout(ids: Sequence[LandmarkId], columns: dict[str, Any]) -> Layout:
    fields = [Field(name, 8 * index, _FLOAT64, 1) for index, name in enumerate(columns)]

    names = list(map(canonical_id, ids))
    if all(isinstance(name, int) and abs(name) < 2**31 for name in names):
        columns["id"] = np.array(names, "<i4")
        fields.append(Field("id", 8 * len(fields), _INT32, 1))
    else:
        texts = [str(name).encode(errors="replace") for name in names]
        length = max(2, *map(len, texts))  # a count of 1 would be a number
        columns["id"] = np.array(texts, f"S{length}")
        fields.append(Field("id", 8 * len(fields), _UINT8, length))

    record = [(name, columns["id"].dtype if name == "id" else "<f8") for name in columns]
    points = np.empty(len(names), record)
    for name, values in columns.items():
        points[name] = values
    return Layout(tuple(fields), points.itemsize, len(points), points.tobytes())
