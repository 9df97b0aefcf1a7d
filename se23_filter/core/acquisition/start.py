"""Where an estimate begins: at the configured state, or aligned with a frame."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from se23_filter.core.acquisition.consensus import Consensus, misalignment
from se23_filter.core.acquisition.evidence import Evidence
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import conjugate, multiply, rotate, scale, subtract
from se23_filter.core.kalman.blocks import (
    IMU_CALIBRATION,
    INERTIAL,
    MOTION,
    POSE,
    VELOCITY,
    Blocks,
)
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.types import Array, Quaternion, Vector, vector

LEVEL_MAP_TILT = math.radians(2.0)  # sigma
ANY_MAP_TILT = 0.3  # rad: sigma of "up" as a moving accelerometer gives it

_WRONG_START = 0.2  # rad


def at_pose(stamp_ns: int, pose: Pose, recent: Sequence[Sample], parameters: Parameters) -> State:
    """The IMU at a pose that no frame has confirmed."""
    initial = parameters.initial
    motion = (pose.quaternion_xyzw, pose.position, initial.velocity)
    return State(
        stamp_ns,
        motion,
        initial.gyro_bias,
        initial.accel_bias,
        first_gravity(pose.quaternion_xyzw, recent, parameters),
        first_covariance(parameters, INERTIAL.blocks),
        pose.position,
        Evidence(Mode.ACQUIRING, stamp_ns, stamp_ns, given=motion),
    )


def with_base_covariance(state: State, base: Pose, covariance: Array) -> State:
    """A start whose base frame has this covariance, in the order of Odometry."""
    jacobian = np.zeros((6, 6))
    jacobian[:3, 3:] = jacobian[3:, :3] = np.eye(3)
    jacobian[3:, 3:] = skew(subtract(base.position, state.anchor))
    return state.with_covariance(POSE, jacobian @ covariance @ jacobian.T)


def at_frame(
    stamp_ns: int, consensus: Consensus, recent: Sequence[Sample], parameters: Parameters
) -> State:
    """The IMU where a frame puts it."""
    attitude, position, _ = consensus.motion
    state = at_pose(stamp_ns, Pose(position, attitude), recent, parameters)
    return realigned(state, consensus, parameters)


def realigned(state: State, consensus: Consensus, parameters: Parameters) -> State:
    """The state moved to a frame's pose, with its velocity in doubt and its calibration kept."""
    attitude, position, _ = consensus.motion
    velocity = state.motion[2]
    if 9 * state.variance_of(VELOCITY) > math.hypot(*velocity) ** 2:
        velocity = parameters.initial.velocity
    else:  # a kidnapped robot keeps its speed in its own frame
        velocity = rotate(multiply(attitude, conjugate(state.motion[0])), velocity)

    state = state.with_covariance((VELOCITY,), first_covariance(parameters, (VELOCITY,)))
    return replace(
        state.with_covariance(POSE, consensus.covariance),
        motion=(attitude, position, velocity),
        anchor=position,
        funnels=None,
        evidence=Evidence(Mode.ACQUIRING, state.stamp_ns, state.stamp_ns),
    )


def doubting_calibration(state: State, recent: Sequence[Sample], parameters: Parameters) -> State:
    """The state with its biases as free to move as at the start, and gravity found anew.

    The cameras and the landmarks go back to what was given.
    """
    state = state.without(set(state.layout.blocks) - set(INERTIAL.blocks))
    state = state.with_covariance(IMU_CALIBRATION, first_covariance(parameters, IMU_CALIBRATION))
    gravity = first_gravity(state.motion[0], recent, parameters)
    return replace(state, gravity=gravity, cameras={}, last_seen={}, notes={}, restraint=None)


def keeping(state: State, learnt: State) -> State:
    """A new start with all that an earlier state had learnt of the sensors and the map."""
    return replace(
        learnt.with_covariance(MOTION, state.covariance_of(*MOTION)),
        stamp_ns=state.stamp_ns,
        motion=state.motion,
        anchor=state.anchor,
        evidence=state.evidence,
        noise_levels=state.noise_levels,
        funnels=None,
        restraint=None,
    )


def judged(
    state: State, consensus: Consensus, recent: Sequence[Sample], parameters: Parameters
) -> State:
    """A given start, once the first frame with a pose has come.

    Dead reckoning from a wrong attitude takes gravity for acceleration, so it is undone.
    """
    given = state.evidence.given
    state = replace(state, evidence=state.evidence._replace(given=None, used_ns=state.stamp_ns))
    if given is None or np.linalg.norm(misalignment(state.motion, consensus)[:3]) < _WRONG_START:
        return state
    gravity = state.gravity
    if not parameters.gravity.level_map:
        gravity = first_gravity(consensus.motion[0], recent, parameters)
    if state.notes:  # other sensors have taught it biases to suit the wrong attitude
        state = doubting_calibration(state, recent, parameters)
    state = state.with_covariance(MOTION, first_covariance(parameters, MOTION))
    return replace(state, motion=given, anchor=given[1], gravity=gravity)


def first_covariance(parameters: Parameters, blocks: Blocks) -> Array:
    """Of these blocks of a given state."""
    initial = parameters.initial
    sigmas = [
        initial.attitude_sigma,
        initial.position_sigma,
        initial.velocity_sigma,
        initial.gyro_bias_sigma,
        initial.accel_bias_sigma,
        LEVEL_MAP_TILT if parameters.gravity.level_map else ANY_MAP_TILT,
    ]
    by_block = dict(zip(INERTIAL.blocks, sigmas, strict=True))
    return np.diag(np.repeat([by_block[block] for block in blocks], 3) ** 2)


def first_gravity(attitude: Quaternion, recent: Sequence[Sample], parameters: Parameters) -> Vector:
    """Down the map's z; in a map of any orientation, against the mean specific force."""
    magnitude = parameters.gravity.magnitude
    force = vector(np.mean([sample.accel for sample in recent], axis=0))
    if parameters.gravity.level_map or math.hypot(*force) < 0.1 * magnitude:
        return 0.0, 0.0, -magnitude
    return scale(rotate(attitude, force), -magnitude / math.hypot(*force))
