"""Sparse normal equations of a chain of states that landmarks and calibration border.

They are solved by nested dissection in time. Halve the recording again and again, and eliminate
each unknown in the shortest stretch that holds all its measurements. A stretch then leaves one
small dense matrix, on its two ends and on the landmarks that are also seen outside it. The cost
grows with the length of the recording, not with its product with the size of the map, and a
pass back down the tree gives each unknown's covariance. SuperLU has no such pass.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve, cholesky
from scipy.linalg.blas import dtrsm

from se23_filter.core.errors import InputError
from se23_filter.core.types import Array, Indices, Mask

LEAF = 8  # states in the shortest stretch
_CHUNK = 20_000  # factors whose Jacobians are copied at once
_DAMPING = 1e-8  # keeps what nothing measures where it is
_RESCUES = (1e-13, 1e-10, 1e-7, 0)  # of the diagonal, added when rounding makes a pivot negative


@dataclass(frozen=True, eq=False)
class Factors:
    """Measurements of one kind, whitened, a row for each. Unknowns come in blocks of three."""

    residuals: Array  # (n, d): measured less predicted
    blocks: Indices  # (n, k): the unknowns that each one depends on
    jacobians: Array  # (n, d, 3 k): of the prediction
    steps: Indices | None = None  # the state at which each was taken; None for priors
    scales: Array | float = np.inf  # c of the Cauchy loss  c^2 log(1 + |r|^2 / c^2)

    @property
    def squares(self) -> Array:
        return np.asarray(np.einsum("nd,nd->n", self.residuals, self.residuals))

    @property
    def weights(self) -> Array:
        """Those of iteratively reweighted least squares."""
        return np.asarray(1 / (1 + self.squares / self.scales**2))

    @property
    def costs(self) -> Array:
        if np.isinf(self.scales).all():
            return self.squares
        return np.asarray(-(self.scales**2) * np.log(self.weights))

    def change(self, step: Array) -> Array:
        """Of the predictions, to first order."""
        own = step[self.blocks].reshape(len(self.blocks), self.jacobians.shape[2], 1)
        return np.asarray(self.jacobians @ own)[..., 0]

    def weighted(self, weights: Array) -> "Factors":
        """As plain squares with these weights."""
        roots = np.sqrt(weights)[:, None]
        residuals, jacobians = roots * self.residuals, roots[..., None] * self.jacobians
        return Factors(residuals, self.blocks, jacobians, self.steps)


class _Front(NamedTuple):
    """One stretch's rows of the Cholesky factor: [root, border] on the columns [own, rest]."""

    own: slice
    rest: Indices
    root: Array
    border: Array
    children: list[tuple[int, Indices]]  # each with the place of its `rest` in these columns


