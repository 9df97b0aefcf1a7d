"""From bytes to text, a block at a time: encodings, line ends and limits on size."""

import codecs
import io
import logging
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from se23_filter.core.errors import InputError
from se23_filter.formats import limits

BLOCK_CHARACTERS = 2**18

_log = logging.getLogger(__name__)
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_AS_CP1252 = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}


def fault(name: str, line: int, cause: object) -> InputError:
    """The error for a place in a file."""
    return InputError(f"{name}, line {line}: {cause}")


def quoted(text: object) -> str:
    """Text from a file, made short and printable for a message."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else f"{whole[:57]}...")


class Block(NamedTuple):
    """Whole lines of a file. Only the file's last may lack its line end."""

    name: str
    first_line: int
    text: str

    def lines(self) -> list[str]:
        """The lines without their ends."""
        lines = self.text.removesuffix("\n").split("\n")
        if len(longest := max(lines, key=len)) > limits.LINE_CHARACTERS:
            raise fault(
                self.name,
                self.first_line + lines.index(longest),
                f"the line is longer than the limit of {limits.LINE_CHARACTERS} characters",
            )
        return lines


class Source(NamedTuple):
    """A file on disk or inside an archive."""

    name: str
    size: int
    open: Callable[[], Any]  # gives a binary stream

    @classmethod
    def of(cls, path: str | Path) -> "Source":
        """The file at a path."""
        try:
            file = Path(path).expanduser()
            return cls(str(path), file.stat().st_size, lambda: file.open("rb"))
        except (OSError, ValueError, RuntimeError) as error:
            raise _unreadable(str(path), error) from None

    def blocks(self, byte_limit: int = limits.TABLE_BYTES) -> Iterator[Block]:
        """The text, with every line end turned into a line feed."""
        try:
            self.check_size(self.size, byte_limit)
            self._count_lines()
            with self.open() as stream, _decoded(stream) as text:
                yield from self._blocks(text, byte_limit)
        except (OSError, EOFError, zlib.error) as error:
            raise _unreadable(self.name, error) from None

    def check_size(self, size: int, limit: int) -> None:
        """Refuse a size past its limit."""
        if size > limit:
            raise InputError(f"{self.name} is larger than the limit of {limit // 2**20} MiB")

    def _count_lines(self) -> None:
        """Counting is far quicker than parsing, so too many lines are refused before it."""
        if self.size > limits.TABLE_LINES:
            with self.open() as stream:
                count = 0
                while chunk := stream.read(BLOCK_CHARACTERS):
                    count += chunk.count(b"\n") or chunk.count(b"\r")
                    self._check_lines(count)

    def _check_lines(self, count: int) -> None:
        if count > limits.TABLE_LINES:
            raise InputError(f"{self.name} has more than the limit of {limits.TABLE_LINES} lines")

    def _blocks(self, stream: io.TextIOWrapper, byte_limit: int) -> Iterator[Block]:
        line, size, warned, padded = 1, 0, False, False
        while text := stream.read(BLOCK_CHARACTERS):
            text += stream.readline(limits.LINE_CHARACTERS + 1)
            size += len(text)
            self.check_size(size, byte_limit)  # again, as a pipe has no size beforehand
            # A power failure can leave zeros after the text. Anywhere else they mean binary data.
            text, zero, rest = ("", "\0", text) if padded else text.partition("\0")
            padded = bool(zero)
            if rest.strip("\0\n") or (padded and line == 1 and not text):
                cause = "this is not text; unpack an archive, and save a spreadsheet as CSV"
                raise fault(self.name, line + text.count("\n"), cause)
            if not text.isascii() and (stray := _NOT_UTF8.search(text)):
                if not warned:
                    where = line + text.count("\n", 0, stray.start())
                    _log.warning("%s", fault(self.name, where, "not UTF-8; read as Windows-1252"))
                text, warned = text.translate(_AS_CP1252), True
            if text:
                # Files joined end to end have a byte-order mark at each joint.
                yield Block(self.name, line, text.replace("\ufeff", ""))
            line += text.count("\n")
            self._check_lines(line - 1)


def _decoded(stream: Any) -> io.TextIOWrapper:
    start = stream.peek(4)[:4]
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    # UTF-16 without a mark shows itself by the zero in each ASCII character.
    zeros = tuple(byte == 0 for byte in start)
    encoding = encoding or {(0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be"}.get(zeros)
    if encoding:
        return io.TextIOWrapper(stream, encoding, "replace")
    return io.TextIOWrapper(stream, "utf-8", "surrogateescape")


def _unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error) or "it ends too early"
    return InputError(f"cannot read {name}: {cause}")
