"""Messages as bytes. Building rclpy's Python objects costs more than the whole filter does."""

import struct
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import ImuSample
from se23_filter.formats.messages.common import frame_name, read_imu

_SECOND = 1_000_000_000
_STAMP = struct.Struct("<iI")
_LITTLE_ENDIAN_CDR = b"\x00\x01"
_IMU_HEADER = struct.Struct("<4xiII")  # the stamp, and the length of frame_id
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
    """An ordinary message object."""
    try:
        return deserialize_message(data, message_type)
    except (RuntimeError, ValueError, SystemError, MemoryError):
        raise InputError(f"its bytes are not a valid {message_type.__name__}") from None


def decode_imu(data: bytes) -> ImuSample:
    """Reads the usual encoding directly, and leaves any other to rclpy."""
    if data.startswith(_LITTLE_ENDIAN_CDR) and len(data) >= _IMU_HEADER.size:
        seconds, nanoseconds, length = _IMU_HEADER.unpack_from(data)
        name_end = _IMU_HEADER.size + length
        body = name_end + (4 - name_end) % 8  # doubles align to 8, counted from byte 4
        if body + _IMU_BODY.size <= len(data):
            readings = _IMU_BODY.unpack_from(data, body)
            frame_id = frame_name(data[_IMU_HEADER.size : name_end - 1].decode(errors="replace"))
            return ImuSample(seconds * _SECOND + nanoseconds, readings[:3], readings[3:], frame_id)
    return read_imu(decode(data, Imu))
