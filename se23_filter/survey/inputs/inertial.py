"""A recording's IMU samples, and their preintegration between any instants."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.types import Array, Indices
from se23_filter.survey import rotations
from se23_filter.survey.rotations import inverse, turned

GAP_PERIODS = 2.5  # a step this many times the usual one has lost samples, or ends a batch
OUTAGE = 2.0  # s with no sample
_ANYWHERE = (3.0, 3.0, 30.0)  # rad, m/s, m
_CHUNK = 200  # intervals at once: each sample takes a few kilobytes meanwhile
_FEWEST_BURSTS = 10
_WANDER_LAG = 0.1  # s


class Preintegrated(NamedTuple):
    """A row for each interval, in the IMU's frame at its start. The order is turn, V, P."""

    durations: Array  # (n, 1)
    turns: Array  # (n, 3, 3)
    gains: Array  # (n, 6): the specific force's first and second integral
    biases: Array  # (n, 6): those that were taken off
    on_biases: Array  # (n, 9, 6)
    whitening: Array  # (n, 9, 9)


@dataclass(frozen=True, eq=False)
class ImuStream:
    """Rising times in seconds, and rows of angular rate and specific force."""

    times: Array
    readings: Array

    def at(self, times: Array) -> Array:
        """The readings, interpolated."""
        after = self._after(times)
        start, end = self.times[after - 1], self.times[after]
        share = np.clip((times - start) / (end - start), 0, 1)[:, None]
        return np.asarray((1 - share) * self.readings[after - 1] + share * self.readings[after])

    def distance(self, times: Array) -> Array:
        """From each time to the nearest sample."""
        after = self._after(times)
        return np.asarray(np.abs(self.times[[after - 1, after]] - times).min(axis=0))

    def mean(self, times: Array, width: float) -> Array:
        """The mean reading within a window about each time."""
        steps = np.diff(self.times)[:, None] * (self.readings[1:] + self.readings[:-1]) / 2
        integral = ImuStream(self.times, np.vstack([np.zeros(6), steps.cumsum(axis=0)]))
        middle = np.clip(times, self.times[0] + width / 2, self.times[-1] - width / 2)
        return (integral.at(middle + width / 2) - integral.at(middle - width / 2)) / width

    def attitudes(self, times: Array, gyro_bias: Array) -> Array:
        """By the gyro alone, from an arbitrary first attitude."""
        edges = np.union1d(times, self.times)
        turns = (self.at((edges[1:] + edges[:-1]) / 2)[:, :3] - gyro_bias) * np.diff(edges)[:, None]
        return rotations.accumulated(rotations.exp(turns))[edges.searchsorted(times)]

    def preintegrated(self, knots: Array, biases: Array, densities: Array) -> Preintegrated:
        """Between successive knots, with each interval's biases and the two noise densities."""
        parts = (
            self._preintegrated(knots[k : k + _CHUNK + 1], biases[k : k + _CHUNK], densities)
            for k in range(0, len(biases), _CHUNK)
        )
        return Preintegrated(*map(np.concatenate, zip(*parts, strict=True)))

    def _preintegrated(self, knots: Array, biases: Array, densities: Array) -> Preintegrated:
        """An error e in one step's turn and gain in velocity reaches the interval's end as G e.

        G = [I 0; -[V]x I; -[P]x tau I],  where tau, V and P are the time and gains still to come.
        """
        edges = np.union1d(knots, self.times[slice(*self.times.searchsorted(knots[[0, -1]]))])
        firsts, dt = edges.searchsorted(knots), np.diff(edges)[:, None]
        interval = np.repeat(np.arange(len(knots) - 1), np.diff(firsts))
        middles = edges[:-1] + dt[:, 0] / 2
        increments = (self.at(middles) - biases[interval]) * dt
        halves = rotations.exp(increments[:, :3] / 2)
        chain = rotations.accumulated(halves @ halves)
        attitudes = inverse(chain[firsts[interval]]) @ chain[:-1] @ halves

        tau = (knots[1:][interval] - middles)[:, None]
        gain = turned(attitudes, increments[:, 3:])
        gains = np.hstack([gain, tau * gain])
        so_far = gains.cumsum(axis=0)
        to_come = so_far[firsts[1:] - 1][interval] - so_far + gains / 2
        reach = np.zeros((len(dt), 9, 6))
        reach[:, :3, :3] = reach[:, 3:6, 3:] = attitudes
        reach[:, 3:, :3] = -skew(to_come.reshape(-1, 2, 3)).reshape(-1, 6, 3) @ attitudes
        reach[:, 6:, 3:] = tau[..., None] * attitudes

        variances = self._variances(middles, densities) * dt
        spread = (reach * np.repeat(variances, 3, axis=1)[:, None]) @ inverse(reach)
        spread[:, 6:, 6:] += (variances[:, 1:] * dt**2 / 12)[..., None] * np.eye(3)
        # An outage counts as an instant in which the robot may have gone anywhere.
        lost = np.maximum.reduceat(dt[:, 0], firsts[:-1]) > OUTAGE
        covariances = np.add.reduceat(spread, firsts[:-1])
        covariances[lost] = np.diag(np.repeat(_ANYWHERE, 3) ** 2)
        return Preintegrated(
            (np.diff(knots) * ~lost)[:, None],
            inverse(chain[firsts[:-1]]) @ chain[firsts[1:]],
            np.add.reduceat(gains, firsts[:-1]) * ~lost[:, None],
            biases,
            -np.add.reduceat(reach * dt[..., None], firsts[:-1]) * ~lost[:, None, None],
            np.asarray(np.linalg.inv(np.linalg.cholesky(covariances)), float),
        )

    def _variances(self, times: Array, densities: Array) -> Array:
        """The squared noise densities of gyro and accelerometer at each time.

        A step of length T holds its two samples' noise throughout. What the motion does between
        them is a Brownian bridge, whose integral has a variance of q T^3 / 12.
        """
        after, (period, q) = self._after(times), self._character
        steps = self.times[after] - self.times[after - 1]
        lengths = np.maximum(steps, 2 * self.distance(times))[:, None]
        held = np.maximum(lengths / (2 * period), 1)
        return np.asarray(densities**2 * held + q * lengths**2 / 12)

    @cached_property
    def _character(self) -> tuple[float, Array]:
        """The usual step, and q: how much each sensor's variance of change grows in a second."""
        smoothed = self.mean(self.times, _WANDER_LAG / 2)
        changes = ImuStream(self.times, smoothed).at(self.times + _WANDER_LAG) - smoothed
        q = np.mean(changes.reshape(-1, 2, 3) ** 2, axis=(0, 2)) / _WANDER_LAG
        return float(np.median(np.diff(self.times))), q

    def _after(self, times: Array) -> Indices:
        return np.clip(self.times.searchsorted(times), 1, len(self.times) - 1)


