"""Which files make up a bag, and reading each by its content."""

import logging
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from se23_filter.core.errors import InputError
from se23_filter.formats.bags import db3, mcap, ros1
from se23_filter.formats.bags.unpacking import (
    PIECE,
    ZSTD_MAGIC,
    Allowance,
    DamageError,
    Sink,
    Unpacked,
)
from se23_filter.formats.documents.reader import read_document

logger = logging.getLogger(__name__)

METADATA = "metadata.yaml"

_SCANNERS = {container.MAGIC: container.scan for container in (ros1, mcap, db3)}
_ENDING = r"\.(?:bag|bag\.active|(?:db3|mcap)(?:\.zstd)?)"
_BAG_FILE = re.compile(rf"[^.].*{_ENDING}")
_PART = re.compile(rf"(?P<bag>.*?)_?(?:[0-9]{{4}}(?:-[0-9]{{2}}){{5}})?_(?P<part>[0-9]+){_ENDING}")


def is_bag(path: Path) -> bool:
    """Whether a path is a bag file, or a folder of them."""
    try:
        if path.is_dir():
            return (path / METADATA).is_file() or bool(_bag_files(path))
        named = path.name == METADATA or _BAG_FILE.fullmatch(path.name)
        return path.is_file() and bool(named or _start(path).startswith(tuple(_SCANNERS)))
    except OSError:
        return False


def find_files(path: Path) -> list[Path]:
    """A bag's data files, in the order of recording."""
    if not path.is_dir() and path.name != METADATA:
        return [path]
    folder = path if path.is_dir() else path.parent
    found, listed = _bag_files(folder), _listed_names(folder)
    if not found:
        raise InputError(f"{folder} holds no .mcap, .db3 or .bag file")
    by_name = {file.name: file for file in found}
    if by_name.keys() & listed:
        if missing := [name for name in listed if name not in by_name]:
            logger.warning("%s lacks %s: reading the other files", folder, ", ".join(missing))
        return [by_name[name] for name in listed if name in by_name]
    files = _parts(folder, found)
    if ".bag" not in files[0].suffixes:
        logger.warning("%s has no usable %s: reading the data files in it", folder, METADATA)
    return files


def scan(path: Path, sink: Sink) -> bool:
    """Give a file's topics and messages to the sink. False if it ends early or is damaged."""
    try:
        allowance = Allowance(path.stat().st_size)
        if not _start(path).startswith(ZSTD_MAGIC):
            _scan_plain(path, sink, allowance)
            return True
        with TemporaryDirectory() as folder:  # SQLite must seek, so the file is unpacked first
            plain = Path(folder, "unpacked")
            whole = _unpack(path, plain, allowance)
            _scan_plain(plain, sink, allowance)
            return whole
    except DamageError:
        return False
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def _scan_plain(path: Path, sink: Sink, allowance: Allowance) -> None:
    start = _start(path)
    for magic, scanner in _SCANNERS.items():
        if start.startswith(magic):
            scanner(path, sink, allowance)
            return
    if not start.strip(b"\0") or any(magic.startswith(start) for magic in _SCANNERS):
        raise DamageError  # created, and then the recorder died
    raise InputError("it is not a ROS 1 bag (format 2.0), an MCAP file or an SQLite file")


def _unpack(path: Path, target: Path, allowance: Allowance) -> bool:
    with path.open("rb") as packed, target.open("wb") as plain:
        contents = Unpacked(packed, path.stat().st_size, "zstd")
        while piece := contents.read(PIECE):
            allowance.spend(len(piece))
            plain.write(piece)
    return not contents.damaged


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _bag_files(folder: Path) -> list[Path]:
    return sorted(f for f in folder.iterdir() if _BAG_FILE.fullmatch(f.name) and f.is_file())


def _listed_names(folder: Path) -> list[str]:
    """The file names in the metadata. Old bags put their folder's first name before each."""
    try:
        metadata = read_document(folder / METADATA)["rosbag2_bagfile_information"]
        paths = [entry.text() for entry in metadata["relative_file_paths"].entries()]
        return list(dict.fromkeys(re.split(r"[/\\]", path)[-1] for path in paths))
    except (OSError, InputError):
        return []


def _parts(folder: Path, found: list[Path]) -> list[Path]:
    """The numbered parts of one split bag. Merging two recordings would be a silent misread."""
    # A recorder removes a plain file only once its compressed copy is whole.
    files = [file for file in found if file.suffix != ".zstd" or file.with_suffix("") not in found]
    if len(files) == 1:
        return files
    parts = [(match, file) for file in files if (match := _PART.fullmatch(file.name))]
    numbered = {int(match["part"]): file for match, file in parts}
    if len(numbered) < len(files) or len({match["bag"] for match, _ in parts}) > 1:
        names = ", ".join(file.name for file in files)
        raise InputError(f"{folder} holds several bags; name one of {names}")
    return [numbered[number] for number in sorted(numbered)]
