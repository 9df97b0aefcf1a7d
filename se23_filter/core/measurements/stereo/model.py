"""A feature as a point p in the map, seen along a ray from each camera of a pair.

    residual = B (ray - X / |X|),      X = R^T (p - P) - eye

R and P are the left camera's pose in the map, and the eye is zero or the baseline. As for a tag's
corner, B makes the residual a reprojection error in pixels. Without a match, the right B is zero.
"""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.lens import Rays
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import StereoRig
from se23_filter.core.measurements import tag
from se23_filter.core.types import Array, Indices, Mask


class StereoRays(NamedTuple):
    """Both cameras' rays to each feature, in the left camera's axes."""

    directions: Array  # (features, 2, 3)
    pixel_jacobians: Array  # (features, 2, 2, 3)
    matched: Mask
    baseline: Array

    def rows(self, rows: Indices | Mask | list[int]) -> "StereoRays":
        return StereoRays(
            self.directions[rows], self.pixel_jacobians[rows], self.matched[rows], self.baseline
        )


def rays_of(left: Array, right: Array, rig: StereoRig) -> StereoRays:
    """Directions are NaN where the left pixel has no ray. A right one without is no match."""
    first, second, back = rig.left.rays(left), rig.right.rays(right), rig.right_in_left.rotation.T
    directions = np.stack([first.directions, second.directions @ back], axis=1)
    jacobians = np.stack([first.pixel_jacobians, second.pixel_jacobians @ back], axis=1)
    matched = np.isfinite(directions[:, 1, 2])
    directions[~matched, 1], jacobians[~matched, 1] = directions[~matched, 0], 0.0
    return StereoRays(directions, jacobians, matched, np.array(rig.right_in_left.position))


def linearised(rays: StereoRays, points: Array, camera: Pose) -> tuple[Array, Array]:
    """Residuals in pixels as (n, 4), and their prediction's Jacobian on the points, (n, 4, 3)."""
    rotation = camera.rotation
    eyes = np.array([camera.position, camera.position + rotation @ rays.baseline])
    residuals, on_points = tag.linearised(Rays(*rays[:2]), points[:, None], rotation, eyes)
    return residuals.reshape(-1, 4), on_points.reshape(-1, 4, 3)


def triangulated(rays: StereoRays, least_disparity: float) -> tuple[Array, Array]:
    """Matched features' points in the left camera, and their covariances for 1 px of noise.

    The point at the range r on the left ray d is seen along  d - baseline / r  from the right,
    which gives r. One Gauss-Newton step across the ray then shares out the epipolar error.
    """
    ahead, on_right = rays.directions[:, 0], rays.pixel_jacobians[:, 1]
    along = on_right @ rays.baseline
    at_one_metre = np.maximum(np.hypot(*along.T), least_disparity)
    disparities = np.einsum("ni,nij,nj->n", along, on_right, ahead) / at_one_metre
    points = ahead * (at_one_metre / np.maximum(disparities, least_disparity))[:, None]

    residuals, jacobians = linearised(rays, points, IDENTITY)
    covariances = np.linalg.inv(jacobians.transpose(0, 2, 1) @ jacobians).astype(float)
    misses = residuals.copy()
    misses[:, 2:] -= along * (np.sum(along * misses[:, 2:], axis=1) / at_one_metre**2)[:, None]
    return points + np.einsum("nij,nkj,nk->ni", covariances, jacobians, misses), covariances
