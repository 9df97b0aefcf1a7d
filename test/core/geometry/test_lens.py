"""Lens models: against their textbook equations, their inverses, and finite differences."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from se23_filter import InputError, Intrinsics

PINHOLE = (752, 480, 458.0, 457.0, 367.0, 248.0)
LENSES = {
    "none": Intrinsics(*PINHOLE),
    "plumb_bob": Intrinsics(*PINHOLE, "plumb_bob", (-0.283, 0.074, 2e-3, -1e-3, 1e-3)),
    "rational": Intrinsics(
        *PINHOLE, "rational_polynomial", (0.5, -2.7, 5e-4, -2e-4, 1.6, 0.4, -2.5, 1.5)
    ),
    "fisheye": Intrinsics(512, 512, 191, 191, 255, 257, "equidistant", (3e-3, 7e-4, -2e-3, 2e-4)),
}


def test_the_rational_model_is_opencvs():
    lens, (x, y) = LENSES["rational"], (0.4, -0.3)
    k1, k2, p1, p2, k3, k4, k5, k6 = lens.distortion
    r2 = x * x + y * y
    f = (1 + k1 * r2 + k2 * r2**2 + k3 * r2**3) / (1 + k4 * r2 + k5 * r2**2 + k6 * r2**3)
    u = 458 * (x * f + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)) + 367
    v = 457 * (y * f + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y) + 248
    assert_allclose(lens.project([2 * x, 2 * y, 2]), (u, v))


def test_a_fisheye_sees_behind_itself():
    lens, angle = LENSES["fisheye"], 1.7
    radius = angle * (1 + sum(k * angle ** (2 * n) for n, k in enumerate(lens.distortion, 1)))
    assert_allclose(lens.project([math.sin(angle), 0, math.cos(angle)]), (255 + 191 * radius, 257))


@pytest.mark.parametrize("name", LENSES)
def test_rays_invert_the_projection_all_over_the_image(name):
    lens = LENSES[name]
    pixels = np.random.default_rng(0).uniform(0, (lens.width, lens.height), (200, 2))
    pixels[0] = lens.cx, lens.cy
    directions, jacobians = lens.rays(pixels)
    assert_allclose(np.linalg.norm(directions, axis=1), 1)
    assert_allclose(lens.project(3 * directions), pixels, atol=1e-5)
    steps = [lens.project(directions + d) - lens.project(directions - d) for d in 1e-6 * np.eye(3)]
    assert_allclose(jacobians, np.stack(steps, axis=-1) / 2e-6, atol=0.1)


def test_a_pixel_past_the_fold_of_a_model_has_no_ray():
    directions = Intrinsics(*PINHOLE, distortion=(-0.5,)).rays(np.array([[0.0, 0], [300, 200]]))[0]
    assert np.isnan(directions).any(axis=1).tolist() == [True, False]


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ((640, 480, 0, 0, 0, 0), "has not been calibrated"),
        ((640, 480, 900, 900, 960, 540), "outside the image of 640 x 480"),
        ((*PINHOLE, "omni"), "none of plumb_bob"),
        ((*PINHOLE, "equidistant", (0.1,) * 5), "has 4 coefficients, not 5"),
        ((*PINHOLE, "plumb_bob", (math.nan,)), "not all finite"),
    ],
)
def test_bad_intrinsics_are_refused(numbers, cause):
    with pytest.raises(InputError, match=cause):
        Intrinsics(*numbers)
