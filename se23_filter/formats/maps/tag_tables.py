"""The maps that are tables: ours, and the CSV of a WPILib field."""

import itertools
import logging
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from se23_filter.core import limits
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.types import Array
from se23_filter.formats.maps import units
from se23_filter.formats.maps.tags import OURS_IN_WPILIB, Tag, from_roll_pitch_yaw
from se23_filter.formats.tables.columns import (
    ANGLE,
    ID,
    LENGTH,
    POSITION,
    QUATERNION,
    Column,
    Schema,
    Units,
    axes,
)
from se23_filter.formats.tables.reader import Table, read_table
from se23_filter.formats.text import Block, fault

_log = logging.getLogger(__name__)


def _optional(name: str, spellings: str, known_units: Units) -> Column:
    return Column(name, (spellings,), known_units, required=False, blank=math.nan)


_SIZE = _optional("size", "size|tagsize|markersize", LENGTH)
_ANGLES = [_optional(name, name, ANGLE) for name in ("roll", "pitch", "yaw")]
# A column for all three axes, and then one for each.
_SIGMAS = [
    (
        _optional(name, spellings, known_units),
        *axes(f"{name}_", spellings, known_units, required=False, blank=math.nan),
    )
    for name, spellings, known_units in (
        ("position_sigma", "positionsigma|sigmaposition", LENGTH),
        ("attitude_sigma", "attitudesigma|sigmaattitude", ANGLE),
    )
]
# WPILib's tables head the pitch X-Rotation or Y-Rotation.
_FIELD_YAW = _optional("Rotation", "rotation|zrotation", ANGLE)
_FIELD_PITCH = _optional("X-Rotation", "xrotation|yrotation", ANGLE)
_FIELD_INCHES = (-30, -30, 4), (720, 360, 130)  # two corners of a box round an FRC field's tags

_OPTIONAL = (*QUATERNION, _SIZE, *_ANGLES, *itertools.chain(*_SIGMAS), _FIELD_YAW, _FIELD_PITCH)
_MAP = Schema("landmarks", (ID, *POSITION, *_OPTIONAL), (4,), limits.MAP_LANDMARKS)
_PLAIN_MAP = Schema("landmarks", (ID, *POSITION, *QUATERNION, _SIZE), (4,), limits.MAP_LANDMARKS)


def read_tags(name: str, blocks: Iterator[Block]) -> Iterator[Tag]:
    """The landmarks in the table of the file `name`."""
    return _tags(read_table(name, blocks, _MAP))


def read_plain_tags(name: str, blocks: Iterator[Block]) -> Iterator[Tag]:
    """The same without angles and standard deviations."""
    table = read_table(name, blocks, _PLAIN_MAP)
    if table.layout.header is None:  # a matrix in another kind of file might pass for rows
        raise table.error("the table has no header")
    return _tags(table)


def _tags(table: Table) -> Iterator[Tag]:
    ids = table.arrays[ID].tolist()
    if len(set(ids)) < len(ids) and re.search("time|stamp", (table.layout.header or "").lower()):
        cause = "with stamps and repeated ids, this seems to be a table of features"
        raise table.error(f"{cause}; expected a map, with one row for each landmark")
    if _is_field(table):
        _warn(table, "this seems to be a WPILib field, so it is read in inches and degrees")
        scale = 1 if table.layout.headings[POSITION[0]].unit else LENGTH["in"]
        positions, quaternions = table.numbers(POSITION) * scale, _field_rotations(table)
    else:
        positions, quaternions = table.numbers(POSITION), _rotations(table)
    return map(
        Tag,
        table.lines.tolist(),
        ids,
        positions.tolist(),
        quaternions.tolist(),
        _or_unknown(table, [_SIZE])[:, 0].tolist(),
        *(_sigmas(table, *columns).tolist() for columns in _SIGMAS),
    )


def _rotations(table: Table) -> Array:
    """Each row's quaternion, or else its roll, pitch and yaw."""
    if _FIELD_YAW in table.arrays or _FIELD_PITCH in table.arrays:
        cause = "a column of rotations is ignored; write roll,pitch,yaw or qx,qy,qz,qw"
        _warn(table, f"{cause}. If this is a WPILib field in inches, head the columns like X [in]")
    quaternions, angles = _or_unknown(table, QUATERNION), _angles(table)
    for row in np.flatnonzero(np.isnan(quaternions).all(axis=1) & ~np.isnan(angles).all(axis=1)):
        if not np.isfinite(angles[row]).all():
            raise fault(table.name, table.lines[row], "roll, pitch and yaw are not all numbers")
        quaternions[row] = from_roll_pitch_yaw(*angles[row])
    return quaternions


def _angles(table: Table) -> Array:
    """Roll, pitch and yaw in radians, and NaN where they are absent or cannot be trusted."""
    given = [column for column in _ANGLES if column in table.arrays]
    if len(given) == len(_ANGLES):
        angles = table.numbers(_ANGLES)
        if any(table.layout.headings[column].unit for column in _ANGLES):
            return angles
        if unit := units.angle_unit(angles):
            return angles * ANGLE[unit]
        cause = "roll, pitch and yaw could be in degrees or radians and are ignored"
        _warn(table, f"{cause}; head them like 'yaw [deg]' or 'yaw [rad]'")
    elif given:
        _warn(table, f"{given[0].name} is ignored: an orientation needs roll, pitch and yaw")
    return np.full((len(table), 3), math.nan)


def _is_field(table: Table) -> bool:
    """WPILib's columns, with positions that are in inches by their heading or by their sizes."""
    if _FIELD_YAW not in table.arrays or table.arrays.keys() & {_SIZE, *QUATERNION, *_ANGLES}:
        return False
    if unit := table.layout.headings[POSITION[0]].unit:
        return LENGTH[unit] == LENGTH["in"]
    positions, (low, high) = table.numbers(POSITION), _FIELD_INCHES
    is_beyond_a_hall = positions[:, :2].max() > 100 and positions[:, 2].max() > 15  # if in metres
    return bool(((low <= positions) & (positions <= high)).all() and is_beyond_a_hall)


def _field_rotations(table: Table) -> Array:
    angles = np.zeros((len(table), 3))
    for axis, column in ((1, _FIELD_PITCH), (2, _FIELD_YAW)):
        if column in table.arrays:
            unit = table.layout.headings[column].unit or "deg"
            angles[:, axis] = table.arrays[column] * ANGLE[unit]
    table.refuse(~np.isfinite(angles).all(axis=1), "the rotation is not a finite number")
    poses = (Pose(quaternion_xyzw=from_roll_pitch_yaw(*row)) @ OURS_IN_WPILIB for row in angles)
    return np.array([pose.quaternion_xyzw for pose in poses])


def _sigmas(table: Table, common: Column, *each: Column) -> Array:
    """An axis's own column goes before the one for all three."""
    own = _or_unknown(table, each)
    return np.where(np.isnan(own), _or_unknown(table, [common]), own)


def _or_unknown(table: Table, columns: Sequence[Column]) -> Array:
    values = table.optional(columns)
    return np.full((len(table), len(columns)), math.nan) if values is None else values


def _warn(table: Table, cause: str) -> None:
    _log.warning("%s: %s", table.name, cause)
