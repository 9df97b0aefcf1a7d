"""Zip files, and zips inside them, read where they lie: nothing is unpacked to disk or memory."""

import bisect
import contextlib
import io
import struct
import weakref
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from se23_filter.core.errors import InputError
from se23_filter.formats import limits
from se23_filter.formats.text import Source, quoted

if TYPE_CHECKING:
    from zipfile import ZipInfo

# Python can bound the memory that unpacking takes only for these two kinds of compression.
_STORED, _DEFLATED = 0, 8
_PIECE = 2**16
_CHECKPOINTS = 1_000  # of about 100 kB each
_LEAST_CHECKPOINT_SPACING = 2**20


def is_zip(path: Path) -> bool:
    """By its first bytes."""
    if not path.is_file():
        return False  # a pipe can be read only once
    with path.open("rb") as stream:
        return stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


class Archive:
    """The files in a zip, by their names with forward slashes."""

    def __init__(self, name: str, open_bytes: Callable[[], Any]) -> None:
        import zipfile  # late, as it is slow to import and most runs read a folder

        self.name = name
        self._open_bytes = open_bytes
        stream = open_bytes()  # stays open, because opening a zip reads the list of all its files
        weakref.finalize(self, stream.close)
        with self._naming_damage():
            self._zip = zipfile.ZipFile(stream)
        self.members = {item.filename.replace("\\", "/"): item for item in self._zip.infolist()}

    @classmethod
    def of(cls, path: Path) -> "Archive":
        """The zip at a path."""
        return cls(str(path), lambda: path.open("rb"))

    def source(self, name: str) -> Source:
        """One of the files."""
        member = self.members[name]
        return Source(f"{self.name}/{name}", member.file_size, lambda: self._stream(member))

    def nested(self, name: str) -> "Archive":
        """A zip among the files. If it was compressed, opening it takes one pass over it."""
        member, source = self.members[name], self.source(name)
        source.check_size(source.size, limits.NESTED_ZIP_BYTES)
        with self._stream(member), self._open_bytes() as outer:  # zipfile checks the header
            outer.seek(member.header_offset)
            start = member.header_offset + 30 + sum(struct.unpack("<26xHH", outer.read(30)))
        return Archive(source.name, lambda: _SeekableMember(self._open_bytes(), member, start))

    @contextlib.contextmanager
    def _naming_damage(self) -> Iterator[None]:
        import zipfile

        damage = zipfile.BadZipFile, RuntimeError, UnicodeError, OverflowError, zlib.error
        try:
            yield
        except damage as error:
            cause = f"{self.name} is cut short, damaged or locked: {quoted(error)}"
            raise InputError(cause) from None

    @contextlib.contextmanager
    def _stream(self, member: "ZipInfo") -> Iterator[Any]:
        if member.compress_type not in (_STORED, _DEFLATED):
            raise InputError(f"{self.name} has an unusual kind of compression; unpack it")
        with self._naming_damage(), self._zip.open(member) as stream:
            yield stream


class _Checkpoint(NamedTuple):
    """Where inflating can resume."""

    position: int  # in the member
    outer_position: int
    inflater: Any


class _SeekableMember(io.RawIOBase):
    """A file in a zip, with quick seeks.

    zipfile's own stream inflates from the start again at each seek backwards, and to read one
    table from a zip of gigabytes takes many of those. This one resumes at the nearest checkpoint.
    """

    def __init__(self, outer: Any, member: "ZipInfo", start: int) -> None:
        self._outer, self._member = outer, member
        self._checkpoints = [_Checkpoint(0, start, zlib.decompressobj(-zlib.MAX_WBITS))]
        self._position = 0
        self._piece, self._piece_end = b"", 0  # the last that was inflated
        self._resume(self._checkpoints[0])

    def close(self) -> None:
        self._outer.close()
        super().close()

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._member.file_size)[whence]
        if position < 0:
            raise OSError("a position before the start of the file")
        self._position = position
        return position

    def read(self, size: int = -1) -> bytes:
        left = max(self._member.file_size - self._position, 0)
        size = left if size < 0 else min(size, left)
        if size > limits.NESTED_ZIP_DIRECTORY_BYTES:  # nothing else is read in one go
            limit = limits.NESTED_ZIP_DIRECTORY_BYTES // 2**20
            name = quoted(self._member.filename)
            raise InputError(f"the list of files in {name} is larger than the limit of {limit} MiB")
        data = bytearray()
        while len(data) < size:
            piece = self._from_position()[: size - len(data)]
            if not piece:
                raise zlib.error("it ends too early")
            data += piece
            self._position += len(piece)
        return bytes(data)

    def _from_position(self) -> bytes:
        """Some bytes from the position on."""
        if self._member.compress_type == _STORED:
            self._outer.seek(self._checkpoints[0].outer_position + self._position)
            return bytes(self._outer.read(_PIECE))
        index = bisect.bisect(self._checkpoints, self._position, key=lambda at: at.position)
        nearest, piece_start = self._checkpoints[index - 1], self._piece_end - len(self._piece)
        if self._position < piece_start or nearest.position > self._piece_end:
            self._resume(nearest)
        while self._piece_end <= self._position:
            if not self._inflate():
                return b""
        return self._piece[self._position - self._piece_end :]

    def _resume(self, checkpoint: _Checkpoint) -> None:
        self._outer.seek(checkpoint.outer_position)
        self._inflater, self._input = checkpoint.inflater.copy(), b""
        self._piece, self._piece_end = b"", checkpoint.position

    def _inflate(self) -> bool:
        """Move on by one piece, unless the data is at its end."""
        compressed = self._input or self._outer.read(_PIECE)
        self._piece = self._inflater.decompress(compressed, _PIECE)
        self._input = self._inflater.unconsumed_tail
        self._piece_end += len(self._piece)
        spacing = max(self._member.file_size // _CHECKPOINTS, _LEAST_CHECKPOINT_SPACING)
        if self._piece_end >= self._checkpoints[-1].position + spacing:
            consumed = self._outer.tell() - len(self._input)
            self._checkpoints.append(_Checkpoint(self._piece_end, consumed, self._inflater.copy()))
        return bool(self._piece or (compressed and not self._inflater.eof))
