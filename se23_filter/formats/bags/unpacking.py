"""What the three containers share: bounded reading, and decompression piece by piece.

`rosbags` decodes the messages but does not read the containers: it needs the index that a bag
cut short lacks, and it unpacks whatever a file asks for.
"""

import bz2
import io
import struct
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import lz4.frame  # type: ignore[import-untyped]

from se23_filter.core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MESSAGE_BYTES = 128 * 2**20  # of a message that is used; a map of a million tags fits
UNPACKED_BYTES = 256 * 2**20  # a file may unpack to this,
UNPACKED_RATIO = 1_000  # plus this many times its own size
TOPICS = 100_000

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
PIECE = 2**18

_OPENERS: dict[str, Callable[..., Any]] = {
    "bz2": bz2.open,
    "lz4": lz4.frame.open,
    "zstd": zstd.open,
}


class DamageError(Exception):
    """A file cannot be read beyond this point. What came before it is sound."""


class Topic(NamedTuple):
    """`encoding` is `cdr` or `ros1` for ROS messages. Old bags have no `definition`."""

    name: str
    type: str
    encoding: str
    definition: str


class Sink(Protocol):
    """Where a container's topics and messages go."""

    def register(self, topic: Topic) -> int | None:
        """A key for the topic's messages, or None if they are to be skipped unread."""

    def add(self, key: int, arrival_ns: int, data: bytes) -> None:
        """Take one serialised message."""


class Allowance:
    """How much more a file may unpack to."""

    def __init__(self, file_size: int) -> None:
        self._left = self._limit = UNPACKED_BYTES + UNPACKED_RATIO * file_size

    def spend(self, size: int) -> None:
        """Account for bytes that are about to be unpacked."""
        self._left -= size
        if self._left < 0:
            raise InputError(
                f"it unpacks to more than the limit of {self._limit >> 20} MiB for its size"
            )


class Span:
    """The next `left` bytes of a stream. Asking for more than there is raises `DamageError`."""

    def __init__(self, stream: Any, size: int) -> None:
        self.stream, self.left = stream, size

    def take(self, size: int) -> bytes:
        """Exactly this many bytes."""
        self._advance(size)
        check_size(size)
        data: bytes = self.stream.read(size)
        if len(data) < size:
            raise DamageError
        return data

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        """The next numbers."""
        return layout.unpack(self.take(layout.size))

    def sized(self) -> bytes:
        """The bytes that follow a 32-bit length."""
        return self.take(int.from_bytes(self.take(4), "little"))

    def skip(self, size: int) -> None:
        """Pass over bytes without holding them."""
        self._advance(size)
        self.stream.seek(size, io.SEEK_CUR)

    def _advance(self, size: int) -> None:
        if not 0 <= size <= self.left:
            raise DamageError
        self.left -= size


class Unpacked:
    """The contents of the next `size` bytes of a compressed stream. It only seeks forwards."""

    def __init__(self, stream: Any, size: int, compression: str) -> None:
        if compression not in _OPENERS:
            raise InputError(f"the compression {compression[:20]!r} is not one of {[*_OPENERS]}")
        self._contents = _OPENERS[compression](_Window(stream, size), "rb")
        self._piece = io.BytesIO()
        self.damaged = False

    def read(self, size: int) -> bytes:
        """Up to `size` bytes: fewer at the end, and none from where the stream is damaged."""
        pieces = [self._piece.read(size)]
        while (size := size - len(pieces[-1])) and self._refill():
            pieces.append(self._piece.read(size))
        return b"".join(pieces)

    def seek(self, offset: int, _whence: int) -> None:
        """Pass over `offset` bytes."""
        while offset := offset - len(self._piece.read(offset)):
            if not self._refill():
                raise DamageError

    def _refill(self) -> bool:
        try:
            piece = b"" if self.damaged else self._contents.read1(PIECE)
        except (EOFError, OSError, RuntimeError, zstd.ZstdError):  # each library has its own
            piece, self.damaged = b"", True
        self._piece = io.BytesIO(piece)
        return bool(piece)


class _Window(io.RawIOBase):
    """Keeps a decompressor from reading past its chunk."""

    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._left = stream, size

    def read(self, size: int = -1, /) -> bytes:
        data: bytes = self._stream.read(self._left if size < 0 else min(size, self._left))
        self._left -= len(data)
        return data


def check_size(size: int) -> None:
    """Refuse a message that is too large to hold."""
    if size > MESSAGE_BYTES:
        raise InputError(f"a message is larger than the limit of {MESSAGE_BYTES} bytes")


def unpack_message(data: bytes, allowance: Allowance) -> bytes:
    """A rosbag2 message, which may be compressed on its own. CDR never starts as zstd does."""
    if not data.startswith(ZSTD_MAGIC):
        return data
    contents = Unpacked(io.BytesIO(data), len(data), "zstd").read(MESSAGE_BYTES + 1)
    check_size(len(contents))
    allowance.spend(len(contents))
    return contents
