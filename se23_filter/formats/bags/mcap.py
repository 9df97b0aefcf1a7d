"""The MCAP format, read from front to back so that no index is needed."""

import io
import struct
import zlib
from pathlib import Path

from se23_filter.formats.bags.unpacking import (
    PIECE,
    Allowance,
    DamageError,
    Sink,
    Span,
    Topic,
    Unpacked,
    unpack_message,
)

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")  # opcode, size
_ID = struct.Struct("<H")
_MESSAGE_HEADER = struct.Struct("<H4xq8x")  # channel, log time
_CHUNK_HEADER = struct.Struct("<16xQI")  # unpacked size, its CRC or 0
_SIZE = struct.Struct("<Q")


def scan(path: Path, sink: Sink, allowance: Allowance) -> None:
    """Give the file's topics and messages to the sink."""
    with path.open("rb") as file:
        span, records = Span(file, path.stat().st_size), _Records(sink, allowance)
        span.skip(len(MAGIC))
        while (header := span.unpack(_RECORD))[0] != _FOOTER:
            if header[0] == _CHUNK:
                records.read_chunk(span, header[1])
            else:
                records.read(span, *header)


class _Records:
    def __init__(self, sink: Sink, allowance: Allowance) -> None:
        self._sink, self._allowance = sink, allowance
        self._schemas: dict[int, tuple[str, str]] = {}
        self._keys: dict[int, int | None] = {}

    def read(self, span: Span, opcode: int, size: int) -> None:
        if opcode == _MESSAGE:
            channel, arrival_ns = span.unpack(_MESSAGE_HEADER)
            if (key := self._keys.get(channel)) is None:
                span.skip(size - _MESSAGE_HEADER.size)
            else:
                data = span.take(size - _MESSAGE_HEADER.size)
                self._sink.add(key, arrival_ns, unpack_message(data, self._allowance))
        elif opcode in (_SCHEMA, _CHANNEL):
            self._declare(opcode, Span(io.BytesIO(span.take(size)), size))
        elif opcode:
            span.skip(size)
        else:
            raise DamageError  # the zeros that a power failure leaves

    def read_chunk(self, span: Span, record_size: int) -> None:
        file, end = span.stream, span.stream.tell() + record_size
        size, checksum = span.unpack(_CHUNK_HEADER)
        compression, (packed_size,) = _text(span), span.unpack(_SIZE)
        start = file.tell()

        def contents() -> Span:
            file.seek(start)
            if compression:
                return Span(Unpacked(file, packed_size, compression), size)
            return Span(file, min(size, span.left))

        if compression:
            self._allowance.spend(size)
        # A chunk that was cut short cannot be checked, and its first messages are still good.
        if checksum and packed_size <= span.left and _crc(contents()) != checksum:
            raise DamageError
        records = contents()
        while records.left:
            self.read(records, *records.unpack(_RECORD))
        file.seek(start)
        span.skip(end - start)

    def _declare(self, opcode: int, record: Span) -> None:
        (number,) = record.unpack(_ID)
        if opcode == _SCHEMA:
            name, encoding, definition = _text(record), _text(record), _text(record)
            if encoding == "ros1msg":
                name = name.replace("/", "/msg/")
            self._schemas[number] = name, definition
        elif number not in self._keys:
            type_name, definition = self._schemas.get(record.unpack(_ID)[0], ("unknown", ""))
            name, encoding = _text(record), _text(record)
            self._keys[number] = self._sink.register(Topic(name, type_name, encoding, definition))


def _crc(span: Span) -> int:
    checksum = 0
    while span.left:
        checksum = zlib.crc32(span.take(min(span.left, PIECE)), checksum)
    return checksum


def _text(span: Span) -> str:
    return span.sized().decode(errors="replace")
