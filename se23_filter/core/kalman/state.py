"""What the estimators know at one instant. A state in the history is never changed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.acquisition.evidence import Evidence
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import Motion, matrix, multiply
from se23_filter.core.kalman.blocks import CAMERA_ATTITUDE, INERTIAL, Block, Blocks, Layout
from se23_filter.core.kalman.noise_learning import CornerNoise, NoiseLevel
from se23_filter.core.kalman.twist import Twist
from se23_filter.core.paper.funnel import Funnels
from se23_filter.core.stream.mountings import Mounting
from se23_filter.core.types import ZERO, Array, Vector


@dataclass(slots=True)
class Sample:
    """A checked IMU sample in SI units."""

    stamp_ns: int
    gyro: Vector
    accel: Vector
    period_ns: float  # the IMU's usual step, which turns a noise density into this sample's


class OffsetCourse(NamedTuple):
    """How the estimate of a time offset has been moving, in seconds."""

    last: float = 0.0
    mean_step: float = 0.0
    at_start: float = 0.0  # when the mounting began to be learnt


class CameraNotes(NamedTuple):
    """What is remembered of a camera besides its blocks."""

    mounting: Mounting  # as given: the blocks are corrections to it
    blocks: Blocks  # those that are estimated
    twist: Twist
    pose: Pose  # the IMU's at the last camera frame, before that was fused
    stamp_ns: int  # of the last camera frame
    fused_ns: int  # the IMU's time that it was fused at
    corner_noise: CornerNoise
    offset_course: OffsetCourse = OffsetCourse()


class Restraint(NamedTuple):
    """From the filter's estimate to the reported one. See `restraint`."""

    imu: Pose  # the reported IMU in the estimated one
    error: Array  # the same step, in every block
    layout: Layout  # and the values, of the state that it was made for
    values: Array


@dataclass(slots=True, eq=False)
class State:
    """The IMU's motion in the map, its biases, gravity, further blocks, and their covariance."""

    stamp_ns: int
    motion: Motion
    gyro_bias: Vector
    accel_bias: Vector
    gravity: Vector
    covariance: Array
    anchor: Vector
    evidence: Evidence
    noise_levels: tuple[NoiseLevel, NoiseLevel] = (NoiseLevel(), NoiseLevel())  # gyro, accel
    funnels: Funnels | None = None
    layout: Layout = INERTIAL
    values: Array = field(default_factory=lambda: np.zeros(INERTIAL.size))  # of further blocks
    cameras: Mapping[str, CameraNotes] = field(default_factory=dict)
    last_seen: Mapping[Block, int] = field(default_factory=dict)  # of the landmarks held
    restraint: Restraint | None = None
    mean_velocity: Vector = ZERO  # over the last second or two
    notes: Mapping[str, object] = field(default_factory=dict)  # each model's own memory

    def copy(self) -> "State":
        """One whose fields may be set, until it is handed on. Its arrays are shared."""
        return State(
            self.stamp_ns,
            self.motion,
            self.gyro_bias,
            self.accel_bias,
            self.gravity,
            self.covariance,
            self.anchor,
            self.evidence,
            self.noise_levels,
            self.funnels,
            self.layout,
            self.values,
            self.cameras,
            self.last_seen,
            self.restraint,
            self.mean_velocity,
            self.notes,
        )

    def value_of(self, block: Block) -> Array:
        """A further block's estimate; zero if it is not estimated."""
        held = block in self.layout
        return self.values[self.layout.span(block)] if held else np.zeros(block.size)

    def covariance_of(self, *blocks: Block) -> Array:
        place = self.layout.place(blocks)
        return self.covariance[place][:, place]

    def variance_of(self, block: Block) -> float:
        """Summed over the block's axes."""
        return float(sum(self.covariance.diagonal()[self.layout.span(block)].tolist()))

    def camera_attitude(self) -> tuple[Block, Array] | None:
        """The first camera's attitude block, if any, and the rotation from there to the map."""
        for notes in self.cameras.values():
            if notes.blocks and notes.blocks[0].name == CAMERA_ATTITUDE:
                return notes.blocks[0], matrix(multiply(self.motion[0], notes.mounting.pose[1]))
        return None

    def with_value(self, block: Block, values: ArrayLike) -> "State":
        state = self.copy()
        state.values = self.values.copy()
        state.values[self.layout.span(block)] = values
        return state

    def with_covariance(self, blocks: Blocks, covariance: Array) -> "State":
        """The state with these blocks' errors made independent of all others."""
        state, rows = self.copy(), self.layout.indices(blocks)
        state.covariance = self.covariance.copy()
        state.covariance[rows] = state.covariance[:, rows] = 0.0
        state.covariance[np.ix_(rows, rows)] = covariance
        return state

    def widened(self, sigmas: Mapping[Block, ArrayLike]) -> "State":
        """The state with independent errors of these standard deviations added."""
        state, added = self.copy(), np.zeros(self.layout.size)
        for block, sigma in sigmas.items():
            added[self.layout.span(block)] = np.square(sigma)
        state.covariance = self.covariance + np.diag(added)
        return state

    def mixed(self, targets: Blocks, sources: Blocks, jacobian: Array) -> "State":
        """The state after  error[targets] += jacobian error[sources]."""
        state, target, source = self.copy(), *map(self.layout.place, (targets, sources))
        state.covariance = covariance = self.covariance.copy()
        covariance[target] += jacobian.dot(covariance[source])
        covariance[:, target] += covariance[:, source].dot(jacobian.T)
        return state

    def with_copy(
        self, block: Block, values: ArrayLike, sources: Blocks, jacobian: Array
    ) -> "State":
        """The state with a block set anew, its error all but equal to  jacobian error[sources]."""
        state = self.with_value(block, values).with_covariance((block,), 1e-12 * np.eye(block.size))
        return state.mixed((block,), sources, jacobian)

    def with_blocks(self, blocks: Sequence[Block], values: ArrayLike, covariance: Array) -> "State":
        """The state with further blocks, whose errors are independent of those so far."""
        state, size = self.copy(), self.layout.size
        state.layout = Layout((*self.layout.blocks, *blocks))
        state.values = np.append(self.values, values)
        state.covariance = np.zeros((state.layout.size, state.layout.size))
        state.covariance[:size, :size], state.covariance[size:, size:] = self.covariance, covariance
        return state

    def without(self, blocks: Collection[Block]) -> "State":
        """The state with these blocks marginalised out."""
        state = self.copy()
        state.layout = Layout(block for block in self.layout.blocks if block not in blocks)
        kept = self.layout.indices(state.layout.blocks)
        state.values, state.covariance = self.values[kept], self.covariance[kept].take(kept, 1)
        return state
