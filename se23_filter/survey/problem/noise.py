"""The sensors' noise, as a survey's residuals show it."""

import numpy as np

from se23_filter.core.types import Array, Mask
from se23_filter.survey.inputs.sightings import labels
from se23_filter.survey.problem.factors import Views
from se23_filter.survey.problem.solver import Factors

Detections = dict[str, tuple[Views, Factors]]

_LOWEST_LEVEL = 0.02
_IMU_LEVELS = (0.1, 30.0)
_CORRELATION_SPAN = 10.0  # s
_ODOMETRY_LEVELS = (0.25, 10.0)
# The rows of a residual that share a level.
_GROUPS = {
    "corners": [slice(8)],
    "points": [slice(2), slice(2, 3)],  # across and along the line of sight
    "imu": [slice(3), slice(3, 9)],  # gyro and accelerometer
    "odometry": [slice(3), slice(3, 4)],  # shift and turn
}


class Noise:
    """Each camera's sigma of corners in pixels, and factors on every other given sigma."""

    def __init__(self, cameras: int) -> None:
        self.levels = {"corners": np.ones((cameras, 1)), "points": np.ones((cameras, 2))}
        self.imu, self.odometry = np.ones(2), np.ones(2)
        self.correlations = np.ones(cameras)  # so many sightings are worth one independent one

    def of(self, kind: str, views: Views) -> Array:
        """The levels by which to weigh each sighting."""
        return (self.levels[kind] * np.sqrt(self.correlations)[:, None])[views.sightings.cameras]

    def flat(self) -> Array:
        return np.concatenate([*self.levels.values(), self.imu, self.odometry], axis=None)

    def widen(self, detections: Detections) -> None:
        """Takes the present errors for noise, so that a rough start has few outliers."""
        for kind, ((sightings, *_), seen) in detections.items():
            for camera in np.unique(sightings.cameras):
                squares = np.mean(seen.residuals[sightings.cameras == camera] ** 2, axis=1)
                levels = self.levels[kind]
                levels[camera] = np.maximum(levels[camera] * np.sqrt(np.median(squares)), 1)

    def learn_cameras(self, kind: str, views: Views, seen: Factors, redundancies: Array) -> None:
        sightings, levels = views.sightings, self.levels[kind]
        # Corners that come from a pose have six errors of their own, not eight.
        lacking = (sightings.are_tags & ~sightings.from_pixels) * seen.weights * 2 / 8
        for camera in np.unique(sightings.cameras):
            ratios = _ratios(
                kind, seen, redundancies - lacking[:, None], sightings.cameras == camera
            )
            levels[camera] = np.maximum(levels[camera] * ratios, _LOWEST_LEVEL)

    def learn_imu(self, measured: Factors, redundancies: Array) -> None:
        ratios = _ratios("imu", measured, redundancies, np.ones(len(redundancies), dtype=bool))
        self.imu = np.clip(self.imu * ratios, *_IMU_LEVELS)

    def learn_odometry(self, measured: Factors, redundancies: Array) -> None:
        rows = np.abs(measured.jacobians).sum(axis=2) > 0
        if rows.any():
            ratios = _ratios("odometry", measured, redundancies * rows, rows[:, 0])
            self.odometry = np.clip(self.odometry * ratios, *_ODOMETRY_LEVELS)

    def learn_correlations(self, detections: Detections) -> None:
        """Real detectors repeat their errors from image to image, so that these average less.

        The sum of n independent residuals has n times the variance of one. What a landmark's
        residuals have beyond that, over some seconds, divides their weight from now on.
        """
        together, apart = np.ones((2, len(self.correlations)))
        for views, seen in detections.values():
            sightings, residuals = views.sightings, seen.residuals * seen.weights[:, None]
            runs = labels(sightings.cameras, views.landmarks, sightings.times // _CORRELATION_SPAN)
            sums = np.zeros((runs.max() + 1, residuals.shape[1]))
            np.add.at(sums, runs, residuals)
            np.add.at(together, sightings.cameras, np.sum(sums[runs] * residuals, axis=1))
            np.add.at(apart, sightings.cameras, np.sum(residuals**2, axis=1))
        self.correlations = np.maximum(together / apart, 1)


def _ratios(kind: str, terms: Factors, redundancies: Array, rows: Mask) -> Array:
    """Variance component estimation: each group's squared residuals over its redundancy.

    Outliers are left out, and three imagined residuals of the expected size steady a small sample.
    """
    weights = terms.weights
    kept = rows & (weights > min(0.5, float(np.median(weights[rows])) / 2))
    squares, spare = weights[kept] @ terms.residuals[kept] ** 2, redundancies[kept].sum(axis=0)
    variances = [(squares[at].sum() + 3) / (max(spare[at].sum(), 0) + 3) for at in _GROUPS[kind]]
    return np.asarray(np.sqrt(variances))
