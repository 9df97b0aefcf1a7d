"""Finding a feature again by the patch that it showed when it was first detected.

Optical flow from each image to the next drifts, as its errors add up. Aligning the first patch
does not. The method is inverse compositional Lucas-Kanade (Baker and Matthews), on patches of
zero mean and unit length, so that neither exposure nor gain matters. A warp is a 3 x 3 affine
map from the patch to the image; its last column is the feature's pixel.
"""

from typing import NamedTuple

import cv2
import numpy as np

from se23_filter.core.types import Array, Indices, Mask
from se23_filter.vision.images import Floats, Image

RADIUS = 7  # px
_SIDE = 2 * RADIUS + 1
_STIFFNESS = 0.1  # damps changes of shape, which a plain corner does not determine
_CONVERGED = 0.05  # px
_MOST_STEPS = 4
_MOST_STRETCH = 1.8


def _grid(radius: int) -> Floats:
    """The columns (x, y, 1) of a square, row by row."""
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    return np.array([x, y, np.ones_like(x)], dtype=np.float32)


_GRID, _WIDER_GRID = _grid(RADIUS), _grid(RADIUS + 1)
_MEAN = np.full((_SIDE**2, 1), 1 / _SIDE**2, np.float32)


class Patches(NamedTuple):
    """A row for each feature."""

    templates: Floats  # (n, pixels)
    solvers: Floats  # (n, 6, pixels): from a difference of patches to a step of the warp

    @classmethod
    def cut(cls, image: Image, warps: Floats) -> "Patches":
        """The patches that an image shows under these warps."""
        wider = _sample(image, warps, _WIDER_GRID).reshape(-1, _SIDE + 2, _SIDE + 2)
        templates, lengths = _normalised(wider[:, 1:-1, 1:-1].reshape(-1, _SIDE**2))
        slopes = np.stack(np.gradient(wider, axis=(2, 1)), axis=1)[..., 1:-1, 1:-1]
        slopes = slopes.reshape(-1, 2, 1, _SIDE**2) / lengths[:, None, None]
        # J = grad T  d(warp)/dp, less what a change of offset or gain would explain.
        jacobians = (slopes * _GRID).reshape(-1, 6, _SIDE**2)
        jacobians -= jacobians.mean(axis=2, keepdims=True)
        jacobians -= jacobians @ templates[..., None] * templates[:, None]
        damping = np.diag([_STIFFNESS, _STIFFNESS, 1e-6] * 2).astype(np.float32)
        hessians = jacobians @ jacobians.transpose(0, 2, 1) + damping
        return cls(templates, np.linalg.inv(hessians) @ jacobians)

    def rows(self, chosen: Mask | Indices) -> "Patches":
        """Those of some features."""
        return Patches(self.templates[chosen], self.solvers[chosen])

    def joined(self, more: "Patches") -> "Patches":
        """These and more."""
        return Patches(*map(np.concatenate, zip(self, more, strict=True)))

    def align(self, image: Image, guesses: Floats) -> tuple[Floats, Floats]:
        """The warps near the guesses that fit best, and their correlations; 0 for a failure."""
        warps, correlations = guesses.copy(), np.zeros(len(guesses), np.float32)
        moving = np.flatnonzero(np.isfinite(guesses[:, 0, 2]))
        for _ in range(_MOST_STEPS):
            patches = self if len(moving) == len(warps) else self.rows(moving)
            seen = _normalised(_sample(image, warps[moving], _GRID))[0]
            correlations[moving] = np.einsum("np,np->n", seen, patches.templates)
            steps = (patches.solvers @ (seen - patches.templates)[..., None]).reshape(-1, 2, 3)
            warps[moving] -= warps[moving, :, :2] @ steps  # W (I + step)^-1, to first order
            moving = moving[np.hypot(steps[:, 0, 2], steps[:, 1, 2]) > _CONVERGED]
            if not len(moving):
                break
        return warps, np.where(_is_plausible(warps, image), correlations, 0)


def smoothed(image: Image) -> Image:
    """The image to cut and align patches in: noise and motion blur change it less."""
    return cv2.GaussianBlur(image, (3, 3), 0)


def warps_at(pixels: Array | Floats) -> Floats:
    """Warps that only move the patch to these pixels."""
    warps = np.tile(np.eye(3, dtype=np.float32), (len(pixels), 1, 1))
    warps[:, :2, 2] = pixels
    return warps


def _sample(image: Image, warps: Floats, grid: Floats) -> Floats:
    if not len(warps):
        return np.empty((0, grid.shape[1]), np.float32)
    x, y = warps[:, 0] @ grid, warps[:, 1] @ grid
    values = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return values.astype(np.float32)


def _normalised(patches: Floats) -> tuple[Floats, Floats]:
    centred = patches - patches @ _MEAN
    lengths = np.sqrt(np.einsum("np,np->n", centred, centred) + 1)[:, None]
    return centred / lengths, lengths


def _is_plausible(warps: Floats, image: Image) -> Mask:
    """In the image, and neither stretched nor shrunk so far that the patch says little."""
    (a, b, x), (c, d, y) = warps[:, 0].T, warps[:, 1].T
    scale, shear = np.hypot(a + d, b - c) / 2, np.hypot(a - d, b + c) / 2
    height, width = image.shape
    inside = (np.minimum(x, width - 1 - x) >= RADIUS) & (np.minimum(y, height - 1 - y) >= RADIUS)
    # The singular values are scale + shear and scale - shear.
    stretch = np.maximum(scale + shear, 1 / np.maximum(scale - shear, 1e-3))
    plausible: Mask = inside & (stretch < _MOST_STRETCH)
    return plausible
