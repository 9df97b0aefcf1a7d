"""The map: known positions p_i by id, and for tags their orientations and sizes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.types import Array, LandmarkId, Mask

_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,20}")
_FAMILY_AND_NUMBER = re.compile(r".+:([0-9]{1,20})")
# As detectors name their TF frames: tag_3, fiducial_3, aruco_marker_3, front/tag36h11_3.
_MARKER_AND_NUMBER = re.compile(
    r"(?:.*/)?(?:(?:april_?tag|tag|aruco|ar|fiducial|marker)[_ -]?){1,2}"
    r"(?:[a-z]*[0-9]+h[0-9]+[_-])?(?:id[_ -]?)?([0-9]{1,20})",
    re.IGNORECASE,
)


def canonical_id(name: object) -> LandmarkId:
    """3, 3.0 and "3" are one id. Anything else is a name."""
    if isinstance(name, int | np.integer):
        return int(name)
    if isinstance(name, float | np.floating) and float(name).is_integer():
        return int(name)
    text = str(name).strip()
    return int(text) if _WHOLE_NUMBER.fullmatch(text) else text


def marker_number(name: LandmarkId) -> int | None:
    """The 3 of `tag_3`, `fiducial_3` or `marker_3`."""
    match = _MARKER_AND_NUMBER.fullmatch(str(name))
    return int(match[1]) if match else None


def _number_in(name: LandmarkId) -> int | None:
    if isinstance(name, int):
        return name
    match = _FAMILY_AND_NUMBER.fullmatch(name)
    return int(match[1]) if match else marker_number(name)


class LandmarkMap:
    """Landmarks in the map frame.

    Tag axes are x right, y up and z out of the face; a size is the edge in metres. NaN marks
    an orientation or a size that is not known. The sigmas say how far each landmark may be off,
    in metres and radians: one number for each, or three along the map's axes. Where they are
    NaN, the parameters `map.position_sigma` and `map.attitude_sigma` stand in.
    """

    def __init__(
        self,
        ids: Iterable[object],
        positions: ArrayLike,
        quaternions_xyzw: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        position_sigmas: ArrayLike | None = None,
        attitude_sigmas: ArrayLike | None = None,
    ) -> None:
        self.ids = tuple(map(canonical_id, ids))
        if not self.ids:
            raise InputError("the map has no landmarks")
        if len(self) > limits.MAP_LANDMARKS:
            raise InputError(
                f"the map has {len(self)} landmarks; the limit is {limits.MAP_LANDMARKS}"
            )
        self._rows = {name: row for row, name in enumerate(self.ids)}
        if len(self._rows) < len(self):
            repeated = Counter(self.ids).most_common(1)[0][0]
            raise InputError(f"the map has landmark {repeated} more than once")

        self.positions = _column("positions", positions, (len(self), 3))
        finite = (np.abs(self.positions) < limits.COORDINATE).all(axis=1)
        self._refuse(~finite, "a position that is not finite or is too large")

        quaternions = _column("quaternions", quaternions_xyzw, (len(self), 4))
        lengths = np.hypot.reduce(quaternions, axis=1)
        self._refuse((lengths < 1e-6) | np.isinf(lengths), "a quaternion that is not a rotation")
        self.quaternions_xyzw: Array = quaternions / lengths[:, None]

        self.sizes = _column("sizes", sizes, (len(self),))
        self._refuse((self.sizes <= 0) | np.isinf(self.sizes), "a size that is not positive")
        self.position_sigmas = self._sigmas("position sigmas", position_sigmas)
        self.attitude_sigmas = self._sigmas("attitude sigmas", attitude_sigmas)
        self.has_sigmas = not np.isnan([self.position_sigmas, self.attitude_sigmas]).all()
        self.has_orientations = not np.isnan(self.quaternions_xyzw).all()

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def rotations(self) -> Array:
        """The orientations as matrices."""
        return so3.from_quaternion(self.quaternions_xyzw)

    def row(self, name: object) -> int | None:
        """Where a landmark stands in the arrays. `tag36h11:3`, `tag_3` and 3 stand for each other
        where the map has only one of them, but two families never do.
        """
        key = canonical_id(name)
        if key in self._rows or (number := _number_in(key)) is None:
            return self._rows.get(key)
        row = self._rows.get(number, self._numbered.get(number))
        return None if row is None or (":" in str(key) and ":" in str(self.ids[row])) else row

    @cached_property
    def _numbered(self) -> dict[int, int | None]:
        """The rows by the number in their names; None where two share one."""
        rows: dict[int, int | None] = {}
        for row, name in enumerate(self.ids):
            if isinstance(name, str) and (number := _number_in(name)) is not None:
                rows[number] = None if number in rows else row
        return rows

    def rows(self, names: Sequence[LandmarkId]) -> list[int]:
        """`row` for each name, with -1 for those that the map lacks."""
        try:
            return list(map(self._rows.__getitem__, names))
        except (KeyError, TypeError):
            return [-1 if row is None else row for row in map(self.row, names)]

    def _sigmas(self, name: str, values: ArrayLike | None) -> Array:
        if values is None:
            return np.broadcast_to(np.nan, (len(self), 3))
        shape = (len(self),) if np.array(values, object).ndim == 1 else (len(self), 3)
        sigmas = _column(name, values, shape).reshape(len(self), -1)
        faulty = ((sigmas < 0) | (sigmas > limits.RANGE)).any(axis=1)
        self._refuse(faulty, "a standard deviation that is negative or too large")
        return np.broadcast_to(sigmas, (len(self), 3))

    def _refuse(self, faulty: Mask | np.bool_, fault: str) -> None:
        if faulty.any():
            raise InputError(f"landmark {self.ids[int(faulty.argmax())]} has {fault}")


def _column(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    if values is None:
        return np.full(shape, np.nan)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the map's {name} are not an array of numbers") from None
    if array.shape != shape:
        raise InputError(f"the map's {name} have shape {array.shape}, not {shape}")
    return array
