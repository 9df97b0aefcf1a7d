"""Messages as bytes. Building rclpy's Python objects costs more than the whole filter does.

The frequent ones are read directly in the usual encoding. Any other, or a fault, goes to rclpy.
"""

import contextlib
import struct
from collections.abc import Callable, Sequence
from types import SimpleNamespace as Record
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample
from se23_filter.formats.messages.common import frame_name, read_imu

_SECOND = 1_000_000_000
_STAMP = struct.Struct("<iI")
_LITTLE_ENDIAN_CDR = b"\x00\x01"
_LENGTH = struct.Struct("<I")
_CLOUD_SHAPE = struct.Struct("<3I")  # height, width and the number of fields
_CLOUD_FIELD = struct.Struct("<IB3xI")
_CLOUD_STEPS = struct.Struct("<?3x3I")  # is_bigendian, point_step, row_step and the data's length
_POSE = struct.Struct("<7d")
_IMU_BODY = struct.Struct("<104x3d72x3d72x")  # skips the orientation and the three covariances


class Encoder:
    """Serialises what `build` makes: a message that changes in a stamp and `count` doubles.

    rclpy serialises one sample message, and later ones are its bytes with those parts replaced.
    Where the sample's bytes do not show them, rclpy serialises every message.
    """

    def __init__(self, build: Callable[[int, Sequence[float]], Any], count: int) -> None:
        self._build = build
        self._numbers = struct.Struct(f"<{count}d")
        stamp_ns, numbers = 1_234_567_890_987_654_321, [index + 0.1 for index in range(count)]
        sample: bytes = serialize_message(build(stamp_ns, numbers))
        self._head, _, rest = sample.partition(_STAMP.pack(*divmod(stamp_ns, _SECOND)))
        self._middle, found, self._tail = rest.rpartition(self._numbers.pack(*numbers))
        self.is_fast = bool(found)

    def __call__(self, stamp_ns: int, numbers: Sequence[float]) -> bytes:
        if not self.is_fast:
            return bytes(serialize_message(self._build(stamp_ns, numbers)))
        stamp = _STAMP.pack(*divmod(stamp_ns, _SECOND))
        return b"".join((self._head, stamp, self._middle, self._numbers.pack(*numbers), self._tail))


def decode(data: bytes, message_type: type) -> Any:
    """An ordinary message object, or one with the same attributes."""
    if read := _READERS.get(message_type.__name__):
        with contextlib.suppress(struct.error, ValueError):
            return read(data)
    try:
        return deserialize_message(data, message_type)
    except (RuntimeError, ValueError, SystemError, MemoryError):
        raise InputError(f"its bytes are not a valid {message_type.__name__}") from None


def decode_imu(data: bytes) -> ImuSample:
    """The sample in an Imu's bytes."""
    try:
        seconds, nanoseconds, frame_id, offset = _header(data)
        readings = _IMU_BODY.unpack_from(data, _for_doubles(offset))
    except (struct.error, ValueError):
        return read_imu(decode(data, Imu))
    stamp_ns = seconds * _SECOND + nanoseconds
    return ImuSample(stamp_ns, readings[:3], readings[3:], frame_name(frame_id))


def _cloud(data: bytes) -> Record:
    header, offset = _header_record(data)
    cloud = Record(header=header, fields=[])
    cloud.height, cloud.width, field_count = _CLOUD_SHAPE.unpack_from(data, offset)
    offset += _CLOUD_SHAPE.size
    for _ in range(field_count):
        name, offset = _string(data, offset)
        start, datatype, count = _CLOUD_FIELD.unpack_from(data, offset)
        cloud.fields.append(Record(name=name, offset=start, datatype=datatype, count=count))
        offset += _CLOUD_FIELD.size
    steps = _CLOUD_STEPS.unpack_from(data, offset)
    cloud.is_bigendian, cloud.point_step, cloud.row_step, size = steps
    cloud.data, cloud.is_dense = struct.unpack_from(f"{size}s?", data, offset + _CLOUD_STEPS.size)
    return cloud


def _transforms(data: bytes) -> Record:
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        raise ValueError("another encoding")
    transforms, offset = [], 4 + _LENGTH.size
    for _ in range(_LENGTH.unpack_from(data, 4)[0]):
        header, offset = _header_record(data, offset)
        child, offset = _string(data, offset)
        translation, rotation, offset = _pose(data, offset)
        transform = Record(translation=translation, rotation=rotation)
        transforms.append(Record(header=header, child_frame_id=child, transform=transform))
    return Record(transforms=transforms)


_READERS = {"PointCloud2": _cloud, "TFMessage": _transforms}


def decode_odometry_pose(data: bytes) -> Any:
    """An Odometry, which may lack all that follows its pose."""
    try:
        header, offset = _header_record(data)
        child, offset = _string(data, offset)
        position, orientation, _ = _pose(data, offset)
    except (struct.error, ValueError):
        return decode(data, Odometry)
    pose = Record(pose=Record(position=position, orientation=orientation))
    return Record(header=header, child_frame_id=child, pose=pose)


def _pose(data: bytes, offset: int) -> tuple[Record, Record, int]:
    offset = _for_doubles(offset)
    px, py, pz, x, y, z, w = _POSE.unpack_from(data, offset)
    return Record(x=px, y=py, z=pz), Record(x=x, y=y, z=z, w=w), offset + _POSE.size


def _for_doubles(offset: int) -> int:
    """The next offset that is aligned to 8, counted from byte 4."""
    return offset + (4 - offset) % 8


def _header_record(data: bytes, offset: int = 4) -> tuple[Record, int]:
    seconds, nanoseconds, frame_id, offset = _header(data, offset)
    return Record(stamp=Record(sec=seconds, nanosec=nanoseconds), frame_id=frame_id), offset


def _header(data: bytes, offset: int = 4) -> tuple[int, int, str, int]:
    """Seconds, nanoseconds, frame_id, and where the rest begins."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        raise ValueError("another encoding")
    seconds, nanoseconds = _STAMP.unpack_from(data, offset)
    return (seconds, nanoseconds, *_string(data, offset + _STAMP.size))


def _string(data: bytes, offset: int) -> tuple[str, int]:
    """The text without its final zero, and the next offset that is aligned to 4."""
    start = offset + _LENGTH.size
    end = start + _LENGTH.unpack_from(data, offset)[0]
    return data[start : end - 1].decode(), end + -end % 4
