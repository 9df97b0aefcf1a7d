"""The group SE2(3) as the paper's 5x5 matrices: X = [R P V; 0 1 0; 0 0 1]."""

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.geometry import so3
from se23_filter.core.types import Array


def element(rotation: ArrayLike, position: ArrayLike, velocity: ArrayLike) -> Array:
    """X from its parts."""
    matrix = np.eye(5)
    matrix[:3, :3], matrix[:3, 3], matrix[:3, 4] = rotation, position, velocity
    return matrix


def parts(matrix: Array) -> tuple[Array, Array, Array]:
    """R, P and V."""
    return matrix[:3, :3], matrix[:3, 3], matrix[:3, 4]


def inverse(matrix: Array) -> Array:
    """X^-1 = [R^T, -R^T P, -R^T V]."""
    rotation, position, velocity = parts(matrix)
    return element(rotation.T, -rotation.T @ position, -rotation.T @ velocity)


def u(angular: ArrayLike, linear: ArrayLike, acceleration: ArrayLike, kappa: float = 0.0) -> Array:
    """The paper's u([Omega]_x, V, a, kappa). With kappa = 0 it lies in se2(3)."""
    matrix = np.zeros((5, 5))
    matrix[:3, :3], matrix[:3, 3], matrix[:3, 4] = so3.skew(angular), linear, acceleration
    matrix[4, 3] = kappa
    return matrix


def exp(tangent: Array) -> Array:
    """exp(u) = [Gamma_0, Gamma_1 V + kappa Gamma_2 a, Gamma_1 a; 0 1 0; 0 kappa 1]."""
    cross, linear, acceleration = parts(tangent)
    kappa = tangent[4, 3]
    rotation, first, second = so3.exp_integrals(so3.upsilon(cross))
    matrix = element(rotation, first @ linear + kappa * second @ acceleration, first @ acceleration)
    matrix[4, 3] = kappa
    return matrix


def log(matrix: Array) -> Array:
    """The element of se2(3) whose exponential is X."""
    angular = so3.log(matrix[:3, :3])
    linear, acceleration = np.linalg.solve(so3.exp_integrals(angular)[1], matrix[:3, 3:]).T
    return u(angular, linear, acceleration)
