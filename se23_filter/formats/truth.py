"""Ground truth as motion capture gives it: of a marker on the robot, and with glitches."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import ImuSample
from se23_filter.core.recording import Recording
from se23_filter.core.trajectory import GAP_FACTOR, Trajectory
from se23_filter.core.types import NANOSECOND, Array, Mask, median
from se23_filter.formats.documents.matrices import rigid_transform
from se23_filter.formats.documents.reader import read_document
from se23_filter.formats.text import quoted

logger = logging.getLogger(__name__)

# Each has a value for position, in metres, and one for attitude, in radians.
_LEAST_JUMP = np.array([0.03, 0.02])
_FASTEST_CHANGE = np.array([50.0, 100.0])  # of the velocity, in a second
_NOISES = 10  # times the usual step's error, for a jump
_NEIGHBOURS = 5  # steps on each side, whose median is the true motion
_LONGEST_GLITCH = 3.0  # s
_NEAR_A_GAP = 0.3  # s
_TURN_SAMPLES = 40  # of the IMU, for each rate that is compared


def prepared(recording: Recording, marker_in_base: Pose | None) -> Recording:
    """The recording with a ground truth that has no glitches, and is the base frame's."""
    if recording.truth is None:
        return recording
    truth = without_glitches(recording.truth)
    return replace(recording, truth=of_base(truth, marker_in_base) if marker_in_base else truth)


def read_mounting(text: str) -> Pose:
    """The marker's pose in the base frame: seven numbers, or a `sensor.yaml` with `T_BS`."""
    if (path := Path(text).expanduser()).suffix.lower() in (".yaml", ".yml"):
        return rigid_transform(read_document(path)["T_BS"])
    try:
        x, y, z, qx, qy, qz, qw = map(float, text.strip("[] ").replace(",", " ").split())
    except ValueError:
        raise InputError(
            f"the ground truth's mounting must be X,Y,Z,QX,QY,QZ,QW or a sensor.yaml, "
            f"not {quoted(text)}"
        ) from None
    return Pose.checked((x, y, z), (qx, qy, qz, qw))


def of_base(marker: Trajectory, marker_in_base: Pose) -> Trajectory:
    """The base frame's trajectory, given that of a marker on it."""
    base = marker_in_base.inverse()
    rotations = so3.from_quaternion(marker.quaternions_xyzw)
    levers, velocities = rotations @ base.position, marker.velocities
    if velocities is not None and len(marker) > 1:
        velocities = velocities + np.gradient(levers, _seconds(marker), axis=0)
    return replace(
        marker,
        positions=marker.positions + levers,
        quaternions_xyzw=so3.to_quaternions(rotations @ base.rotation),
        velocities=velocities,
    )


def without_glitches(truth: Trajectory) -> Trajectory:
    """A glitch is a stretch that the pose jumps into and, soon after, back out of."""
    if len(truth) <= 4 * _NEIGHBOURS:
        return truth
    sound = np.ones(len(truth), dtype=bool)
    for first, last in _glitches(truth):
        sound[first + 1 : last + 1] = False
    if sound.all():
        return truth
    logger.warning(
        "%d of the ground truth's %d poses are glitches, which jump away and back: left out",
        *(np.count_nonzero(~sound), len(truth)),
    )
    return _rows(truth, sound)


def marker_rotation(truth: Trajectory, samples: Sequence[ImuSample]) -> Array | None:
    """From the ground truth's axes to the IMU's, if their rates of turn clearly show it."""
    count = (len(samples) - 1) // _TURN_SAMPLES
    stamps = np.array([each.stamp_ns for each in samples[::_TURN_SAMPLES]])
    covered = truth.covers(stamps)
    usable = covered[1:] & covered[:-1] & (np.diff(stamps) > 0)
    if usable.sum() < 20:
        return None
    gyro = np.array([each.gyro for each in samples[: count * _TURN_SAMPLES]], float)
    gyro = gyro.reshape(count, -1, 3).mean(axis=1)[usable]
    begins, ends = stamps[:-1][usable], stamps[1:][usable]
    before, after = (so3.from_quaternion(truth.at(t).quaternions_xyzw) for t in (begins, ends))
    rates = _turns(before.transpose(0, 2, 1) @ after) / (NANOSECOND * (ends - begins))[:, None]
    if not np.isfinite(gyro).all():
        return None
    gyro, rates = gyro - gyro.mean(axis=0), rates - rates.mean(axis=0)
    left, strengths, right = np.linalg.svd(gyro.T @ rates)
    rotation: Array = left * (1, 1, np.linalg.det(left @ right)) @ right
    unexplained = ((gyro - rates @ rotation.T) ** 2).sum()
    return rotation if strengths[1] > 3 * unexplained else None


def _glitches(truth: Trajectory) -> Iterator[tuple[int, int]]:
    """The steps into and out of each. Step i leads from row i to the next."""
    seconds, rotations = _seconds(truth), so3.from_quaternion(truth.quaternions_xyzw)
    turns = _turns(rotations[1:] @ rotations[:-1].transpose(0, 2, 1))
    steps, spans = np.hstack([np.diff(truth.positions, axis=0), turns]), np.diff(seconds)[:, None]
    padded = np.pad(steps / spans, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), mode="reflect")
    windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0)
    jumps = (steps - np.sort(windows, axis=2)[..., _NEIGHBOURS] * spans).reshape(-1, 2, 3)
    sizes = np.linalg.norm(jumps, axis=2)
    least = np.maximum(_LEAST_JUMP, _NOISES * np.sort(sizes, axis=0)[len(sizes) // 2])
    sudden = np.flatnonzero((sizes > least + _FASTEST_CHANGE * spans**2).any(axis=1))
    gaps = np.flatnonzero(spans[:, 0] > GAP_FACTOR * median(spans[:, 0]))

    done = -1
    for first in sudden.tolist():
        if first <= done:
            continue
        end = seconds.searchsorted(seconds[first] + _LONGEST_GLITCH)
        later = sudden[sudden.searchsorted(first) : sudden.searchsorted(end)]
        away = (np.linalg.norm(jumps[later].cumsum(axis=0), axis=2) / least).max(axis=1)
        back = away < np.maximum.accumulate(away) / 3
        distances = np.abs(seconds[gaps + (gaps < first)] - seconds[first])
        if back.any():
            done = int(later[back.argmax()])
            yield first, done
        elif len(gaps) and distances.min() < _NEAR_A_GAP:  # as the marker is lost or found
            gap = int(gaps[distances.argmin()])
            yield min(first, gap), max(first, gap)


def _turns(rotations: Array) -> Array:
    return so3.log_quaternion(so3.to_quaternions(rotations))


def _seconds(truth: Trajectory) -> Array:
    seconds: Array = (truth.stamps_ns - truth.stamps_ns[0]) * NANOSECOND
    return seconds


def _rows(truth: Trajectory, kept: Mask) -> Trajectory:
    columns = {name: rows[kept] for name, rows in vars(truth).items() if rows is not None}
    return Trajectory(**columns)
