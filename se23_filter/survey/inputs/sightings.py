"""Every detection of a recording, in one table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3, square
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import Frame
from se23_filter.core.measurements import noise, tag
from se23_filter.core.measurements.intake import numbers
from se23_filter.core.parameters import Parameters
from se23_filter.core.types import Array, Indices, Mask

_NEAREST = 1e-3  # m


@dataclass(frozen=True, eq=False)
class Sightings:
    """A row for each. A point has NaN for its rotation, rays and pixel Jacobians."""

    times: Array  # s on the IMU's clock, by the configured time offset
    cameras: Indices
    names: Indices  # places in the list of ids
    sizes: Array  # m
    mount_rotations: Array  # the camera in the IMU's frame, as configured
    mount_positions: Array
    positions: Array  # the landmark in the camera's frame, from this detection alone
    rotations: Array
    sigmas: Array  # of that position, across and along the line of sight
    rays: Array  # to a tag's corners
    pixel_jacobians: Array
    from_pixels: Mask  # its corners were detected, not projected back from a pose

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Indices | Mask) -> "Sightings":
        return Sightings(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def are_tags(self) -> Mask:
        return np.asarray(np.isfinite(self.rotations[:, 0, 0]))

    @property
    def ranges(self) -> Array:
        return np.asarray(np.linalg.norm(self.positions, axis=1))

    def thinned(self, interval: float) -> Mask:
        """Those of each camera's first image in every such stretch of time."""
        cells = labels(self.cameras, np.floor(self.times / interval))
        earliest = np.full(len(self), np.inf)
        np.minimum.at(earliest, cells, self.times)
        return np.asarray(self.times == earliest[cells])


def labels(*keys: Array | Indices) -> Indices:
    """Numbers from 0, in sorted order, that are equal where all the keys are."""
    order = np.lexsort(keys[::-1])
    numbers = np.zeros(len(order), dtype=np.intp)
    numbers[order[1:]] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0).cumsum()
    return numbers


def measurements(
    frames: Sequence[Frame], sizes: Array, parameters: Parameters
) -> tuple[dict[str, Array], Mask, Mask]:
    """The measured columns of the table, which rows come from pixels, and which are sound."""
    given = {
        name: np.concatenate([_column(frame, name, shape) for frame in frames])
        for name, shape in _SHAPES.items()
    }
    counts = [len(frame.ids) for frame in frames]
    from_pixels = np.repeat([frame.corners is not None for frame in frames], counts)
    rays, pixel_jacobians, positions, rotations = _from_poses(given, sizes, parameters)
    sound = np.ones(len(sizes), dtype=bool)
    for lens in {frame.intrinsics for frame in frames if frame.corners is not None}:
        rows = from_pixels & np.repeat([frame.intrinsics == lens for frame in frames], counts)
        pixels, lens = given["corners"][rows], _required(lens)
        rays[rows], pixel_jacobians[rows] = lens.rays(pixels)
        positions[rows], rotations[rows] = square.poses(rays[rows], sizes[rows])
        sound[rows] = (lens.contains(pixels) & (square.corner_depths(rays[rows]) > 0)).all(axis=1)

    ranges = np.linalg.norm(positions, axis=1)
    sound &= (ranges > _NEAREST) & (ranges < limits.RANGE) & ~(given["weights"] <= 0)
    stated = np.nan_to_num([given["sigma_across"], given["sigma_along"]])
    sigmas = noise.position_sigmas(positions, stated, parameters.noise)
    columns = {
        "positions": positions,
        "rotations": rotations,
        "sigmas": sigmas.T,
        "rays": rays,
        "pixel_jacobians": pixel_jacobians,
    }
    return columns, from_pixels, sound


_SHAPES: dict[str, tuple[int, ...]] = {
    "positions": (3,),
    "quaternions_xyzw": (4,),
    "corners": (4, 2),
    "sigma_across": (),
    "sigma_along": (),
    "weights": (),
}


def _column(frame: Frame, name: str, shape: tuple[int, ...]) -> Array:
    values, shape = getattr(frame, name), (len(frame.ids), *shape)
    return np.full(shape, np.nan) if values is None else numbers(name, values, shape)


def _from_poses(
    given: dict[str, Array], sizes: Array, parameters: Parameters
) -> tuple[Array, Array, Array, Array]:
    lengths = np.linalg.norm(given["quaternions_xyzw"], axis=1, keepdims=True)
    usable = (lengths > 0.5) & (lengths < 2) & parameters.noise.tag_orientation
    quaternions = np.where(usable, given["quaternions_xyzw"] / lengths, np.nan)
    rays = tag.rays_of_poses(given["positions"], quaternions, sizes)
    return *rays, given["positions"], so3.from_quaternion(quaternions)


def _required(lens: Intrinsics | None) -> Intrinsics:
    if lens is None:
        raise InputError("tag corners need the camera's intrinsics: set camera.info_file")
    return lens
