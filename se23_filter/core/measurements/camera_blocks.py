"""The blocks that calibrate a camera: from the given mounting into the state, and out again."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from se23_filter.core import limits
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.geometry.unrolled import (
    exp,
)
from se23_filter.core.kalman.blocks import CAMERA_ATTITUDE, Block
from se23_filter.core.kalman.state import State
from se23_filter.core.measurements.observation import Observation
from se23_filter.core.types import Array, vector


class CameraBlocks(NamedTuple):
    attitude: Block
    position: Block
    time_offset: Block


@lru_cache(maxsize=4 * limits.CAMERAS)
def blocks_of(frame_id: str) -> CameraBlocks:
    """Each holds the correction to what was given."""
    return CameraBlocks(
        Block(CAMERA_ATTITUDE, 3, frame_id),
        Block("camera position", 3, frame_id),
        Block("time offset", 1, frame_id),
    )


def calibration(state: State, frame_id: str, corner_sigma: float) -> CameraCalibration:
    """As reported: restrained, and with sigmas that allow for that."""
    notes = state.cameras[frame_id]
    reported, shift = state.values, np.zeros(sum(block.size for block in notes.blocks))
    if (restraint := state.restraint) and restraint.layout is state.layout:
        reported = restraint.values + restraint.error
        shift = restraint.error[state.layout.place(notes.blocks)]
    values, columns = corrections(reported, state, frame_id)
    covariance = np.zeros((7, 7))
    covariance[np.ix_(columns, columns)] = state.covariance_of(*notes.blocks) + np.outer(
        shift, shift
    )

    pose = notes.mounting.imu_in_base @ notes.mounting.pose @ as_pose(values)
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


def corrections(values: Array, state: State, frame_id: str) -> tuple[list[float], list[int]]:
    """The turn, the shift and the time offset as seven numbers, and which are estimated."""
    blocks = state.cameras[frame_id].blocks
    estimated: list[float] = values[state.layout.place(blocks)].tolist()
    if len(estimated) == 7:
        return estimated, list(range(7))
    owners = [block for block in blocks_of(frame_id) for _ in range(block.size)]
    columns = [column for column, block in enumerate(owners) if block in blocks]
    return [dict(zip(columns, estimated, strict=True)).get(i, 0.0) for i in range(7)], columns


def as_pose(values: list[float]) -> Pose:
    return Pose((values[3], values[4], values[5]), exp((values[0], values[1], values[2])))


def priors(seen: Observation) -> dict[Block, Array]:
    """The first covariance of each block whose sigmas are not zero."""
    mounting = seen.mounting
    axes = (mounting.imu_in_base @ mounting.pose).rotation
    given = (
        (mounting.attitude_sigmas, axes),
        (mounting.position_sigmas, axes),
        ((mounting.time_offset_sigma,), np.eye(1)),
    )
    roots = {
        block: turn.T * np.maximum(sigmas, 1e-3 * max(sigmas))
        for block, (sigmas, turn) in zip(blocks_of(seen.frame_id), given, strict=True)
        if any(sigmas)
    }
    return {block: root @ root.T for block, root in roots.items()}
