"""The yardstick: GTSAM's fixed-lag smoother on the same data, driven from Python.

It has our noise figures, starts at the true state, and gives a causal estimate at every IMU
sample by predicting from its latest solution.
"""

from collections.abc import Iterator

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, V, X

from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording

LAG = 0.5  # s
CAUCHY_SCALE = 3.0  # sigmas
FIRST_POSE_SIGMAS = [0.01] * 3 + [0.02] * 3
FIRST_VELOCITY_SIGMA = 0.1


class Smoother:
    def __init__(self, recording: Recording, *, robust: bool) -> None:
        assert recording.truth is not None
        assert recording.landmarks is not None
        self._landmarks, self._parameters = recording.landmarks, Parameters()
        self._loss = gtsam.noiseModel.mEstimator.Cauchy.Create(CAUCHY_SCALE) if robust else None
        settings = gtsam.ISAM2Params()
        settings.setFactorization("QR")
        settings.findUnusedFactorSlots = True
        self._smoother = gtsam.IncrementalFixedLagSmoother(LAG, settings)

        truth = recording.truth
        assert truth.velocities is not None
        x, y, z, w = truth.quaternions_xyzw[0]
        pose = gtsam.Pose3(gtsam.Rot3.Quaternion(w, x, y, z), truth.positions[0])
        self.start_ns = self._now_ns = int(truth.stamps_ns[0])
        self._state = gtsam.NavState(pose, truth.velocities[0])
        self._bias = gtsam.imuBias.ConstantBias()
        self._integrated = gtsam.PreintegratedCombinedMeasurements(self._imu_model(), self._bias)
        self._reading: np.ndarray | None = None
        self._key = 0
        self._solve(self._priors(), self._state)

    def add_imu(self, sample: ImuSample, frames: list[Frame]) -> gtsam.NavState:
        """Moves on to the sample, through the frames since the one before."""
        reading = np.array((sample.accel, sample.gyro))
        # The mean of a step's two readings, as we use, is more accurate than holding the first.
        mean = reading if self._reading is None else (reading + self._reading) / 2
        self._reading = reading
        for frame in frames:
            self._integrate(mean, frame.stamp_ns)
            self._add_frame(frame)
        self._integrate(mean, sample.stamp_ns)
        return self._integrated.predict(self._state, self._bias)

    def _add_frame(self, frame: Frame) -> None:
        if self._integrated.deltaTij() == 0:
            return
        old, new = self._key, self._key + 1
        graph = gtsam.NonlinearFactorGraph()
        keys = X(old), V(old), X(new), V(new), B(old), B(new)
        graph.add(gtsam.CombinedImuFactor(*keys, self._integrated))
        self._measure(graph, X(new), frame)
        self._key = new
        self._solve(graph, self._integrated.predict(self._state, self._bias))

    def _measure(self, graph: gtsam.NonlinearFactorGraph, pose: int, frame: Frame) -> None:
        points = np.asarray(frame.positions)
        directions = points / np.linalg.norm(points, axis=1, keepdims=True)
        across, along = np.array([frame.sigma_across, frame.sigma_along])[..., None, None] ** -2
        weights = (
            across * np.eye(3) + (along - across) * directions[:, :, None] * directions[:, None]
        )
        landmarks = self._landmarks.positions[self._landmarks.rows(frame.ids)]
        for landmark, point, information in zip(landmarks, points, weights, strict=True):
            model = gtsam.noiseModel.Gaussian.Information(information)
            if self._loss:
                model = gtsam.noiseModel.Robust.Create(self._loss, model)
            graph.add(gtsam.KnownLandmarkFactorPose3(pose, landmark, point, model))

    def _integrate(self, reading: np.ndarray, until_ns: int) -> None:
        if until_ns > self._now_ns:
            self._integrated.integrateMeasurement(*reading, (until_ns - self._now_ns) / 1e9)
            self._now_ns = until_ns

    def _solve(self, graph: gtsam.NonlinearFactorGraph, guess: gtsam.NavState) -> None:
        pose, velocity, bias = keys = X(self._key), V(self._key), B(self._key)
        values = gtsam.Values()
        values.insert(pose, guess.pose())
        values.insert(velocity, guess.velocity())
        values.insert(bias, self._bias)
        smoother = self._smoother
        used = (*keys, *self._further_keys(values))
        smoother.update(graph, values, dict.fromkeys(used, (self._now_ns - self.start_ns) / 1e9))
        self._state = gtsam.NavState(
            smoother.calculateEstimatePose3(pose), smoother.calculateEstimateVector(velocity)
        )
        self._bias = smoother.calculateEstimateConstantBias(bias)
        self._integrated.resetIntegrationAndSetBias(self._bias)

    def _further_keys(self, values: gtsam.Values) -> list[int]:
        """Other variables that the latest frame has used. New ones are added to the values."""
        return []

    def _imu_model(self) -> gtsam.PreintegrationCombinedParams:
        imu, identity = self._parameters.imu, np.eye(3)
        model = gtsam.PreintegrationCombinedParams.MakeSharedU(self._parameters.gravity.magnitude)
        model.setGyroscopeCovariance(imu.gyro_noise**2 * identity)
        model.setAccelerometerCovariance(imu.accel_noise**2 * identity)
        model.setBiasOmegaCovariance(imu.gyro_walk**2 * identity)
        model.setBiasAccCovariance(imu.accel_walk**2 * identity)
        model.setIntegrationCovariance(1e-8 * identity)
        return model

    def _priors(self) -> gtsam.NonlinearFactorGraph:
        initial, sigmas = self._parameters.initial, gtsam.noiseModel.Diagonal.Sigmas
        biases = np.repeat([initial.accel_bias_sigma, initial.gyro_bias_sigma], 3)
        graph = gtsam.NonlinearFactorGraph()
        graph.add(gtsam.PriorFactorPose3(X(0), self._state.pose(), sigmas(FIRST_POSE_SIGMAS)))
        speed = sigmas([FIRST_VELOCITY_SIGMA] * 3)
        graph.add(gtsam.PriorFactorVector(V(0), self._state.velocity(), speed))
        graph.add(gtsam.PriorFactorConstantBias(B(0), self._bias, sigmas(biases)))
        return graph


def smooth(recording: Recording, *, robust: bool = False) -> Iterator[tuple]:
    """Stamp, position, quaternion and velocity at each IMU sample from the truth's start on."""
    return play(Smoother(recording, robust=robust), recording)


def play(smoother: Smoother, recording: Recording) -> Iterator[tuple]:
    frames = []
    for _, item in recording.events():
        if isinstance(item, Frame):
            frames.append(item)
        elif isinstance(item, ImuSample):
            state = smoother.add_imu(item, frames)
            frames.clear()
            if item.stamp_ns >= smoother.start_ns:
                quaternion = state.attitude().toQuaternion().coeffs()
                yield item.stamp_ns, state.position(), quaternion, state.velocity()
