"""Robust Gauss-Newton on a whole recording, which learns the sensors' noise as it goes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from se23_filter.core.measurements.odometry_step import FIRST_SIGMAS
from se23_filter.core.types import Array, Indices, Mask
from se23_filter.survey.inputs.recorded import Recorded
from se23_filter.survey.inputs.sightings import Sightings
from se23_filter.survey.problem import factors
from se23_filter.survey.problem.corner_weights import corner_weights
from se23_filter.survey.problem.factors import Views
from se23_filter.survey.problem.noise import Noise
from se23_filter.survey.problem.solver import Factors, NormalEquations
from se23_filter.survey.problem.unknowns import BIASES, ODOMETRY_PADDING, Unknowns

LONGEST_STEP = 0.25  # s between states where no camera gives one
SHORTEST_STEP = 0.005  # s: images closer than this share a state
OUTLIER = 3.0  # times the expected length of a residual: there its weight is a half
ORIENTATION_SIGMA = 0.1  # rad, of a tag's rotation from one image
_RATE_WINDOW = 0.04  # s: the noise of single gyro samples would pass for motion
_LEAST_EDGE_BIAS = 0.05  # px
_FAINT = 1e-4  # of the IMU's weight: enough to hold what no image measures
_ODOMETRY_SIGMAS = np.pad(FIRST_SIGMAS, (0, ODOMETRY_PADDING))
_NEGLIGIBLE = 1.0  # rise in cost
_HALVINGS = 5
_POLISHES = 4
_REWEIGHTINGS = 5
_LINEAR_TURN = 0.002  # rad: a step that turns nothing further leaves no error worth another


class Adjustment:
    """One least-squares problem and its present solution.

    A `coarse` one takes each tag as a centre and a loose rotation, which a flip cannot mislead.
    `ties` gives further factors on the landmarks, and `held` the blocks and axes that stay put.
    """

    def __init__(
        self,
        recorded: Recorded,
        sightings: Sightings,
        landmarks: Indices,
        unknowns: Unknowns,
        *,
        coarse: bool = False,
    ) -> None:
        self.recorded, self.unknowns, self._coarse = recorded, unknowns, coarse
        self.ties: Callable[[Unknowns], list[Factors]] = lambda _: []
        self.held: Callable[[Unknowns, Mask], None] = hold_first_pose
        self._camera_sigmas = np.array([sensor.sigmas for sensor in recorded.sensors])
        self.noise = Noise(len(recorded.sensors))
        self._lay_out(sightings, landmarks)

    def settle(self, *, learn: bool = False) -> float:
        """Takes one step, halved until the cost falls, and returns that fall."""
        terms = self._terms(self.unknowns)
        equations = NormalEquations(list(terms.values()), self._free())
        step, cost = equations.step(), _cost(terms)
        spare = dict(zip(terms, equations.redundancies(), strict=True)) if learn else {}
        weights = {name: each.weights for name, each in terms.items()}
        del equations, terms  # the largest things in memory
        for halvings in range(_HALVINGS):
            tried = self.unknowns.stepped(step / 2**halvings)
            if _cost(there := self._terms(tried, derive=False)) > cost + _NEGLIGIBLE:
                # A step that bends a long path is right in its turns, but not in its positions.
                plain = [each.weighted(weights[name]) for name, each in self._terms(tried).items()]
                there = self._terms(tried := self._placed(tried, plain), derive=False)
            if (fall := cost - _cost(there)) > -_NEGLIGIBLE:
                self.unknowns = tried
                break
        if learn and fall > -_NEGLIGIBLE:
            for name, views in self._measured.items():
                self.noise.learn_cameras(name, views, there[name], spare[name])
            if self.recorded.parameters.imu.adapt_noise:
                self.noise.learn_imu(there["imu"], spare["imu"])
            if self._steps:
                self.noise.learn_odometry(there["odometry"], spare["odometry"])
        self._lay_out(self.views.sightings, self.views.landmarks)
        return max(fall, 0.0)

    def polish(self) -> None:
        """Last steps that weigh each corner on its own: a real detector often spoils just one."""
        for _ in range(_POLISHES * ("corners" in self._measured)):
            step = self._polishing_step()
            self.unknowns = self.unknowns.stepped(step)
            turning = np.r_[self.unknowns.state_blocks[:, 0], self.unknowns.camera_blocks[:, 0]]
            if np.abs(step[turning]).max() < _LINEAR_TURN:
                break

    def place(self) -> None:
        """Finds the positions and velocities from any start, with nothing taken for an outlier."""
        terms = [replace(each, scales=np.inf) for each in self._terms(self.unknowns).values()]
        self.unknowns = self._placed(self.unknowns, terms)

    def learn_edge_biases(self) -> None:
        """From the images alone, since the accelerometer would favour a smaller map.

        A small or doubtful one is left at zero: errors that depend on the view mimic that much.
        """
        terms, free = self._terms(self.unknowns), self._free()
        blocks, cameras = self.unknowns.camera_blocks[:, 2], self.unknowns.cameras.copy()
        free[blocks, 1] = self._camera_sigmas[:, 2, 1] > 0
        terms["imu"] = terms["imu"].weighted(terms["imu"].weights * _FAINT)
        terms.pop("odometry", None)
        equations = NormalEquations(list(terms.values()), free)
        biases = cameras[:, 2, 1] + equations.step()[blocks, 1]
        sigmas = np.array([equations.sigma(block, 1) for block in blocks])
        cameras[:, 2, 1] = biases * (np.abs(biases) > _LEAST_EDGE_BIAS + 4 * sigmas)
        self.unknowns = replace(self.unknowns, cameras=cameras)

    def size_error(self) -> tuple[float, float]:
        """The share by which the IMU takes the tags to be larger than given, and its margin.

        A smaller map has less of the cameras' noise for the IMU to disagree with. That pulls the
        estimate down by up to its variance times the accelerometer's redundancy.
        """
        camera = np.bincount(self.views.sightings.cameras).argmax()
        block, free = self.unknowns.camera_blocks[camera, 2], self._free()
        free[block, 2], terms = True, self._terms(self.unknowns)
        terms.pop("odometry", None)
        equations = NormalEquations(list(terms.values()), free)
        sigma, spare = equations.sigma(block, 2), equations.redundancies()[list(terms).index("imu")]
        return equations.step()[block, 2], 3 * sigma + sigma**2 * spare[:, 3:].sum()

    def normal_equations(self) -> NormalEquations:
        """At the present solution. Where a detector has lasting errors, its edge bias is free."""
        free = self._free()
        lasting = (self.noise.correlations > 2) | (self.unknowns.cameras[:, 2, 1] != 0)
        free[self.unknowns.camera_blocks[:, 2], 1] = lasting & (self._camera_sigmas[:, 2, 1] > 0)
        return NormalEquations(list(self._terms(self.unknowns).values()), free)

    def detections(self) -> dict[str, tuple[Views, Factors]]:
        """The `corners` and the `points`, as far as there are any, with their residuals."""
        return {
            name: (views, self._detections(name, self.unknowns))
            for name, views in self._measured.items()
        }

    def _lay_out(self, sightings: Sightings, landmarks: Indices) -> None:
        """Puts a state at each image, by the time offsets so far, and integrates between them."""
        imu, settings = self.recorded.imu, self.recorded.parameters.imu
        exposures = sightings.times + self.unknowns.cameras[sightings.cameras, 2, 0]
        states = self.unknowns.states.at(state_times(exposures, self.recorded), imu)
        self.unknowns = replace(self.unknowns, states=states)
        rates = imu.mean(exposures, _RATE_WINDOW)[:, :3]
        self.views = Views(sightings, landmarks, states.nearest(exposures), rates)
        as_corners = sightings.are_tags & (not self._coarse)
        kinds = {"corners": as_corners, "points": ~as_corners}
        self._measured = {
            name: self.views if rows.all() else self.views.take(rows)
            for name, rows in kinds.items()
            if rows.any()
        }
        densities = self.noise.imu * (settings.gyro_noise, settings.accel_noise)
        self._integrated = imu.preintegrated(states.times, states.biases[:-1], densities)
        self._steps = self.recorded.odometry and self.recorded.odometry.steps(states.times)
        self._odometry_errors = self.unknowns.odometry

    def _detections(self, name: str, unknowns: Unknowns, derive: bool = False) -> Factors:
        model = partial(factors.corners, derive=derive) if name == "corners" else factors.centres
        views = self._measured[name]
        seen = _robust(model(unknowns, views, self.noise.of(name, views)))
        # Correlation lowers a sighting's weight, but does not make an outlier less of one.
        inflation = np.sqrt(self.noise.correlations[views.sightings.cameras])
        return replace(seen, scales=seen.scales / inflation)

    def _polishing_step(self) -> Array:
        """The weights settle slowly, so they are renewed several times on one factorisation."""
        terms, sightings = self._terms(self.unknowns), self._measured["corners"].sightings
        seen = terms.pop("corners")
        roots = np.sqrt(corner_weights(sightings, seen.residuals))
        seen.jacobians[:] *= roots[..., None]
        seen = replace(seen, residuals=roots * seen.residuals, scales=np.inf)
        equations = NormalEquations([seen, *terms.values()], self._free())
        step = equations.step()
        for _ in range(_REWEIGHTINGS):
            misses = (seen.residuals - seen.change(step)) / roots
            others = (each.residuals - each.change(step) for each in terms.values())
            step += equations.step([corner_weights(sightings, misses) * misses / roots, *others])
        return step

    def _placed(self, unknowns: Unknowns, terms: list[Factors]) -> Unknowns:
        """With all else held, the problem is all but linear in the positions and velocities."""
        linear = np.zeros((unknowns.block_count, 1), dtype=bool)
        linear[unknowns.state_blocks[:, 1:3]] = linear[unknowns.landmark_blocks[:, 1]] = True
        return unknowns.stepped(NormalEquations(terms, self._free() & linear).step())

    def _terms(self, unknowns: Unknowns, derive: bool = True) -> dict[str, Factors]:
        terms = {name: self._detections(name, unknowns, derive) for name in self._measured}
        inertial = factors.inertial(unknowns, self._integrated)
        terms["imu"] = inertial if self._coarse else _robust(inertial)
        if self._coarse and (tags := self.views.sightings.are_tags).any():
            seen = factors.orientations(unknowns, self.views.take(tags), ORIENTATION_SIGMA)
            terms["orientations"] = replace(seen, scales=1.0)
        if self._steps:
            settings, base = self.recorded.parameters.odometry, self.recorded.imu_in_base.inverse()
            noise = self.noise.odometry * (settings.distance_noise, settings.turn_noise)
            measured = factors.odometry(unknowns, self._steps, base, noise, self._odometry_errors)
            terms["odometry"] = _robust(measured)
        terms["walks"] = factors.bias_walks(unknowns, self.recorded.parameters.imu)
        terms["priors"] = self._priors(unknowns)
        return terms | {f"tie {number}": tie for number, tie in enumerate(self.ties(unknowns))}

    def _priors(self, unknowns: Unknowns) -> Factors:
        initial = self.recorded.parameters.initial
        biases = np.r_[initial.gyro_bias, initial.accel_bias] - unknowns.states.biases[0]
        bias_sigmas = np.repeat([initial.gyro_bias_sigma, initial.accel_bias_sigma], 3)
        return factors.priors(
            np.r_[
                unknowns.state_blocks[0, BIASES],
                unknowns.camera_blocks.ravel(),
                unknowns.odometry_blocks,
            ],
            np.r_[biases, -unknowns.cameras.ravel(), -unknowns.odometry.ravel()].reshape(-1, 3),
            np.r_[bias_sigmas, self._camera_sigmas.ravel(), _ODOMETRY_SIGMAS].reshape(-1, 3),
        )

    def _free(self) -> Mask:
        unknowns, views = self.unknowns, self.views
        free = np.zeros((unknowns.block_count, 3), dtype=bool)
        free[unknowns.state_blocks] = free[unknowns.landmark_blocks[views.landmarks, 1]] = True
        free[unknowns.landmark_blocks[views.landmarks[views.sightings.are_tags], 0]] = True
        free[unknowns.camera_blocks] = self._camera_sigmas > 0
        free[unknowns.camera_blocks[:, 2], 1] = False
        free[unknowns.odometry_blocks] = _ODOMETRY_SIGMAS.reshape(4, 3) * bool(self._steps) > 0
        self.held(unknowns, free)
        return free


def state_times(exposures: Array, recorded: Recorded) -> Array:
    """One for each image, and more between them wherever the IMU has samples."""
    times = np.unique(exposures)
    cells = np.floor((times - times[0]) / (2 * SHORTEST_STEP))
    times = times[
        (np.diff(times, prepend=-np.inf) > SHORTEST_STEP) | (np.diff(cells, prepend=-1) > 1)
    ]
    samples = recorded.imu.times[(times[0] < recorded.imu.times) & (recorded.imu.times < times[-1])]
    grid = np.unique(np.round(samples / LONGEST_STEP)) * LONGEST_STEP
    after = np.clip(times.searchsorted(grid), 1, len(times) - 1)
    clear = np.minimum(times[after] - grid, grid - times[after - 1]) > LONGEST_STEP / 2
    return np.union1d(times, grid[clear])


def hold_first_pose(unknowns: Unknowns, free: Mask) -> None:
    """Nothing measures where the map is, or its heading: the first state's fix them."""
    attitude, position = unknowns.state_blocks[0, :2]
    free[attitude, 2] = free[position] = False


def _robust(plain: Factors) -> Factors:
    return replace(plain, scales=OUTLIER * np.sqrt(plain.residuals.shape[1]))


def _cost(terms: dict[str, Factors]) -> float:
    return sum(float(each.costs.sum()) for each in terms.values())
