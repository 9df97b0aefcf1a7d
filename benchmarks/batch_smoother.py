"""The survey's yardstick: GTSAM's Levenberg-Marquardt on the same corners and IMU samples.

It starts from the survey's first guess, with that guess's time offset, and is given the noise
figures that the survey has to learn. GTSAM has no factor for a tag's corner, so each corner is a
point, held to its tag's pose.
"""

import time

import gtsam
import gtsam_unstable
import numpy as np
from gtsam.symbol_shorthand import B, C, L, T, V, X

from se23_filter.core.geometry import so3, square
from se23_filter.survey.problem.adjustment import Adjustment
from se23_filter.survey.problem.corner_weights import CORNER_OUTLIER
from se23_filter.survey.problem.noise import Noise

RIGID = 1e-5  # m and rad
_SIGMAS = gtsam.noiseModel.Diagonal.Sigmas


def solve_with_gtsam(guess: Adjustment, noise: Noise, focal_length: float) -> tuple[dict, float]:
    """Each landmark's 4x4 pose by number, and the CPU seconds of the optimiser alone."""
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    _add_states(graph, values, guess, noise)
    _add_tags(graph, values, guess, noise.levels["corners"][0, 0] / focal_length)
    started = time.process_time()
    result = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    seconds = time.process_time() - started
    rows = np.unique(guess.views.landmarks).tolist()
    return {row: result.atPose3(T(row)).matrix() for row in rows}, seconds


def _add_states(graph, values, guess: Adjustment, noise: Noise) -> None:
    states, imu, parameters = guess.unknowns.states, guess.recorded.imu, guess.recorded.parameters
    model = gtsam.PreintegrationCombinedParams.MakeSharedU(parameters.gravity.magnitude)
    gyro, accel = noise.imu * (parameters.imu.gyro_noise, parameters.imu.accel_noise)
    model.setGyroscopeCovariance(gyro**2 * np.eye(3))
    model.setAccelerometerCovariance(accel**2 * np.eye(3))
    model.setBiasOmegaCovariance(parameters.imu.gyro_walk**2 * np.eye(3))
    model.setBiasAccCovariance(parameters.imu.accel_walk**2 * np.eye(3))
    model.setIntegrationCovariance(1e-10 * np.eye(3))

    edges = np.union1d(states.times, imu.times)
    readings, firsts = imu.at((edges[1:] + edges[:-1]) / 2), edges.searchsorted(states.times)
    for k, biases in enumerate(states.biases):
        values.insert(X(k), _pose(states.attitudes[k], states.positions[k]))
        values.insert(V(k), states.velocities[k])
        values.insert(B(k), bias := gtsam.imuBias.ConstantBias(biases[3:], biases[:3]))
        if k + 1 < len(firsts):
            summed = gtsam.PreintegratedCombinedMeasurements(model, bias)
            for i in range(firsts[k], firsts[k + 1]):
                summed.integrateMeasurement(
                    readings[i, 3:], readings[i, :3], edges[i + 1] - edges[i]
                )
            keys = X(k), V(k), X(k + 1), V(k + 1), B(k), B(k + 1)
            graph.add(gtsam.CombinedImuFactor(*keys, summed))
    sigmas = np.repeat([parameters.initial.accel_bias_sigma, parameters.initial.gyro_bias_sigma], 3)
    graph.add(gtsam.PriorFactorConstantBias(B(0), gtsam.imuBias.ConstantBias(), _SIGMAS(sigmas)))
    graph.add(gtsam.PriorFactorPose3(X(0), values.atPose3(X(0)), _SIGMAS([0.1] * 3 + [0.001] * 3)))


def _add_tags(graph, values, guess: Adjustment, sigma: float) -> None:
    unknowns, (sightings, landmarks, steps, _) = guess.unknowns, guess.views
    sensor, (turn, shift, _) = guess.recorded.sensors[0], unknowns.cameras[0]
    given = _pose(sensor.mounting.pose.rotation, sensor.mounting.pose.position)
    values.insert(C(0), given.compose(_pose(so3.exp(turn), shift)))
    graph.add(gtsam.PriorFactorPose3(C(0), given, _SIGMAS(sensor.sigmas[:2].ravel())))

    for row, first in zip(*np.unique(landmarks, return_index=True), strict=True):
        pose = _pose(unknowns.landmark_rotations[row], unknowns.landmark_positions[row])
        values.insert(T(row), pose)
        for key, offset in enumerate(sightings.sizes[first] * square.CORNERS, L(4 * row)):
            values.insertPoint3(key, pose.transformFrom(offset))
            place = gtsam.Unit3(offset), np.linalg.norm(offset)
            graph.add(gtsam.BearingRangeFactor3D(T(row), key, *place, _SIGMAS([RIGID] * 3)))

    loss = gtsam.noiseModel.mEstimator.Cauchy.Create(CORNER_OUTLIER)
    model, lens = gtsam.noiseModel.Robust.Create(loss, _SIGMAS([sigma] * 2)), gtsam.Cal3_S2()
    projection = gtsam_unstable.ProjectionFactorPPPCal3_S2
    planes = sightings.rays[..., :2] / sightings.rays[..., 2:]
    for corners, row, step in zip(planes, landmarks.tolist(), steps.tolist(), strict=True):
        for key, corner in enumerate(corners, L(4 * row)):
            graph.add(projection(corner, model, X(step), C(0), key, lens))


def _pose(rotation: np.ndarray, position) -> gtsam.Pose3:
    return gtsam.Pose3(gtsam.Rot3(rotation), position)
