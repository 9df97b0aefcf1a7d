"""A camera's pose at the instant of an exposure, and the blocks that calibrate it.

    T_camera = T_imu  exp((t_exposure - t) twist)  T_mounting  T_correction

The correction is a turn and a shift in the camera's own axes. The exposure is at the frame's
stamp plus the estimated time offset. The frame is fused at about that time t, and the IMU's twist
covers the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core import limits
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import (
    add,
    conjugate,
    cross,
    exp,
    matrix,
    rotate,
    scale,
    subtract,
)
from se23_filter.core.kalman.blocks import POSE, Block
from se23_filter.core.kalman.equations import Variables
from se23_filter.core.kalman.noise_learning import CornerNoise
from se23_filter.core.kalman.state import CameraNotes, Sample, State
from se23_filter.core.measurements.observation import Observation
from se23_filter.core.parameters import Imu
from se23_filter.core.stream.mountings import Mounting
from se23_filter.core.types import NANOSECOND, ZERO, Array, Vector, vector

# Noise in the twist would pass for motion, and a parked robot would seem to reveal its time
# offset. So the twist is followed with this much backlash.
_RATE_BACKLASH = 4.0  # sigmas of the averaged gyro
_SPEED_BACKLASH = 0.08  # m/s
_AVERAGING_NS = 30_000_000

# The twist covers an offset this small, so a synchronised camera need not wait for the next sample.
_NO_OFFSET = 0.001  # s

_IMU_POSE = Variables(POSE)
_POSE_COLUMNS = np.eye(6, 13)


class CameraBlocks(NamedTuple):
    attitude: Block
    position: Block
    time_offset: Block


def blocks_of(frame_id: str) -> CameraBlocks:
    """Each holds the correction to what was given."""
    return CameraBlocks(
        Block("camera attitude", 3, frame_id),
        Block("camera position", 3, frame_id),
        Block("time offset", 1, frame_id),
    )


class View(NamedTuple):
    """The camera's pose, and its error (phi, rho) about the state's anchor in terms of blocks."""

    in_imu: Pose
    in_map: Pose
    variables: Variables


def view(state: State, seen: Observation) -> View:
    """With w and v the IMU's twist in the map, and l the lever from the anchor to the camera:

    phi_c = phi + R_c d_turn + w dt        rho_c = rho + [l]x R_c d_turn + R_c d_shift + v dt
    """
    attitude, position, _ = state.motion
    imu, joint = Pose(position, attitude), seen.joint
    mounting = joint.pose if joint else seen.mounting.pose
    notes = state.cameras.get(seen.frame_id)
    if notes is None or not notes.blocks:
        return View(mounting, imu if mounting is IDENTITY else imu @ mounting, _IMU_POSE)

    values, columns = _corrections(state.values, state, seen.frame_id)
    lead = (seen.stamp_ns - state.stamp_ns) * NANOSECOND + values[6]
    ahead = Pose(scale(notes.speed, lead), exp(scale(notes.rate, lead)))
    if joint:
        lead += (state.stamp_ns - joint.stamp_ns) * NANOSECOND
        mounting @= Pose(scale(joint.speed, lead), exp(scale(joint.rate, lead)))
    in_imu = ahead @ mounting @ _as_pose(values)
    in_map = imu @ in_imu

    rotation, rate = matrix(in_map.quaternion_xyzw), rotate(attitude, notes.rate)
    speed = add(rotate(attitude, notes.speed), cross(subtract(position, state.anchor), rate))
    jacobian = _POSE_COLUMNS.copy()
    jacobian[:3, 6:9] = jacobian[3:, 9:12] = rotation
    jacobian[3:, 6:9] = skew(subtract(in_map.position, state.anchor)).dot(rotation)
    jacobian[:, 12] = *rate, *speed
    if joint:
        jacobian[:, 12] += jacobian[:, 6:12].dot((*joint.rate, *joint.speed))
    if len(columns) < 7:
        jacobian = jacobian[:, [*range(6), *(6 + column for column in columns)]]
    return View(in_imu, in_map, Variables(POSE + notes.blocks, jacobian))


def exposure_ns(state: State | None, seen: Observation) -> int:
    """When to fuse a frame: at the best guess of its exposure, but not before an earlier one."""
    notes = state.cameras.get(seen.frame_id) if state else None
    if state is None or notes is None or not notes.blocks:
        return seen.stamp_ns
    offset = state.value_of(blocks_of(seen.frame_id).time_offset).item()
    when_ns = seen.stamp_ns + (round(offset / NANOSECOND) if abs(offset) > _NO_OFFSET else 0)
    return max(when_ns, notes.fused_ns) if seen.stamp_ns >= notes.stamp_ns else when_ns


def noting(state: State, seen: Observation, recent: Sequence[Sample], imu: Imu) -> State:
    """The state with this frame's camera in it, and its twist brought up to date."""
    frame_id, mounting = seen.frame_id, seen.mounting
    notes = state.cameras.get(frame_id)
    if notes is None or notes.mounting != mounting:
        if notes is None and len(state.cameras) >= limits.CAMERAS:
            return state
        state, blocks = _with_prior(state.without(notes.blocks) if notes else state, seen)
        rate, speed = _twist(state, recent)[:2]
        noise = CornerNoise()
    elif blocks := notes.blocks:
        rate, speed, seconds = _twist(state, recent)
        backlash = _RATE_BACKLASH * imu.gyro_noise / math.sqrt(seconds)
        rate, speed = (
            _follow(notes.rate, rate, backlash),
            _follow(notes.speed, speed, _SPEED_BACKLASH),
        )
        noise = notes.corner_noise
    else:
        return state
    notes = CameraNotes(mounting, blocks, rate, speed, seen.stamp_ns, state.stamp_ns, noise)
    return with_notes(state, frame_id, notes)


