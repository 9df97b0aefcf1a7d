"""Tables of detections: the positions of landmarks, the poses of tags, or their corners."""

import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import Frame
from se23_filter.core.recording import Event
from se23_filter.core.types import Array, LandmarkId, Stamps
from se23_filter.formats import problems
from se23_filter.formats.cameras import read_intrinsics
from se23_filter.formats.tables.columns import (
    ID,
    LENGTH,
    PIXELS,
    POSITION,
    QUATERNION,
    STAMP,
    Column,
    Schema,
)
from se23_filter.formats.tables.reader import Table, read_table
from se23_filter.formats.tables.stamps import FRAME_STEPS, ROUNDED, read_stamps
from se23_filter.formats.text import Source, fault

_log = logging.getLogger(__name__)

_CORNERS = tuple(
    Column(f"{axis}{corner}", (f"{axis}{corner}",), PIXELS) for corner in range(4) for axis in "uv"
)
# By the field of `Frame` that each fills.
_EXTRAS = {
    "sigma_across": Column("sigma_across", ("sigmaacross",), LENGTH, required=False, blank=0.0),
    "sigma_along": Column("sigma_along", ("sigmaalong",), LENGTH, required=False, blank=0.0),
    "weights": Column("weight", ("weight",), required=False, blank=1.0),
}
_POINTS = Schema("features", (STAMP, ID, *POSITION, *_EXTRAS.values()), widths=(5, 7, 8))
_SCHEMAS = (
    Schema("features", (*_POINTS.columns, *QUATERNION), _POINTS.widths),
    Schema("tag poses", (STAMP, ID, *POSITION, *QUATERNION), widths=(9,)),
    Schema("tag corners", (STAMP, ID, *_CORNERS, _EXTRAS["weights"]), widths=(10,)),
)
_MOST_OUTSIDE = 0.1  # of the tags; more means other intrinsics, and not a few faulty detections


@dataclass(frozen=True, eq=False)
class FeatureSeries:
    """Rows in order of time. Frame k has those from `bounds[k]` up to `bounds[k + 1]`."""

    stamps_ns: Stamps
    bounds: list[int]
    ids: list[LandmarkId]
    values: dict[str, Array]  # by the names of `Frame`'s fields
    intrinsics: Intrinsics | None = None

    def events(self, offset_ns: int = 0) -> Iterator[Event]:
        """Each frame, arriving at its stamp plus the offset to the IMU's clock."""
        spans = itertools.starmap(slice, itertools.pairwise(self.bounds))
        for stamp_ns, rows in zip(self.stamps_ns.tolist(), spans, strict=True):
            fields = {name: values[rows] for name, values in self.values.items()}
            frame = Frame(stamp_ns, self.ids[rows], intrinsics=self.intrinsics, **fields)  # type: ignore[arg-type]
            yield stamp_ns + offset_ns, frame


def read_features(source: Source, info_file: str = "") -> FeatureSeries:
    """Rows with one stamp are one frame, wherever they stand. Corners need the `info_file`."""
    table = problems.read_in_full_or_in_part(
        source,
        lambda: read_table(source.name, source.blocks(), *_SCHEMAS),
        lambda: read_table(source.name, source.blocks(), _POINTS),
        "the tags' orientations",
    )
    stamps = read_stamps(table, FRAME_STEPS)
    order = np.argsort(stamps, kind="stable")
    stamps, ids = stamps[order], table.arrays[ID][order].tolist()
    bounds = [0, *(np.flatnonzero(np.diff(stamps)) + 1).tolist(), len(table)]

    largest = int(np.diff(bounds).argmax())
    start, end = bounds[largest : largest + 2]
    if len(bounds) < 10 and end - start > 4 * len(set(ids[start:end])):
        raise table.error(ROUNDED)
    if end - start > limits.FRAME_LANDMARKS:
        cause = f"a frame of {end - start} landmarks; the limit is {limits.FRAME_LANDMARKS}"
        raise fault(table.name, int(table.lines[order[start]]), cause)

    values = {
        name: table.numbers([item])[:, 0] for name, item in _EXTRAS.items() if item in table.arrays
    }
    intrinsics = None
    if _CORNERS[0] in table.arrays:
        values["corners"] = table.numbers(_CORNERS).reshape(-1, 4, 2)
        intrinsics = _intrinsics(table, values["corners"], info_file)
    else:
        values["positions"] = table.numbers(POSITION)
        if (quaternions := _orientations(table)) is not None:
            values["quaternions_xyzw"] = quaternions
    values = {name: column[order] for name, column in values.items()}
    return FeatureSeries(stamps[bounds[:-1]], bounds, ids, values, intrinsics)


def _orientations(table: Table) -> Array | None:
    """Unit quaternions, and NaN where there is none. The positions are of use without them."""
    missing = [column.name for column in QUATERNION if column not in table.arrays]
    if missing:
        if len(missing) < len(QUATERNION):
            cause = f"the header lacks {', '.join(missing)}, so the orientations are ignored"
            _log.warning("%s: %s", table.name, cause)
        return None
    quaternions = table.numbers(QUATERNION)
    lengths = np.linalg.norm(np.clip(quaternions, -2, 2), axis=1)
    is_unit = np.abs(lengths - 1) < 0.05
    faulty = ~is_unit & ~np.isnan(quaternions).all(axis=1)
    if table.layout.header is None and faulty.mean() > 0.5:
        table.refuse(faulty, "the last four values are not a unit quaternion; add a header")
    if faulty.any():
        cause = (
            f"the quaternion is not of unit length and is ignored (in {faulty.sum()} rows in all)"
        )
        _log.warning("%s", fault(table.name, int(table.lines[faulty.argmax()]), cause))
    unit: Array = quaternions / np.where(is_unit, lengths, math.nan)[:, None]
    return unit if is_unit.any() else None


def _intrinsics(table: Table, corners: Array, info_file: str) -> Intrinsics:
    if not info_file:
        raise InputError(
            f"{table.name} holds tag corners in pixels, which need the camera's intrinsics; set "
            "camera.info_file to a ROS camera_info YAML, a Kalibr camchain or an ASL sensor.yaml"
        )
    try:
        intrinsics = read_intrinsics(info_file)
    except InputError as error:
        raise InputError(f"camera.info_file: {error}") from None
    outside = np.isfinite(corners).all(axis=(1, 2)) & ~intrinsics.contains(corners).all(axis=1)
    if outside.mean() > _MOST_OUTSIDE and outside.sum() > 1:
        table.refuse(
            outside,
            f"{outside.mean():.0%} of the tags have corners outside the image of "
            f"{intrinsics.width} x {intrinsics.height} pixels; camera.info_file, {info_file}, "
            "seems to be for another camera or resolution",
        )
    return intrinsics