def unbatched(times: Array, readings: Array) -> Array:
    """When the samples were taken, if a driver stamped them in batches as it read them.

    Batches and lost samples both give bursts of stamps. Only across lost ones do the readings
    change more than they do within a burst. A batch ends on time, and is spread back from there.
    """
    steps = np.diff(times)
    usual = np.median(steps)
    starts = np.r_[0, 1 + np.flatnonzero(steps > GAP_PERIODS * max(usual, steps.mean() / 2))]
    counts = np.diff(np.r_[starts, len(times)])
    ends = times[starts + counts - 1]
    if len(starts) < _FEWEST_BURSTS:
        return times
    period, half = np.median(np.diff(ends) / counts[1:]), max(int(np.median(counts)) // 2, 1)
    sums = np.vstack([np.zeros(3), readings[:, :3].cumsum(axis=0)])

    def change(rows: Indices, skipped: int = 0) -> float:
        """Of the gyro's mean, from half a burst before those rows to half a burst after."""
        before = rows[(rows >= half) & (rows + skipped + half < len(sums))]
        after = before + skipped
        return float(np.std(sums[after + half] - sums[after] - sums[before] + sums[before - half]))

    middles = starts + counts // 2
    # Where noise hides the motion, only stamps that all but coincide can tell.
    telling = change(middles, 2 * half) > 2.5 * change(middles)
    if usual > (0.8 if telling else 0.3) * period or change(starts) > 1.4 * change(middles):
        return times
    periods = np.minimum(np.diff(ends, prepend=-np.inf) / counts, 1.5 * period)
    to_come = np.repeat(starts + counts - 1, counts) - np.arange(len(times))
    return np.asarray(np.repeat(ends, counts) - to_come * np.repeat(periods, counts))
