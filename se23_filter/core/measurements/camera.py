"""A camera's pose at the instant of an exposure.

    T_camera = T_imu  exp((t_exposure - t) twist)  T_mounting  T_correction

The correction is a turn and a shift in the camera's own axes. The exposure is at the frame's
stamp plus the estimated time offset. The frame is fused at about that time t, and the IMU's twist
covers the rest.

What the motion cannot reveal must stay unknown. But a linearised filter takes any change in its
Jacobians for motion, be it noise or its own corrections. So the Jacobians are taken at the given
mounting and a smoothed twist, and where they still change for no real motion, the pose's error is
redefined to make up for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core import limits
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.geometry.so3 import skew
from se23_filter.core.geometry.unrolled import (
    add,
    conjugate,
    cross,
    exp,
    matrix,
    multiply,
    rotate,
    scale,
    subtract,
)
from se23_filter.core.kalman.blocks import POSE, VELOCITY
from se23_filter.core.kalman.equations import Variables
from se23_filter.core.kalman.noise_learning import CornerNoise
from se23_filter.core.kalman.state import CameraNotes, Sample, State
from se23_filter.core.kalman.twist import LONGEST_PREDICTION, Twist
from se23_filter.core.measurements import time_offset
from se23_filter.core.measurements.camera_blocks import as_pose, blocks_of, corrections, priors
from se23_filter.core.measurements.observation import Observation
from se23_filter.core.parameters import Imu
from se23_filter.core.types import NANOSECOND, ZERO, Array, Vector

_LARGEST_JITTER = 0.1  # rad
_VAGUE_SPEED = 0.1  # m/s, of sigma
_SMALLEST_BIAS_STEP = 0.002  # rad/s
_AVERAGING_NS = 30_000_000

# The twist covers an offset this small, so a synchronised camera need not wait for the next sample.
_NO_OFFSET = 0.001  # s

_IMU_POSE = Variables(POSE)
_I = np.eye(6)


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

    values, columns = corrections(state.values, state, seen.frame_id)
    lead = (seen.stamp_ns - state.stamp_ns) * NANOSECOND + values[6]
    ahead = Pose(scale(notes.twist.speed, lead), exp(scale(notes.twist.rate, lead)))
    if joint:
        lead += (state.stamp_ns - joint.stamp_ns) * NANOSECOND
        mounting @= Pose(scale(joint.speed, lead), exp(scale(joint.rate, lead)))
    in_imu = ahead @ mounting @ as_pose(values)
    in_map = imu @ in_imu

    jacobian = np.concatenate([_I, _on_calibration(state, seen, notes.twist, columns)], axis=1)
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
    frame_id, pose = seen.frame_id, Pose(state.motion[1], state.motion[0])
    last, stamps = state.cameras.get(frame_id), (seen.stamp_ns, state.stamp_ns)
    if last is None or last.mounting != seen.mounting:
        if last is None and len(state.cameras) >= limits.CAMERAS:
            return state
        state, first = state.without(last.blocks) if last else state, priors(seen)
        for block, covariance in first.items():
            state = state.with_blocks([block], np.zeros(block.size), covariance)
        rate = _mean_rate(state, recent)[0]
        twist = _latest(state).twist if state.cameras else Twist(rate, _speed(state), rate)
        state, course = time_offset.started(state, seen, again=last is not None)
        notes = CameraNotes(
            seen.mounting, tuple(first), twist, pose, *stamps, CornerNoise(), course
        )
        return with_notes(state, frame_id, notes)
    if not last.blocks:
        return state

    # All cameras go on from one twist, or its differences would seem to reveal a common offset.
    if (latest := _latest(state)) is not last:
        last = last._replace(twist=latest.twist, pose=latest.pose, fused_ns=latest.fused_ns)
    seconds = (state.stamp_ns - last.fused_ns) * NANOSECOND
    (rate, count), gyro = _mean_rate(state, recent), [sample.gyro for sample in recent[-3:]]
    sigma = imu.gyro_noise / math.sqrt(recent[-1].period_ns * NANOSECOND)
    speed = last.twist.speed if _is_speed_vague(state) else _speed(state)
    twist = last.twist.with_roughness(gyro, sigma)
    twist = twist.after(seconds, rate, speed, sigma / math.sqrt(count))
    state, course = time_offset.watched(state, seen, last, twist)
    notes = CameraNotes(last.mounting, last.blocks, twist, pose, *stamps, last.corner_noise, course)
    return with_notes(_allowing_for_jitter(state, seen, last, notes), frame_id, notes)


def with_notes(state: State, frame_id: str, notes: CameraNotes) -> State:
    state = state.copy()
    state.cameras = {**state.cameras, frame_id: notes}
    return state


def after_correction(prior: State, state: State) -> State:
    """Follows a new estimate of the twist, without taking it for a change in the motion.

    What the camera has fixed is pose + twist dt, whose error must stay as it is.
    """
    rate = subtract(prior.gyro_bias, state.gyro_bias)
    vague = bool(state.cameras) and _is_speed_vague(prior)
    if not state.cameras or not (vague or math.hypot(*rate) > _SMALLEST_BIAS_STEP):
        return state
    speed = subtract(_speed(state), _latest(state).twist.speed) if vague else ZERO
    for frame_id, notes in state.cameras.items():
        state = with_notes(state, frame_id, notes._replace(twist=notes.twist.shifted(rate, speed)))
    # The cameras soon agree among themselves, so the first stands for what they have in common.
    step = (*rotate(state.motion[0], rate), *rotate(state.motion[0], speed))
    offsets = (blocks_of(frame_id).time_offset for frame_id in state.cameras)
    if offset := next((block for block in offsets if block in state.layout), None):
        state = state.mixed(POSE, (offset,), -np.array([step]).T)
    if vague and (turning := state.camera_attitude()):
        state = state.mixed((VELOCITY,), turning[:1], -skew(step[3:]).dot(turning[1]))
    return state


def restarted(state: State) -> State:
    """The state with each camera's motion taken up afresh, after the pose was set."""
    pose = Pose(state.motion[1], state.motion[0])
    for frame_id, notes in state.cameras.items():
        twist = notes.twist._replace(speed=_speed(state))
        state = with_notes(state, frame_id, notes._replace(twist=twist, pose=pose))
    return state