class NormalEquations:
    """J^T W J, factorised. `free` marks the unknowns that may change, in rows of three."""

    def __init__(self, factors: Sequence[Factors], free: Mask) -> None:
        self._factors, self._free = factors, free
        self._roots = [np.sqrt(each.weights)[:, None] for each in factors]
        self._order, ends = _dissection(factors, free.sum(axis=1) > 0)
        rows, columns, values = triangle = self._upper_triangle()
        for share in _RESCUES:
            with suppress(LinAlgError):
                self._fronts = _factorised(triangle, ends)
                return
            values[rows == columns] *= 1 + share * np.eye(3)
        raise InputError("the survey's equations are singular: run `se23 check` on the recording")

    def step(self, residuals: Sequence[Array] | None = None) -> Array:
        """The change of the unknowns that best explains the factors' residuals, or these."""
        gradient = np.zeros(self._free.size)
        residuals = residuals or [each.residuals for each in self._factors]
        for each, roots, values in zip(self._factors, self._roots, residuals, strict=True):
            pulls = (roots**2 * values)[:, None] @ each.jacobians
            gradient += np.bincount(_scalars(each.blocks), pulls.ravel(), len(gradient))
        return self.solve(gradient.reshape(-1, 3, 1))[..., 0]

    def redundancies(self) -> list[Array]:
        """The share of each residual's noise that the unknowns cannot absorb.

        It is what a fit leaves of random signs, and so holds only in sums over many rows.
        """
        random = np.random.default_rng(0)
        signs = [random.choice([-1.0, 1.0], each.residuals.shape) for each in self._factors]
        step = self.step(signs)
        parts = zip(self._factors, self._roots, signs, strict=True)
        return [(roots * (values - each.change(step))) ** 2 for each, roots, values in parts]

    def solve(self, sides: Array) -> Array:
        """The covariance times each column of `sides`, which is (blocks, 3, columns)."""
        x = (sides * self._free[..., None])[self._order].reshape(-1, sides.shape[-1])
        for own, rest, root, border, _ in self._fronts:
            x[own] = dtrsm(1, root, x[own], trans_a=True)
            x[rest] -= border.T @ x[own]
        for own, rest, root, border, _ in reversed(self._fronts):
            x[own] = dtrsm(1, root, x[own] - border @ x[rest])
        solution = np.zeros(sides.shape)
        solution[self._order] = x.reshape(-1, *sides.shape[1:])
        return solution

    def sigma(self, block: int, axis: int) -> float:
        """The standard deviation of one unknown."""
        unit = np.zeros((*self._free.shape, 1))
        unit[block, axis] = 1
        return float(np.sqrt(self.solve(unit)[block, axis, 0]))

    def covariances(self) -> Array:
        """Of each block and the next, as (blocks, 6, 6), by Takahashi's recursion.

        The part across the two is right where the same measurements bear on both.
        """
        pairs = np.zeros((len(self._free), 6, 6))
        handed_down: dict[int, Array] = {}
        for number, (own, _, root, border, children) in reversed(list(enumerate(self._fronts))):
            of_rest = handed_down.pop(number, np.zeros((0, 0)))
            gain = dtrsm(1, root, border)
            across = -gain @ of_rest
            of_own = cho_solve((root, False), np.eye(len(root))) - across @ gain.T
            whole = np.block([[of_own, across], [across.T, of_rest]])
            handed_down |= {child: whole[np.ix_(place, place)] for child, place in children}
            rows = np.arange(0, len(root), 3)[:, None] + np.arange(6)
            blocks = self._order[own.start // 3 : own.stop // 3]
            pairs[blocks] = np.pad(of_own, (0, 3))[rows[:, :, None], rows[:, None]]
        pairs[:-1, 3:, 3:] = pairs[1:, :3, :3]
        free = np.hstack([self._free, np.roll(self._free, -1, axis=0)])
        return np.asarray(pairs * (free[:, :, None] & free[:, None]))

    def _jacobians(self) -> Iterator[sparse.bsr_matrix]:
        """The rows of sqrt(W) J, a part at a time."""
        for each, roots in zip(self._factors, self._roots, strict=True):
            height, width = each.residuals.shape[1], each.blocks.shape[1]
            for rows in (slice(k, k + _CHUNK) for k in range(0, len(roots), _CHUNK)):
                blocks = each.blocks[rows]
                tiles = each.jacobians[rows].reshape(-1, height, width, 3).swapaxes(1, 2)
                tiles = tiles * (self._free[blocks] * roots[rows, None])[:, :, None]
                starts = width * np.arange(len(blocks) + 1)
                layout = tiles.reshape(-1, height, 3), blocks.ravel(), starts
                yield sparse.bsr_matrix(layout, shape=(len(blocks) * height, self._free.size))

    def _upper_triangle(self) -> tuple[Indices, Indices, Array]:
        """The rows, columns and values of J^T W J's blocks, in the order of elimination."""
        count = len(self._free)
        diagonal = np.where(self._free, _DAMPING, 1.0)[:, None] * np.eye(3)
        matrix = sparse.bsr_matrix((diagonal, np.arange(count), np.arange(count + 1)))
        for jacobian in self._jacobians():
            matrix += jacobian.T @ jacobian
        places = np.full(count, -1)
        places[self._order] = np.arange(len(self._order))
        rows, columns = np.repeat(places, np.diff(matrix.indptr)), places[matrix.indices]
        kept = np.flatnonzero((rows >= 0) & (rows <= columns))
        kept = kept[np.argsort(rows[kept], kind="stable")]
        return rows[kept], columns[kept], matrix.data[kept]


def _dissection(factors: Sequence[Factors], active: Mask) -> tuple[Indices, Indices]:
    """The blocks in the order of elimination, and where each stretch's own ones end."""
    first, last = np.full(len(active), np.iinfo(np.intp).max), np.zeros(len(active), np.intp)
    for each in factors:
        if each.steps is not None:
            leaves = np.repeat(each.steps // LEAF, each.blocks.shape[1])
            np.minimum.at(first, each.blocks.ravel(), leaves)
            np.maximum.at(last, each.blocks.ravel(), leaves)
    blocks = np.flatnonzero(active)
    first, last = np.minimum(first, last)[blocks], last[blocks]
    # The highest bit in which two leaves differ is the level at which their branches meet.
    levels = np.frexp(first ^ last)[1].astype(np.intp)
    stretches = (levels << 32) + (first >> levels)
    order = np.argsort(stretches, kind="stable")
    return blocks[order], np.unique(stretches, return_counts=True)[1].cumsum()


def _factorised(triangle: tuple[Indices, Indices, Array], ends: Indices) -> list[_Front]:
    """Multifrontal Cholesky: each stretch hands its Schur complement to the next that needs it."""
    rows, columns, values = triangle
    fronts: list[_Front] = []
    handed_up: list[list[tuple[int, Indices, Array]]] = [[] for _ in ends]
    for number, (start, end) in enumerate(zip([0, *ends[:-1]], ends, strict=True)):
        entries, received = slice(*np.searchsorted(rows, (start, end))), handed_up[number]
        blocks = np.unique(np.concatenate([columns[entries], *(rest for _, rest, _ in received)]))
        tiles = np.zeros((len(blocks), 3, len(blocks), 3))
        tiles[rows[entries] - start, :, blocks.searchsorted(columns[entries])] = values[entries]
        matrix, children = tiles.reshape(3 * len(blocks), -1), []
        while received:
            child, rest, complement = received.pop()
            place = _scalars(blocks.searchsorted(rest))
            matrix.ravel()[np.add.outer(place * len(matrix), place)] += complement
            children.append((child, place))

        size, rest = 3 * (end - start), blocks[end - start :]
        root = cholesky(matrix[:size, :size], check_finite=False)
        border = dtrsm(1, root, matrix[:size, size:].T, side=True).T
        fronts.append(_Front(slice(3 * start, 3 * end), _scalars(rest), root, border, children))
        if len(rest):
            parent = ends.searchsorted(rest[0], side="right")
            handed_up[parent].append((number, rest, matrix[size:, size:] - border.T @ border))
    return fronts


def _scalars(blocks: Indices) -> Indices:
    return np.add.outer(3 * blocks, np.arange(3)).ravel()
