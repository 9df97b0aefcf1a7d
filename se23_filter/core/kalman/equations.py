"""What a measurement model gives the update: residuals, and their Jacobians by block."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core.kalman.blocks import Block, Blocks, Layout
from se23_filter.core.kalman.state import State
from se23_filter.core.types import Array, Indices, squared_lengths


class Variables(NamedTuple):
    """What all measurements of one sensor depend on, as  u = matrix error[blocks].

    A camera sees many blocks only through its own pose, and an update on those six numbers is
    cheaper and better conditioned than one on the blocks. No matrix means the blocks themselves.
    """

    blocks: Blocks
    matrix: Array | None = None

    def of(self, errors: Array, layout: Layout) -> Array:
        """u, from an error or from each column of a matrix with the covariance's rows."""
        chosen = errors[layout.place(self.blocks)]
        return chosen if self.matrix is None else self.matrix.dot(chosen)

    def covariance(self, state: State) -> Array:
        return self.of(self.of(state.covariance, state.layout).T, state.layout)


class OwnBlocks(NamedTuple):
    """The measurements that also depend on a block of their own, such as their landmark."""

    members: list[int]
    blocks: Sequence[Block]  # all of one size
    jacobians: Array  # (members, rows, size)


class Equations(NamedTuple):
    """residual = jacobian u + own jacobian error[own block] + noise, for each measurement.

    They are whitened: the noise has unit covariance. Unused rows are zero.
    """

    variables: Variables
    residuals: Array  # (measurements, rows)
    jacobians: Array  # (measurements, rows, variables)
    freedoms: Array | int  # the degrees of freedom of each measurement's noise
    own: OwnBlocks | None = None

    def squares(self) -> Array:
        """|residual|^2 of each measurement."""
        return squared_lengths(self.residuals)

    def unknowns(self, layout: Layout) -> Callable[[Array], Array]:
        """As `Variables.of`, followed by the own blocks: what `stacked` has columns for."""
        place, matrix = layout.place(self.variables.blocks), self.variables.matrix
        own = None if self.own is None else layout.table(self.own.blocks).ravel()

        def of(errors: Array) -> Array:
            shared = errors[place] if matrix is None else matrix.dot(errors[place])
            return shared if own is None else np.concatenate([shared, errors[own]])

        return of

    def stacked(self, trust: Array | None = None) -> tuple[Array, Array]:
        """H and r of all measurements, each weighted by its trust."""
        residuals, jacobians, own = self.residuals, self.jacobians, self.own
        if own is not None:
            count, rows, size = own.jacobians.shape
            diagonal = np.zeros((len(residuals), rows, count, size))
            diagonal[own.members, :, np.arange(count)] = own.jacobians
            jacobians = np.concatenate([jacobians, diagonal.reshape(-1, rows, count * size)], 2)
        if trust is not None:
            weights = np.sqrt(trust)[:, None]
            residuals, jacobians = residuals * weights, jacobians * weights[:, None]
        return jacobians.reshape(residuals.size, -1), residuals.ravel()

    def predicted(self, state: State) -> Array:
        """H P H^T of each measurement: the part of its residual's covariance due to the state."""
        layout, shared, own = state.layout, self.jacobians, self.own
        across = self.variables.of(state.covariance, layout).T
        spread: Array = shared @ self.variables.of(across, layout) @ shared.transpose(0, 2, 1)
        if own is not None:
            rows: Indices = layout.table(own.blocks)
            mixed = own.jacobians @ across[rows] @ shared[own.members].transpose(0, 2, 1)
            alone = state.covariance[rows[:, :, None], rows[:, None]]
            alone = own.jacobians @ alone @ own.jacobians.transpose(0, 2, 1)
            spread[own.members] += mixed + mixed.transpose(0, 2, 1) + alone
        return spread


def distances(residuals: Array, predicted: Array) -> Array:
    """r^T (H P H^T + I)^-1 r of each measurement: its squared Mahalanobis distance."""
    innovation = predicted + np.eye(residuals.shape[1])
    weighted = np.linalg.solve(innovation, residuals[:, :, None])[:, :, 0]
    squares: Array = np.einsum("ni,ni->n", residuals, weighted)
    return squares
