"""The ROS 1 bag format 2.0, read from front to back so that no index is needed."""

import io
import struct
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.formats.bags.unpacking import Allowance, DamageError, Sink, Span, Topic, Unpacked

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"
_TIME = struct.Struct("<II")


def scan(path: Path, sink: Sink, allowance: Allowance) -> None:
    """Give the file's topics and messages to the sink."""
    with path.open("rb") as file:
        span = Span(file, path.stat().st_size)
        span.skip(len(MAGIC))
        header, size = _next_record(span)
        if header.get(b"op") != _BAG_HEADER:
            raise DamageError
        if header.get(b"encryptor"):
            raise InputError("it is encrypted")
        span.skip(size)

        keys: dict[bytes, int | None] = {}
        try:
            while span.left:
                fields, size = _next_record(span)
                if fields[b"op"] == _CHUNK and fields[b"compression"] != b"none":
                    _chunk(span, fields, size, sink, keys, allowance)
                elif fields[b"op"] != _CHUNK:  # a plain chunk's records simply follow it
                    _record(span, fields, size, sink, keys)
        except (KeyError, struct.error):
            raise DamageError from None
        if not 0 < _number(header.get(b"index_pos", b"")) <= file.tell():
            raise DamageError  # it ends between two records, but was never closed


def _chunk(
    span: Span,
    header: dict[bytes, bytes],
    packed_size: int,
    sink: Sink,
    keys: dict[bytes, int | None],
    allowance: Allowance,
) -> None:
    start, size = span.stream.tell(), _number(header[b"size"])
    allowance.spend(size)
    contents = Span(Unpacked(span.stream, packed_size, _text(header[b"compression"])), size)
    while contents.left:
        _record(contents, *_next_record(contents), sink, keys)
    span.stream.seek(start)
    span.skip(packed_size)


def _record(
    span: Span, header: dict[bytes, bytes], size: int, sink: Sink, keys: dict[bytes, int | None]
) -> None:
    if header[b"op"] == _CONNECTION and header[b"conn"] not in keys:
        details = _fields(span.take(size))
        package, _, name = _text(details[b"type"]).partition("/")
        definition = _text(details[b"message_definition"])
        topic = Topic(_text(header[b"topic"]), f"{package}/msg/{name}", "ros1", definition)
        keys[header[b"conn"]] = sink.register(topic)
    elif header[b"op"] == _MESSAGE and (key := keys.get(header[b"conn"])) is not None:
        seconds, nanoseconds = _TIME.unpack(header[b"time"])
        sink.add(key, seconds * 1_000_000_000 + nanoseconds, span.take(size))
    else:
        span.skip(size)


def _next_record(span: Span) -> tuple[dict[bytes, bytes], int]:
    """A record's header and the size of its data."""
    return _fields(span.sized()), _number(span.take(4))


def _fields(data: bytes) -> dict[bytes, bytes]:
    span, fields = Span(io.BytesIO(data), len(data)), {}
    while span.left:
        name, equals, value = span.sized().partition(b"=")
        if not equals:
            raise DamageError
        fields[name] = value
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _text(data: bytes) -> str:
    return data.decode(errors="replace")
