"""Finding the tables of a sequence in the ASL layout (EuRoC, TUM-VI), in a folder or a zip.

EuRoC comes as a zip for each room, which holds machine_hall/MH_01_easy/MH_01_easy.zip and a bag
beside it, and so on. A path may go on into such a zip: machine_hall.zip/MH_01_easy.
"""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from se23_filter.core.errors import InputError
from se23_filter.formats.archives import Archive, is_zip
from se23_filter.formats.text import Source, quoted

_IMU = "imu0/data.csv"
# EuRoC's and TUM-VI's. EuRoC's vicon0 and leica0 follow a marker and not the IMU.
_TRUTHS = ("state_groundtruth_estimate0/data.csv", "mocap0/data.csv")
_MOST_LISTED = 20


class Sequence(NamedTuple):
    """A sequence's name, its tables, and the files on disk that hold them."""

    name: str
    imu: Source
    truth: Source | None
    files: tuple[Path, ...]
    find: Callable[[str], Source | None] = lambda _: None  # any file, by its path from `mav0`


def on_disk(path: Path) -> Path:
    """The zip that a path leads into, or else the path itself."""
    return path if path.exists() else next(filter(is_zip, path.parents), path)


def find_sequence(path: Path) -> Sequence | None:
    """The sequence at a sequence folder, its `mav0`, a zip of either, or a path into a zip."""
    if path.is_dir():
        return _unpacked(path) or _zipped_in_folder(path)
    file = on_disk(path)
    return _in_zip(file, path.relative_to(file)) if is_zip(file) else None


def _unpacked(path: Path) -> Sequence | None:
    # An unpacked zip often has one folder more around the sequence.
    for pattern in (_IMU, f"mav0/{_IMU}", f"*/mav0/{_IMU}"):
        if found := sorted(path.glob(pattern)):
            if len(found) > 1:
                raise _several(path, (file.parents[2].name for file in found))
            root = found[0].parents[1]
            truths = [root / name for name in _TRUTHS if (root / name).exists()][:1]
            folder = root.resolve()
            name = folder.parent.name if folder.name == "mav0" else folder.name
            truth = Source.of(truths[0]) if truths else None
            find = functools.partial(_find_in_folder, root)
            return Sequence(name, Source.of(found[0]), truth, (found[0], *truths), find)
    return None


def _find_in_folder(root: Path, name: str) -> Source | None:
    return Source.of(root / name) if (root / name).is_file() else None


def _zipped_in_folder(path: Path) -> Sequence | None:
    """EuRoC's download, unpacked once. The zip goes before the bag, which has no ground truth."""
    if (path / "metadata.yaml").exists():
        return None  # a ROS 2 bag
    for pattern in ("*.zip", "*/*.zip", "*/*/*.zip"):
        if found := sorted(filter(_is_zipped_sequence, path.glob(pattern))):
            if len(found) > 1:
                names = (file.parent if file.parent.name == file.stem else file for file in found)
                raise _several(path, (str(name.relative_to(path)) for name in names))
            return _in_zip(found[0], Path())
    return None


def _is_zipped_sequence(file: Path) -> bool:
    is_named = file.resolve().parent.name == file.stem or file.with_suffix(".bag").exists()
    return is_named and is_zip(file) and bool(_imu_tables(Archive.of(file)))


def _in_zip(file: Path, choice: Path) -> Sequence:
    archive = Archive.of(file)
    members = _imu_tables(archive) or [
        name for name in archive.members if PurePosixPath(name).match("[!.]*.zip")
    ]
    if not members:
        raise InputError(f"{file} holds no {_IMU}; if it holds a bag, unpack it")
    chosen = [member for member in members if _is_chosen(member, choice)]
    if not chosen:
        raise InputError(
            f"{file} has no sequence {quoted(choice)}; {_offer(file, _names(members))}"
        )
    if len(chosen) > 1:
        raise _several(file, _names(chosen))

    table = chosen[0]
    name = _name(table) if choice.parts or not table.endswith(_IMU) else ""
    if not table.endswith(_IMU):
        archive = archive.nested(table)
        if len(tables := _imu_tables(archive)) != 1:
            raise InputError(f"{archive.name} holds {len(tables)} files {_IMU}; expected one")
        table = tables[0]

    def find(path: str) -> Source | None:
        member = table.removesuffix(_IMU) + path
        return archive.source(member) if member in archive.members else None

    truth = next(filter(None, map(find, _TRUTHS)), None)
    return Sequence(name or file.stem, archive.source(table), truth, (file,), find)


def _imu_tables(archive: Archive) -> list[str]:
    return [name for name in archive.members if f"/{name}".endswith(f"/{_IMU}")]


def _is_chosen(member: str, choice: Path) -> bool:
    """Whether the choice is any run of the folders and names on the way to the member."""
    run = f"/{choice.as_posix()}/"
    return not choice.parts or any(
        run in f"/{way}/" for way in (member, member.removesuffix(".zip"))
    )


def _folder(member: str) -> str:
    """The path of the sequence that an IMU table or a zip stands for."""
    return member.removesuffix(".zip").removesuffix(_IMU).removesuffix("mav0/").rstrip("/")


def _name(member: str) -> str:
    return _folder(member).rpartition("/")[2]


def _names(members: list[str]) -> list[str]:
    """The sequences' own names, or their paths where the names do not tell them apart."""
    names = list(map(_name, members))
    return sorted(names if len(set(names)) == len(names) else map(_folder, members))


def _several(path: Path, names: Iterable[str]) -> InputError:
    return InputError(f"{path} holds several sequences; {_offer(path, list(names))}")


def _offer(path: Path, names: list[str]) -> str:
    listed = ", ".join(map(quoted, names[:_MOST_LISTED]))
    example = f", as in {path / names[0]}" if names[0].isprintable() else ""
    return f"give one of {listed}{example}"
