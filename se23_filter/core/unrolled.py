"""Arithmetic written out on plain floats, for the work that every IMU sample costs.

A numpy call on three numbers takes longer than a whole function here. The tests hold each
function to its matrix form in `so3` and `se23`.
"""

import math

import numpy as np

from se23_filter.core.so3 import series
from se23_filter.core.types import Array, Quaternion, Vector

Motion = tuple[Quaternion, Vector, Vector]  # attitude, position and velocity: X in the paper


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def blend(a: Vector, b: Vector, share: float) -> Vector:
    """a + share (b - a)."""
    (ax, ay, az), (bx, by, bz) = a, b
    return ax + share * (bx - ax), ay + share * (by - ay), az + share * (bz - az)


def mean_reading(a: Vector, b: Vector, share: float, bias: Vector) -> Vector:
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
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def exp(rotation_vector: Vector) -> Quaternion:
    """The quaternion of a rotation vector."""
    x, y, z = rotation_vector
    angle = math.hypot(x, y, z)
    factor = math.sin(angle / 2) / angle if angle > 1e-150 else 0.5
    return x * factor, y * factor, z * factor, math.cos(angle / 2)


def matrix(q: Quaternion) -> Array:
    """R(q)."""
    x, y, z, w = q
    return np.array(
        (
            (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
            (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
            (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
        )
    )


def predict(motion: Motion, rate: Vector, force: Vector, gravity: Vector, dt: float) -> Motion:
    """exp(-G dt) X exp(U dt): the exact motion under a constant angular rate and specific force.

    With phi = rate dt:  R' = R Gamma_0(phi),  V' = V + (g + R Gamma_1(phi) force) dt,
    P' = P + V dt + (g / 2 + R Gamma_2(phi) force) dt^2.
    """
    attitude, (px, py, pz), (vx, vy, vz) = motion
    x, y, z = rate[0] * dt, rate[1] * dt, rate[2] * dt
    fx, fy, fz = force
    _, c2, c3, c4 = series(math.hypot(x, y, z))
    ax, ay, az = y * fz - z * fy, z * fx - x * fz, x * fy - y * fx  # phi x force
    bx, by, bz = y * az - z * ay, z * ax - x * az, x * ay - y * ax  # phi x (phi x force)
    ux, uy, uz = rotate(
        attitude, (fx + c2 * ax + c3 * bx, fy + c2 * ay + c3 * by, fz + c2 * az + c3 * bz)
    )
    sx, sy, sz = rotate(
        attitude,
        (0.5 * fx + c3 * ax + c4 * bx, 0.5 * fy + c3 * ay + c4 * by, 0.5 * fz + c3 * az + c4 * bz),
    )
    gx, gy, gz = gravity
    return (
        multiply(attitude, exp((x, y, z))),
        (
            px + (vx + (0.5 * gx + sx) * dt) * dt,
            py + (vy + (0.5 * gy + sy) * dt) * dt,
            pz + (vz + (0.5 * gz + sz) * dt) * dt,
        ),
        (vx + (gx + ux) * dt, vy + (gy + uy) * dt, vz + (gz + uz) * dt),
    )


def halfway(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation midway between two."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    sign = math.copysign(1.0, ax * bx + ay * by + az * bz + aw * bw)
    x, y, z, w = ax + sign * bx, ay + sign * by, az + sign * bz, aw + sign * bw
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def displace(motion: Motion, turn: Vector, shift: Vector, push: Vector, anchor: Vector) -> Motion:
    """exp(u([turn]_x, shift, push)) X, with positions counted from the anchor."""
    attitude, position, velocity = motion
    rotation = exp(turn)
    _, c2, c3, _ = series(math.hypot(*turn))

    def moved(start: Vector, step: Vector) -> Vector:
        once = cross(turn, step)
        (x, y, z), (ax, ay, az), (bx, by, bz) = rotate(rotation, start), once, cross(turn, once)
        return (
            x + step[0] + c2 * ax + c3 * bx,
            y + step[1] + c2 * ay + c3 * by,
            z + step[2] + c2 * az + c3 * bz,
        )

    return (
        multiply(rotation, attitude),
        add(anchor, moved(subtract(position, anchor), shift)),
        moved(velocity, push),
    )
