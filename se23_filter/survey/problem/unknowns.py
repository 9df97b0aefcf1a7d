"""What a survey solves for, and the number of each block of three in the normal equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from se23_filter.core.types import Array, Indices
from se23_filter.survey import rotations
from se23_filter.survey.inputs.inertial import ImuStream
from se23_filter.survey.rotations import inverse

POSE, MOTION, BIASES = slice(0, 2), slice(0, 3), slice(3, 5)  # of a state's blocks
ODOMETRY_PADDING = 2  # zeros after its ten errors, to fill four blocks


@dataclass(frozen=True, eq=False)
class States:
    """The IMU's frame in the map at rising times. The biases are the gyro's, then the other's."""

    times: Array
    attitudes: Array
    positions: Array
    velocities: Array
    biases: Array

    def nearest(self, times: Array) -> Indices:
        """The row of the state nearest each time."""
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)

    def at(self, times: Array, imu: ImuStream) -> "States":
        """Between states the gyro gives the attitude's shape, and a cubic the position's."""
        inside = np.clip(times, self.times[0], self.times[-1])
        before = np.minimum(self.times.searchsorted(inside, "right"), len(self.times) - 1) - 1
        share = ((inside - self.times[before]) / np.diff(self.times)[before])[:, None]

        by_gyro = imu.attitudes(np.r_[self.times, times], self.biases[:, :3].mean(axis=0))
        drifts = self.attitudes @ inverse(by_gyro[: len(self.times)])
        changes = rotations.log(drifts[1:] @ inverse(drifts[:-1]))
        drift = rotations.exp(share * changes[before]) @ drifts[before]

        cubic = CubicHermiteSpline(self.times, self.positions, self.velocities)
        velocities = cubic(inside, 1)
        positions = cubic(inside) + velocities * (times - inside)[:, None]
        biases = self.biases[before] + share * np.diff(self.biases, axis=0)[before]
        return States(times, drift @ by_gyro[len(self.times) :], positions, velocities, biases)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A rotation's error is a turn from the left, R = exp(phi) R^. All others' are added.

    A camera's row corrects what was configured: a rotation vector and a shift in its own frame,
    then its time offset, its detector's edge bias and the relative error of the tags' size.
    That error stays zero, and only `Adjustment.size_error` asks what it would be.
    """

    states: States
    landmark_rotations: Array
    landmark_positions: Array
    cameras: Array  # (n, 3, 3)
    gravity: Array
    odometry: Array  # (4, 3): the errors of `odometry_step`, padded

    @property
    def state_blocks(self) -> Indices:
        """Attitude, position, velocity and the two biases."""
        return self._blocks(0)

    @property
    def landmark_blocks(self) -> Indices:
        """Rotation and position."""
        return self._blocks(1)

    @property
    def camera_blocks(self) -> Indices:
        return self._blocks(2)

    @property
    def gravity_block(self) -> int:
        return self.block_count - 5

    @property
    def odometry_blocks(self) -> Indices:
        return self.gravity_block + 1 + np.arange(4)

    @property
    def block_count(self) -> int:
        return sum(count * width for count, width in self._shapes) + 5

    def stepped(self, step: Array) -> "Unknowns":
        """After a step of the normal equations, which has a row for each block."""
        own, landmarks, states = step[self.state_blocks], step[self.landmark_blocks], self.states
        return Unknowns(
            States(
                states.times,
                rotations.exp(own[:, 0]) @ states.attitudes,
                states.positions + own[:, 1],
                states.velocities + own[:, 2],
                states.biases + own[:, BIASES].reshape(-1, 6),
            ),
            rotations.exp(landmarks[:, 0]) @ self.landmark_rotations,
            self.landmark_positions + landmarks[:, 1],
            self.cameras + step[self.camera_blocks],
            rotations.exp(step[self.gravity_block]) @ self.gravity,
            self.odometry + step[self.odometry_blocks],
        )

    def moved(self, rotation: Array, shift: Array) -> "Unknowns":
        """The same in another map frame, where a point x of this one is `rotation @ x + shift`."""
        states = replace(
            self.states,
            attitudes=rotation @ self.states.attitudes,
            positions=self.states.positions @ rotation.T + shift,
            velocities=self.states.velocities @ rotation.T,
        )
        return replace(
            self,
            states=states,
            landmark_rotations=rotation @ self.landmark_rotations,
            landmark_positions=self.landmark_positions @ rotation.T + shift,
            gravity=rotation @ self.gravity,
        )

    @property
    def _shapes(self) -> list[tuple[int, int]]:
        landmarks = len(self.landmark_positions)
        return [(len(self.states.times), 5), (landmarks, 2), (len(self.cameras), 3)]

    def _blocks(self, kind: int) -> Indices:
        *earlier, (count, width) = self._shapes[: kind + 1]
        return sum(n * k for n, k in earlier) + np.arange(count * width).reshape(count, width)
