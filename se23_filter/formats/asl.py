"""Finding the tables of a sequence in the ASL layout (EuRoC, TUM-VI), in a folder or a zip."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from se23_filter.core.errors import InputError
from se23_filter.formats.text import Source, quoted

_IMU = "imu0/data.csv"
# EuRoC's and TUM-VI's. EuRoC's vicon0 and leica0 follow a marker and not the IMU.
_TRUTHS = ("state_groundtruth_estimate0/data.csv", "mocap0/data.csv")


class Sequence(NamedTuple):
    """A sequence's name, its tables, and the files on disk that hold them."""

    name: str
    imu: Source
    truth: Source | None
    files: tuple[Path, ...]


def find_sequence(path: Path) -> Sequence | None:
    """The sequence at a sequence folder, its `mav0`, or a zip of either."""
    if not path.is_dir():
        return _in_zip(path) if _is_zip(path) else None
    # An unpacked zip often has one folder more around the sequence.
    for pattern in (_IMU, f"mav0/{_IMU}", f"*/mav0/{_IMU}"):
        if found := sorted(path.glob(pattern)):
            _refuse_several(path, [str(file.relative_to(path)) for file in found])
            root = found[0].parents[1]
            truths = [root / name for name in _TRUTHS if (root / name).exists()][:1]
            folder = root.resolve()
            name = folder.parent.name if folder.name == "mav0" else folder.name
            truth = Source.of(truths[0]) if truths else None
            return Sequence(name, Source.of(found[0]), truth, (found[0], *truths))
    return None


def _refuse_several(path: Path, imu_tables: list[str]) -> None:
    if len(imu_tables) > 1:
        names = ", ".join(quoted(name.removesuffix(f"/mav0/{_IMU}")) for name in imu_tables[:20])
        raise InputError(f"{path} holds several sequences; give one of {names}")


def _is_zip(path: Path) -> bool:
    if not path.is_file():
        return False  # a pipe can be read only once
    with path.open("rb") as stream:
        return stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def _in_zip(path: Path) -> Sequence:
    with _archive(path) as archive:
        members = {item.filename.replace("\\", "/"): item for item in archive.infolist()}
    found = [name for name in members if PurePosixPath(name).match(_IMU)]
    if not found:
        raise InputError(f"{path} holds no {_IMU}; if it holds a bag or more zips, unpack it")
    _refuse_several(path, found)

    def source(name: str) -> Source:
        member = members[name]
        return Source(f"{path}/{name}", member.file_size, lambda: _member(path, member))

    truths = [found[0].removesuffix(_IMU) + name for name in _TRUTHS]
    truth = next((source(name) for name in truths if name in members), None)
    return Sequence(path.stem, source(found[0]), truth, (path,))


@contextlib.contextmanager
def _archive(path: Path) -> Iterator[Any]:
    import zipfile  # late, as it is slow to import and most runs read a folder

    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, RuntimeError, UnicodeError, OverflowError) as error:
        raise InputError(f"{path} is cut short, damaged or locked: {quoted(error)}") from None


@contextlib.contextmanager
def _member(path: Path, member: Any) -> Iterator[io.BufferedIOBase]:
    # Python can bound the memory that unpacking takes only for these two: stored and deflated.
    if member.compress_type not in (0, 8):
        raise InputError(f"{path} has an unusual kind of compression; unpack it")
    with _archive(path) as archive, archive.open(member) as stream:
        yield stream
