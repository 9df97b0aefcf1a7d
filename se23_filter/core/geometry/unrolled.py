"""Arithmetic written out on plain floats, for the work that every IMU sample costs.

A numpy call on three numbers takes longer than a whole function here. The tests hold each
function to its matrix form in `so3` and `se23`.
"""

import math

import numpy as np

from se23_filter.core.geometry.so3 import series
from se23_filter.core.types import Array, Quaternion, Vector

Motion = tuple[Quaternion, Vector, Vector]  # attitude, position and velocity: X in the paper


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def interpolate(a: Vector, b: Vector, share: float, bias: Vector) -> Vector:
    """a + share (b - a) - bias."""
    (ax, ay, az), (bx, by, bz), (x, y, z) = a, b, bias
    return ax + share * (bx - ax) - x, ay + share * (by - ay) - y, az + share * (bz - az) - z


def cross(a: Vector, b: Vector) -> Vector:
    (ax, ay, az), (bx, by, bz) = a, b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The Hamilton product, brought back to unit length."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    x = aw * bx + ax * bw + ay * bz - az * by
    y = aw * by + ay * bw + az * bx - ax * bz
    z = aw * bz + az * bw + ax * by - ay * bx
    w = aw * bw - ax * bx - ay * by - az * bz
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def rotate(q: Quaternion, v: Vector) -> Vector:
    """R(q) v."""
    (x, y, z, w), (vx, vy, vz) = q, v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def halfway(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation midway between two, the short way round."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    sign = 1.0 if ax * bx + ay * by + az * bz + aw * bw > 0.0 else -1.0
    x, y, z, w = ax + sign * bx, ay + sign * by, az + sign * bz, aw + sign * bw
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def exp(rotation_vector: Vector) -> Quaternion:
    """The quaternion of a rotation vector."""
    x, y, z = rotation_vector
    angle = math.hypot(x, y, z)
    factor = math.sin(angle / 2) / angle if angle > 1e-150 else 0.5
    return x * factor, y * factor, z * factor, math.cos(angle / 2)


def rows(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """R(q), row by row."""
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


def matrix(q: Quaternion) -> Array:
    """R(q)."""
    return np.array(rows(q))


def predict(motion: Motion, rate: Vector, force: Vector, gravity: Vector, dt: float) -> Motion:
    """exp(-G dt) X exp(U dt): the exact motion under a constant angular rate and specific force.

    With phi = rate dt:  R' = R Gamma_0(phi),  V' = V + (g + R Gamma_1(phi) force) dt,
    P' = P + V dt + (g / 2 + R Gamma_2(phi) force) dt^2.
    """
    (qx, qy, qz, qw), (px, py, pz), (vx, vy, vz) = motion
    # R Gamma(phi) force = Gamma(R phi) R force: turn phi and the force into the map's axes.
    x, y, z = rate
    tx, ty, tz = qy * z - qz * y + qw * x, qz * x - qx * z + qw * y, qx * y - qy * x + qw * z
    x = (x + 2.0 * (qy * tz - qz * ty)) * dt
    y = (y + 2.0 * (qz * tx - qx * tz)) * dt
    z = (z + 2.0 * (qx * ty - qy * tx)) * dt
    fx, fy, fz = force
    tx, ty, tz = qy*fz - qz*fy + qw*fx, qz*fx - qx*fz + qw*fy, qx*fy - qy*fx + qw*fz  # fmt: skip
    fx += 2.0 * (qy * tz - qz * ty)
    fy += 2.0 * (qz * tx - qx * tz)
    fz += 2.0 * (qx * ty - qy * tx)

    square = x * x + y * y + z * z
    if square < 1e-4:  # the usual case, in which these terms are exact to rounding
        c3, c4 = 1 / 6 - square * (1 / 120), 1 / 24 - square * (1 / 720)
        c2, sine = 0.5 - square * c4, 0.5 - square * (1 / 48 - square * (1 / 3840))
        cosine = 1.0 - square * (1 / 8 - square * (1 / 384))
    else:
        angle = math.sqrt(square)
        _, c2, c3, c4 = series(angle)
        sine, cosine = math.sin(angle / 2) / angle, math.cos(angle / 2)

    ax, ay, az = y * fz - z * fy, z * fx - x * fz, x * fy - y * fx  # phi x force
    bx, by, bz = y * az - z * ay, z * ax - x * az, x * ay - y * ax  # phi x (phi x force)
    gx, gy, gz = gravity
    fx, fy, fz = fx + gx, fy + gy, fz + gz
    position = (
        px + (vx + (0.5 * fx + c3 * ax + c4 * bx) * dt) * dt,
        py + (vy + (0.5 * fy + c3 * ay + c4 * by) * dt) * dt,
        pz + (vz + (0.5 * fz + c3 * az + c4 * bz) * dt) * dt,
    )
    velocity = (
        vx + (fx + c2 * ax + c3 * bx) * dt,
        vy + (fy + c2 * ay + c3 * by) * dt,
        vz + (fz + c2 * az + c3 * bz) * dt,
    )
    # exp(phi) q. Rounding moves its length too slowly to matter, and `multiply` restores it.
    attitude = (
        cosine * qx + sine * (x * qw + y * qz - z * qy),
        cosine * qy + sine * (y * qw + z * qx - x * qz),
        cosine * qz + sine * (z * qw + x * qy - y * qx),
        cosine * qw - sine * (x * qx + y * qy + z * qz),
    )
    return attitude, position, velocity


def displace(motion: Motion, turn: Vector, shift: Vector, push: Vector, anchor: Vector) -> Motion:
    """exp(u([turn]_x, shift, push)) X, with positions counted from the anchor."""
    attitude, position, velocity = motion
    _, c2, c3, _ = series(math.hypot(*turn))
    tx, ty, tz = turn

    def moved(start: Vector, lever: Vector, step: Vector) -> Vector:
        """start + Gamma_1 (step + turn x lever), as Gamma_0 = I + Gamma_1 [turn]_x."""
        (lx, ly, lz), (x, y, z) = lever, step
        x, y, z = x + ty * lz - tz * ly, y + tz * lx - tx * lz, z + tx * ly - ty * lx
        ax, ay, az = ty * z - tz * y, tz * x - tx * z, tx * y - ty * x
        return (
            start[0] + (x + c2 * ax + c3 * (ty * az - tz * ay)),
            start[1] + (y + c2 * ay + c3 * (tz * ax - tx * az)),
            start[2] + (z + c2 * az + c3 * (tx * ay - ty * ax)),
        )

    return (
        multiply(exp(turn), attitude),
        moved(position, subtract(position, anchor), shift),
        moved(velocity, velocity, push),
    )
