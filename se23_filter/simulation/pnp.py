"""Tag poses from corners, as a detector finds them. It shares no code with the filter's models."""

import numpy as np
from scipy.spatial.transform import Rotation

from se23_filter.core.geometry import so3
from se23_filter.core.types import Array
from se23_filter.simulation.paths import Poses

# Top left, top right, bottom right and bottom left, for an edge of 1.
CORNERS = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) / 2
_STEPS = 8
_DAMPING = 1e-3  # of the tilt, which is free to first order when a tag is seen head-on


def tag_poses(rays: Array, sizes: Array) -> Poses:
    """For each four rays, whichever of a square's two poses fits better: at times the wrong one."""
    forward = rays.sum(axis=1)
    right = np.cross([0.0, 1.0, 0.0], forward)
    view = np.stack([right, np.cross(forward, right), forward], axis=2)
    view /= np.linalg.norm(view, axis=1, keepdims=True)
    centred = rays @ view  # for a camera that looks straight at the tag
    image = centred[..., :2] / centred[..., 2:]

    # From afar the image is  R[:2, :2] corner / depth,  which leaves the sign of R[2, :2] open.
    affine = image.transpose(0, 2, 1) @ CORNERS[:, :2]
    _, scales, directions = np.linalg.svd(affine)
    tilt = np.sqrt(1 - (scales[:, 1:] / scales[:, :1]) ** 2) * directions[:, 1]
    centres = np.array([0.0, 0.0, 1.0]) / scales[:, :1]
    fits = []
    for sign in (1, -1):
        axes = np.concatenate([affine / scales[:, :1, None], sign * tilt[:, None]], axis=1)
        rotations = np.dstack([axes, np.cross(axes[..., 0], axes[..., 1])])
        fits.append(_refined(rotations, centres, image))
    rotations, centres, costs = map(np.array, zip(*fits, strict=True))
    best = costs.argmin(axis=0), np.arange(len(rays))
    return Poses(view @ rotations[best], np.einsum("nij,nj,n->ni", view, centres[best], sizes))


def _refined(rotations: Array, centres: Array, image: Array) -> tuple[Array, Array, Array]:
    """Damped Gauss-Newton on the error in the image plane, and that error."""
    for _ in range(_STEPS):
        arms = CORNERS @ rotations.transpose(0, 2, 1)
        points = arms + centres[:, None]
        seen = points[..., :2] / points[..., 2:]
        by_point = (np.eye(2, 3) - seen[..., None] * [0, 0, 1]) / points[..., 2, None, None]
        jacobian = np.concatenate([-by_point @ so3.skew(arms), by_point], axis=3).reshape(-1, 8, 6)
        errors, transposed = (image - seen).reshape(-1, 8, 1), jacobian.transpose(0, 2, 1)
        damping = _DAMPING / centres[:, 2, None, None] ** 2 * np.diag([1.0, 1, 0, 0, 0, 0])
        step = np.linalg.solve(transposed @ jacobian + damping, transposed @ errors)[..., 0]
        rotations = Rotation.from_rotvec(step[:, :3]).as_matrix() @ rotations
        centres = centres + step[:, 3:]
    return rotations, centres, np.sum(errors**2, axis=(1, 2))
