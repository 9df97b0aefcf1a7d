"""The images of a sequence in the ASL layout, in a folder or a zip."""

import heapq
import re
import zipfile
import zlib
from collections.abc import Iterator

from se23_filter.core.errors import InputError
from se23_filter.core.parameters.vision import Vision
from se23_filter.formats import asl
from se23_filter.formats.cameras import read_cameras
from se23_filter.formats.images.calibration import ImageSource, from_file, read_calibration
from se23_filter.formats.images.decoding import decode_file, decode_pair
from se23_filter.formats.text import Source, fault, quoted
from se23_filter.vision.images import Image, ImagePair
from se23_filter.vision.pairing import Pairing

IMAGE_BYTES = 128 * 2**20

_CAMERAS = ("cam0", "cam1")
_ROW = re.compile(
    r"""[\s"']*([0-9]{1,19})["']?[\s,;|]+["']?([^,;|"'\t]+\.[A-Za-z]+)([\s,;|"'].*)?"""
)
_MEANT_AS_ROW = re.compile(r"""[\s"']*\d|.*\.(png|jpe?g)""", re.IGNORECASE)


def open_sequence(sequence: asl.Sequence, vision: Vision) -> ImageSource:
    """The images of `cam0`, and of `cam1` if there is one."""
    root = sequence.imu.name.removesuffix("data.csv")[: -len("imu0/")]
    find = sequence.find
    tables = [table for name in _CAMERAS if (table := find(f"{name}/data.csv"))]
    if not find("cam0/data.csv"):
        raise InputError(f"{sequence.name} has no images: there is no {root}cam0/data.csv")
    names = _CAMERAS[: len(tables)]
    if vision.calibration_file:
        cameras = read_calibration(vision.calibration_file, names)
    else:
        cameras = []
        for name in names:
            if not (sensor := find(f"{name}/sensor.yaml")):
                cause = f"there is no {root}{name}/sensor.yaml"
                raise InputError(f"{cause}: set vision.calibration_file to a Kalibr camchain")
            cameras += read_cameras(sensor)[:1]
    listed = [sorted(_rows(table, side)) for side, table in enumerate(tables)]

    def pairs() -> Iterator[ImagePair]:
        images = ((side, stamp, file) for stamp, side, file in heapq.merge(*listed))
        for stamp_ns, pair in Pairing[str](len(names)).pairs(images):
            paths = [f"{root}{file}" for file in pair]
            yield decode_pair(stamp_ns, pair, paths, lambda file: _read(find(file)))

    poses = {name: c.pose_in_imu for name, c in zip(names, cameras, strict=True) if c.pose_in_imu}
    return ImageSource(from_file(cameras, names), pairs, poses, cameras[0].time_offset)


def _rows(table: Source, side: int) -> set[tuple[int, int, str]]:
    rows = set()
    for block in table.blocks():
        for number, line in enumerate(block.lines(), block.first_line):
            if row := _ROW.fullmatch(line):
                file = re.split(r"[/\\]", row[2])[-1]
                rows.add((int(row[1]), side, f"{_CAMERAS[side]}/data/{file}"))
            elif _MEANT_AS_ROW.match(line):
                cause = f"expected a stamp in whole nanoseconds and a file, not {quoted(line)}"
                raise fault(table.name, number, cause)
    if not rows:
        raise InputError(f"{table.name} has no row with a stamp in nanoseconds and then a file")
    return rows


def _read(file: Source | None) -> Image:
    if file is None:
        raise InputError("the file is missing")
    file.check_size(file.size, IMAGE_BYTES)
    try:
        with file.open() as stream:
            return decode_file(stream.read(file.size))
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(getattr(error, "strerror", None) or "the zip is damaged there") from None
