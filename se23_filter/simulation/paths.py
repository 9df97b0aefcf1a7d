"""How simulated robots move. A path gives the base frame's poses at any seconds from the start."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import NANOSECOND, Array, Vector
from se23_filter.simulation.motion import motion_at

SPEED = 0.5  # m/s
_KNOT_INTERVAL = 0.05  # s: closer knots would turn a ground truth's noise into acceleration


class Poses(NamedTuple):
    """A child frame in its parent, at many instants."""

    rotations: Array
    positions: Array

    def then(self, child: Pose) -> "Poses":
        """The poses of a frame that is fixed to this one."""
        return Poses(
            self.rotations @ child.rotation, self.positions + self.rotations @ child.position
        )

    @property
    def quaternions_xyzw(self) -> Array:
        return np.asarray(Rotation.from_matrix(self.rotations).as_quat())


Path = Callable[[Array], Poses]


def flight(seconds: Array) -> Poses:
    """The built-in flight. It fits a room of 12 x 10 x 4 m."""
    motion = motion_at(seconds, gravity=0.0)
    return Poses(so3.from_quaternion(motion.quaternions_xyzw), motion.positions)


def ellipse(speed: float = SPEED, half_axes: tuple[float, float] = (2.5, 1.5)) -> Path:
    """Laps of the floor about the origin, anticlockwise and nose first."""
    return _driven(_oval(*half_axes), speed)


def parked(position: Vector = (0.0, 0.0, 0.0), heading: float = 0.0) -> Path:
    """No motion at all."""
    return glide(0.0, position, heading)


def glide(speed: float = SPEED, start: Vector = (-3.0, 0.0, 0.0), heading: float = 0.0) -> Path:
    """A straight line at constant speed, which an IMU cannot tell from rest."""
    velocity = speed * np.array([math.cos(heading), math.sin(heading), 0.0])
    return lambda t: Poses(_attitudes(np.full_like(t, heading)), start + t[:, None] * velocity)


def hover(position: Vector = (0.0, 0.0, 1.0), wander: float = 0.05) -> Path:
    """A multirotor that strays by `wander` metres, and tilts its thrust as that takes."""
    frequencies, phases = np.array([0.9, 1.3, 0.7]), np.array([0.0, 1.0, 2.0])

    def poses(seconds: Array) -> Poses:
        offsets = wander * np.sin(seconds[:, None] * frequencies + phases)
        forward, left, _ = (-offsets * frequencies**2 / 9.81).T
        return Poses(_attitudes(0.02 * np.sin(0.5 * seconds), forward, -left), position + offsets)

    return poses


def ramp(height: float = 0.4, speed: float = SPEED) -> Path:
    """The ellipse on two level floors, joined by a ramp from x = -1.5 to 1.5 m."""
    points = _oval(2.5, 1.5)
    share = np.clip(points[:, 0] / 3 + 0.5, 0, 1)
    points[:, 2] = height * (share - np.sin(math.tau * share) / math.tau)
    return _driven(points, speed)


def holonomic(speed: float = SPEED, turn_rate: float = -0.3) -> Path:
    """The ellipse, by a base that turns at its own rate and so drives sideways and backwards."""
    lap = ellipse(speed)
    return lambda seconds: Poses(_attitudes(turn_rate * seconds), lap(seconds).positions)


def loops(duration: float, speed: float = SPEED) -> Path:
    """One circuit of a hall in that time, with a small loop that crosses itself every 30 m."""
    count = max(round(duration * speed / 30), 2)
    angle = np.linspace(0, math.tau, 200 * (count + 1))
    plane = np.exp(1j * angle) + 2 / (count + 1) * np.exp(1j * (count + 1) * angle)
    plane *= duration * speed / np.abs(np.diff(plane)).sum()
    return _driven(np.column_stack([plane.real, plane.imag, np.zeros(len(plane))]), speed)


def stop_and_go(
    path: Path | None = None, drive: float = 8.0, stop: float = 5.0, braking: float = 1.0
) -> Path:
    """The path (by default the ellipse) for `drive` seconds, then a rest, and so on.

    It starts from rest, and takes `braking` of those seconds to gain or lose its speed.
    """
    followed = path or ellipse()

    def gained(seconds: Array) -> Array:
        """The integral of a speed that rises smoothly from 0 to 1."""
        share = np.clip(seconds / braking, 0, 1)
        return np.asarray(braking * share**3 * (1 - share / 2) + np.maximum(seconds - braking, 0))

    def poses(seconds: Array) -> Poses:
        cycles, within = np.divmod(seconds, drive + stop)
        cruise = drive - braking
        return followed(cycles * cruise + gained(within) - gained(within - cruise))

    return poses


def following(trajectory: Trajectory) -> Path:
    """A smooth path through a trajectory, from its first stamp on."""
    seconds = (trajectory.stamps_ns - trajectory.stamps_ns[0]) * NANOSECOND
    _, rows = np.unique(np.round(seconds / _KNOT_INTERVAL), return_index=True)
    quaternions = trajectory.quaternions_xyzw[rows]
    signs = np.cumprod(np.sign(np.sum(quaternions[1:] * quaternions[:-1], axis=1)))
    quaternions[1:] *= signs[:, None]
    spline = CubicSpline(seconds[rows], np.hstack([quaternions, trajectory.positions[rows]]))

    def poses(seconds: Array) -> Poses:
        values = spline(seconds)
        return Poses(Rotation.from_quat(values[:, :4]).as_matrix(), values[:, 4:])

    return poses


def _oval(half_length: float, half_width: float) -> Array:
    angle = np.linspace(0, math.tau, 400)
    return np.column_stack([half_length * np.cos(angle), half_width * np.sin(angle), 0 * angle])


def _driven(circuit: Array, speed: float) -> Path:
    """Nose first round a closed line of points, the last of which repeats the first."""
    distances = np.r_[0, np.linalg.norm(np.diff(circuit, axis=0), axis=1).cumsum()]
    line = CubicSpline(distances, np.vstack([circuit[:-1], circuit[:1]]), bc_type="periodic")

    def poses(seconds: Array) -> Poses:
        x, y, z = line(speed * seconds, 1).T
        attitudes = _attitudes(np.arctan2(y, x), -np.arctan2(z, np.hypot(x, y)))
        return Poses(attitudes, line(speed * seconds))

    return poses


def _attitudes(yaw: Array, pitch: Array | float = 0.0, roll: Array | float = 0.0) -> Array:
    angles = np.column_stack(np.broadcast_arrays(yaw, pitch, roll))
    return np.asarray(Rotation.from_euler("ZYX", angles).as_matrix())
