"""Camera intrinsics: from points to pixels, and from pixels back to rays.

Points of the image plane are complex numbers z = x + i y, in which every lens model reads

    distorted = z f(|z|^2) + 2 |z|^2 p + z^2 conj(p),      p = p2 + i p1,

with f a ratio of polynomials. For a pinhole z = (X + i Y) / Z. For a fisheye z has the same
direction, and its length is the ray's angle from the optical axis.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from se23_filter.core.errors import InputError
from se23_filter.core.types import Array, Mask, squared_lengths

Plane = NDArray[np.complex128]

# By the names of sensor_msgs/CameraInfo, with their coefficients in OpenCV's order.
MODELS = {
    "plumb_bob": ("k1", "k2", "p1", "p2", "k3"),
    "rational_polynomial": ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"),
    "equidistant": ("k1", "k2", "k3", "k4"),
}
_NEWTON_STEPS = 20
_CONVERGED = 1e-5  # a step this small leaves an error of about its square
_BORDER = 0.1  # of the image: a detector extends the edges of a tag that is partly outside it
_IN_PLANE, _AXIS, _X_AND_Y = np.eye(2, 3), np.eye(3)[2], np.array([1, 1j, 0])


class Rays(NamedTuple):
    """Unit vectors in the optical frame, and how each pixel follows a small turn of its ray."""

    directions: Array  # (..., 3)
    pixel_jacobians: Array  # (..., 2, 3), in pixels for each radian


@dataclass(frozen=True)
class Intrinsics:
    """A calibrated camera, with OpenCV's pixel centres: the first pixel's middle is (0, 0)."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()  # those left out at the end are zero

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"the lens model {self.model!r:.40} is none of {', '.join(MODELS)}")
        try:
            distortion = tuple(map(float, self.distortion))
            numbers = (self.width, self.height, self.fx, self.fy, self.cx, self.cy, *distortion)
            finite = all(abs(number) < 1e9 for number in numbers)
        except (TypeError, ValueError):
            finite = False
        if not finite:
            raise InputError("the camera's intrinsics are not all finite numbers")
        if any(distortion[len(MODELS[self.model]) :]):
            most = len(MODELS[self.model])
            raise InputError(f"{self.model} has {most} coefficients, not {len(distortion)}")
        if min(self.fx, self.fy) < 1:
            raise InputError(
                f"the focal lengths are {self.fx:g} and {self.fy:g} pixels: "
                "the camera has not been calibrated"
            )
        if not (0 < self.cx < self.width and 0 < self.cy < self.height):
            raise InputError(
                f"the principal point ({self.cx:g}, {self.cy:g}) is outside the image of "
                f"{self.width} x {self.height} pixels"
            )
        object.__setattr__(self, "distortion", distortion)

    def contains(self, pixels: Array) -> Mask:
        """Which pixels lie in the image, or within a border about it."""
        middle = self._vectors[2]
        inside: Mask = np.abs(pixels - middle) <= middle * (1 + 2 * _BORDER)
        return inside[..., 0] & inside[..., 1]

    def project(self, points: ArrayLike) -> Array:
        """The pixels of points in the optical frame: x right, y down, z forward."""
        x, y, depth = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
        if self._is_fisheye:
            z = np.arctan2(np.hypot(x, y), depth) * np.exp(1j * np.arctan2(y, x))
        else:
            z = (x + 1j * y) / depth
        z = self._distorted(z)[0]
        return np.stack([self.fx * z.real + self.cx, self.fy * z.imag + self.cy], axis=-1)

    def rays(self, pixels: Array) -> Rays:
        """What the pixels look at. NaN where the lens model has no such pixel."""
        centre, focal, _ = self._vectors
        z = np.ascontiguousarray((pixels - centre) / focal).view(np.complex128)[..., 0]
        if any(self.distortion):
            z, a, b = self._undistorted(z)
        directions, dz = _fisheye_rays(z) if self._is_fisheye else _pinhole_rays(z)
        if any(self.distortion):
            dz = a[..., None] * dz + b[..., None] * dz.conj()
        in_pixels = dz[..., None].view(np.float64) * focal
        return Rays(directions, in_pixels.swapaxes(-1, -2))

    @cached_property
    def _vectors(self) -> Array:
        """The principal point, the focal lengths, and the image's middle."""
        middle = (self.width - 1) / 2, (self.height - 1) / 2
        return np.array([(self.cx, self.cy), (self.fx, self.fy), middle], dtype=float)

    @property
    def _is_fisheye(self) -> bool:
        return self.model == "equidistant"

    @cached_property
    def _coefficients(self) -> tuple[list[float], list[float], complex]:
        """Those of f's numerator and denominator after their leading 1, and p."""
        padded = [*self.distortion, *[0.0] * 8]
        if self._is_fisheye:
            return padded[:4], [], 0j
        k1, k2, p1, p2, k3, *below = padded[:8]
        return [k1, k2, k3], below if any(below) else [], complex(p2, p1)

    def _distorted(self, z: Plane) -> tuple[Plane, Array, Plane]:
        """The distorted point, and a and b in  d distorted = a dz + b conj(dz)."""
        above, below, p = self._coefficients
        square = z.real**2 + z.imag**2
        f, slope = _polynomial(above, square)
        if below:
            divisor, divisor_slope = _polynomial(below, square)
            f, slope = f / divisor, (slope - f * divisor_slope / divisor) / divisor
        along_p = z * p.conjugate()
        return (
            z * (f + along_p) + 2 * p * square,
            f + square * slope + 4 * along_p.real,
            z * (z * slope + 2 * p),
        )

    def _undistorted(self, distorted: Plane) -> tuple[Plane, Array, Plane]:
        """By Newton's method. Past the radius where a model folds back there is no solution."""
        z = distorted
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                reached, a, b = self._distorted(z)
                miss, determinant = distorted - reached, a**2 - np.abs(b) ** 2
                step = (a * miss - b * miss.conj()) / determinant
                z = z + step
                if not (np.abs(step) > _CONVERGED).any():
                    break
        solved = (np.abs(step) <= _CONVERGED) & (determinant > 0) & (a > 0)
        return np.where(solved, z, math.nan), a, b


def _polynomial(coefficients: list[float], x: Array) -> tuple[Array, Array]:
    """1 + c1 x + c2 x^2 + ... and its derivative, by Horner's rule."""
    value, slope = coefficients[-1] * x, np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = value + coefficient
        value, slope = value * x, slope * x + value
    return value + 1, slope


def _pinhole_rays(z: Plane) -> tuple[Array, Plane]:
    """Unit vectors, and  dz = (dX + i dY - z dZ) / Z  there."""
    points = z[..., None].view(np.float64).dot(_IN_PLANE) + _AXIS
    length = np.sqrt(squared_lengths(points))[..., None]
    return points / length, (_X_AND_Y - z[..., None] * _AXIS) * length


def _fisheye_rays(z: Plane) -> tuple[Array, Plane]:
    """Unit vectors, and dz there: it keeps lengths outwards, and stretches them round the axis."""
    angle, outwards = np.abs(z), np.exp(1j * np.angle(z))
    sine, cosine, (x, y) = np.sin(angle), np.cos(angle), (outwards.real, outwards.imag)
    radial = np.stack([cosine * x, cosine * y, -sine], axis=-1)
    around = np.stack([-y, x, np.zeros_like(x)], axis=-1) / np.sinc(angle / math.pi)[..., None]
    directions = np.stack([sine * x, sine * y, cosine], axis=-1)
    return directions, outwards[..., None] * (radial + 1j * around)