def with_notes(state: State, frame_id: str, notes: CameraNotes) -> State:
    state = state.copy()
    state.cameras = {**state.cameras, frame_id: notes}
    return state


def after_correction(prior: State, state: State) -> State:
    """Follows a large correction of the twist, without taking it for a change in the motion.

    What the camera has fixed is pose + twist dt. A new estimate of the twist must leave the error
    of that sum alone, or the step in the Jacobian would seem to reveal the time offset.
    """
    if not state.cameras:
        return state
    rate = subtract(prior.gyro_bias, state.gyro_bias)
    speed = subtract(_speed(state), _speed(prior))
    if math.hypot(*rate) < 0.01 and math.hypot(*speed) < _SPEED_BACKLASH / 2:
        return state
    attitude = state.motion[0]
    change = np.array([[*rotate(attitude, rate), *rotate(attitude, speed)]]).T
    for frame_id, notes in state.cameras.items():
        if (block := blocks_of(frame_id).time_offset) in state.layout:
            notes = notes._replace(rate=add(notes.rate, rate), speed=add(notes.speed, speed))
            state = with_notes(state.mixed(POSE, (block,), -change), frame_id, notes)
    return state


def restarted(state: State) -> State:
    """The state with each camera's twist taken afresh from its velocity."""
    for frame_id, notes in state.cameras.items():
        state = with_notes(state, frame_id, notes._replace(speed=_speed(state)))
    return state


def calibration(state: State, frame_id: str, corner_sigma: float) -> CameraCalibration:
    """As reported: restrained, and with sigmas that allow for that."""
    notes = state.cameras[frame_id]
    step = state.restraint.error if state.restraint else ()
    restraint = np.zeros_like(state.values)
    restraint[: len(step)] = step
    values, columns = _corrections(state.values + restraint, state, frame_id)
    covariance, shift = np.zeros((7, 7)), restraint[state.layout.indices(notes.blocks)]
    covariance[np.ix_(columns, columns)] = state.covariance_of(*notes.blocks) + np.outer(
        shift, shift
    )

    pose = notes.mounting.imu_in_base @ notes.mounting.pose @ _as_pose(values)
    attitude, position = (
        vector(np.sqrt(np.diag(pose.rotation @ block @ pose.rotation.T)))
        for block in (covariance[:3, :3], covariance[3:6, 3:6])
    )
    noise = notes.corner_noise
    return CameraCalibration(
        frame_id,
        pose,
        notes.mounting.time_offset + values[6],
        position,
        attitude,
        math.sqrt(covariance[6, 6]),
        noise.sigma(corner_sigma) if noise.freedoms else None,
    )


def _corrections(values: Array, state: State, frame_id: str) -> tuple[list[float], list[int]]:
    """The turn, the shift and the time offset as seven numbers, and which are estimated."""
    blocks = state.cameras[frame_id].blocks
    estimated: list[float] = values[state.layout.place(blocks)].tolist()
    if len(estimated) == 7:
        return estimated, list(range(7))
    owners = [block for block in blocks_of(frame_id) for _ in range(block.size)]
    columns = [column for column, block in enumerate(owners) if block in blocks]
    return [dict(zip(columns, estimated, strict=True)).get(i, 0.0) for i in range(7)], columns


def _as_pose(values: list[float]) -> Pose:
    return Pose((values[3], values[4], values[5]), exp((values[0], values[1], values[2])))


def _with_prior(state: State, seen: Observation) -> tuple[State, tuple[Block, ...]]:
    """Adds the blocks whose sigmas are not zero."""
    mounting: Mounting = seen.mounting
    axes = (mounting.imu_in_base @ mounting.pose).rotation
    priors = (
        (mounting.attitude_sigmas, axes),
        (mounting.position_sigmas, axes),
        ((mounting.time_offset_sigma,), np.eye(1)),
    )
    added = []
    for block, (sigmas, turn) in zip(blocks_of(seen.frame_id), priors, strict=True):
        if any(sigmas):
            root = turn.T * np.maximum(sigmas, 1e-3 * max(sigmas))
            state = state.with_blocks([block], np.zeros(block.size), root @ root.T)
            added.append(block)
    return state, tuple(added)


def _twist(state: State, recent: Sequence[Sample]) -> tuple[Vector, Vector, float]:
    """The IMU's rate and velocity in its own axes, and the seconds that the rate is a mean of."""
    count = min(max(round(_AVERAGING_NS / recent[-1].period_ns), 1), len(recent))
    total = ZERO
    for sample in recent[-count:]:
        total = add(total, sample.gyro)
    rate = subtract(scale(total, 1 / count), state.gyro_bias)
    return rate, _speed(state), count * recent[-1].period_ns * NANOSECOND


def _speed(state: State) -> Vector:
    return rotate(conjugate(state.motion[0]), state.motion[2])


def _follow(held: Vector, measured: Vector, backlash: float) -> Vector:
    """The nearest vector to the held one that is within the backlash of the measured one."""
    gap = subtract(held, measured)
    size = math.hypot(*gap)
    return held if size <= backlash else add(measured, scale(gap, backlash / size))