def _on_calibration(state: State, seen: Observation, twist: Twist, columns: list[int]) -> Array:
    """The Jacobian of `view` on those of the seven corrections that are estimated."""
    (attitude, position, _), joint = state.motion, seen.joint
    lever, turned = (joint or seen.mounting).pose
    off_anchor, rate = subtract(position, state.anchor), rotate(attitude, twist.rate)
    rotation = matrix(multiply(attitude, turned))
    jacobian = np.zeros((6, 7))
    jacobian[:3, :3] = jacobian[3:, 3:6] = rotation
    jacobian[3:, :3] = skew(add(off_anchor, rotate(attitude, lever))).dot(rotation)
    jacobian[:, 6] = *rate, *add(rotate(attitude, twist.speed), cross(off_anchor, rate))
    if joint:
        jacobian[:, 6] += jacobian[:, :6].dot((*joint.rate, *joint.speed))
    return jacobian if len(columns) == 7 else jacobian[:, columns]


def _allowing_for_jitter(
    state: State, seen: Observation, last: CameraNotes, now: CameraNotes
) -> State:
    """Since the last frame, the estimate has turned by e and moved by d beyond the smoothed twist.

    That changes the Jacobian J on the calibration by [e]x J, and the lever of its turn by d.
    """
    seconds = (now.fused_ns - last.fused_ns) * NANOSECOND
    (was_at, was_turned), (position, attitude) = last.pose, now.pose
    turn = exp(scale(add(last.twist.rate, now.twist.rate), seconds / 2))
    x, y, z, w = multiply(attitude, conjugate(multiply(was_turned, turn)))
    if seconds > LONGEST_PREDICTION or 2 * math.hypot(x, y, z) > _LARGEST_JITTER:
        return state
    travel = add(rotate(was_turned, last.twist.speed), rotate(attitude, now.twist.speed))
    shift = subtract(subtract(position, was_at), scale(travel, seconds / 2))
    e, d = skew((scale((x, y, z), math.copysign(2, w)), shift))

    columns = corrections(state.values, state, seen.frame_id)[1]
    jacobian = _on_calibration(state, seen, now.twist, columns)
    change = (e @ jacobian.reshape(2, 3, -1)).reshape(6, -1)
    if columns[0] == 0:
        change[3:, :3] += d.dot(jacobian[:3, :3])
    return state.mixed(POSE, now.blocks, -change)


def _mean_rate(state: State, recent: Sequence[Sample]) -> tuple[Vector, int]:
    """The IMU's latest rate, and the number of samples that it is a mean of."""
    count = min(max(round(_AVERAGING_NS / recent[-1].period_ns), 1), len(recent))
    x, y, z = map(sum, zip(*[sample.gyro for sample in recent[-count:]], strict=True))
    rate = subtract(scale((x, y, z), 1 / count), state.gyro_bias)
    return rate, count


def _latest(state: State) -> CameraNotes:
    """Those of the calibrated camera that was fused last."""
    return max(state.cameras.values(), key=lambda notes: (bool(notes.blocks), notes.fused_ns))


def _is_speed_vague(state: State) -> bool:
    return state.variance_of(VELOCITY) > _VAGUE_SPEED**2


def _speed(state: State) -> Vector:
    return rotate(conjugate(state.motion[0]), state.motion[2])
