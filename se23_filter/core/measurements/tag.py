"""A tag as its four corners, each seen along a ray.

    residual = B (ray - X / |X|),      X = R^T (corner - P)

R and P are the camera's pose in the map. B takes a small turn of the measured ray to pixels, so
the residual is the reprojection error, whatever the lens. A detector's pose is projected back to
the corners that it came from. Every function takes stacks, over a frame or a whole recording.
"""

import numpy as np

from se23_filter.core.geometry import so3, square
from se23_filter.core.geometry.lens import Rays
from se23_filter.core.measurements.point import times
from se23_filter.core.types import Array, squared_lengths

# Corners made from a pose have no pixels of their own, and are counted in this camera's.
NOMINAL_FOCAL_LENGTH = 500.0  # px


def rays_of_poses(positions: Array, quaternions_xyzw: Array, sizes: Array) -> Rays:
    """The rays to the corners of tags at measured poses. The frame need not be an optical one."""
    offsets = square.corner_offsets(so3.from_quaternion(quaternions_xyzw), sizes)
    directions = _unit(positions[..., None, :] + offsets)
    # Any two axes normal to a ray will do. These follow the diagonals of the tag, so that the
    # residuals of one frame can be compared with those of the next.
    crossing = so3.skew(directions)
    first = _unit((crossing @ offsets[..., None])[..., 0])
    second = (crossing @ first[..., None])[..., 0]
    return Rays(directions, NOMINAL_FOCAL_LENGTH * np.stack([first, second], axis=-2))


def linearised(rays: Rays, points: Array, rotation: Array, position: Array) -> tuple[Array, Array]:
    """Residuals in pixels as (n, 4, 2), and their prediction's Jacobian on the corners in the map.

    `points` are those corners, (n, 4, 3). For a pose of each tag's own camera, `rotation` is
    (n, 3, 3) and `position` is (n, 1, 3).
    """
    seen = times(points - position, rotation)
    nearness = (squared_lengths(seen) ** -0.5)[..., None]
    directions = seen * nearness
    misses = rays.pixel_jacobians @ directions[..., None]
    on_seen = (rays.pixel_jacobians - misses @ directions[..., None, :]) * nearness[..., None]
    on_points = times(on_seen.reshape(len(seen), -1, 3), rotation.swapaxes(-1, -2))
    # B sends the ray's opposite to zero too. That must look like the gross error that it is.
    residuals = -misses[..., 0]
    residuals[squared_lengths(directions - rays.directions) > 2] = NOMINAL_FOCAL_LENGTH
    return residuals, on_points.reshape(on_seen.shape)


def _unit(vectors: Array) -> Array:
    units: Array = vectors * (np.maximum(squared_lengths(vectors), 1e-300) ** -0.5)[..., None]
    return units
