"""Tables of IMU samples and of ground truth."""

import functools
import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from se23_filter.core import limits
from se23_filter.core.inputs import ImuSample
from se23_filter.core.recording import Event
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.formats.tables import cells, columns
from se23_filter.formats.tables.columns import LENGTH, STAMP, Schema, axes
from se23_filter.formats.tables.features import FeatureSeries
from se23_filter.formats.tables.reader import Table, read_table
from se23_filter.formats.tables.stamps import FRAME_STEPS, IMU_STEPS, ROUNDED, read_stamps
from se23_filter.formats.text import Source, fault

_log = logging.getLogger(__name__)

# The last prefixes are those of PX4's SensorCombined and of Kalibr.
_GYRO = axes(
    "gyro_", "w|wrss|g|gyr|gyro|gyroscope|omega|angularvelocity gyrorad", columns.ANGULAR_RATE
)
_ACCEL = axes(
    "accel_",
    "a|arss|acc|accel|accelerometer|acceleration|linearacceleration accelerometerms2|alpha",
    columns.ACCELERATION,
)
# sensor_msgs/Imu as `ros2 topic echo --csv` writes it. With --no-arr an array is one cell.
_IMU_MESSAGES = tuple(
    f"sec,nanosec,frame_id,,,,{covariance},wx,wy,wz{covariance},ax,ay,az{covariance}"
    for covariance in ("," * 9, ",")
)
_IMU = Schema("IMU samples", (STAMP, *_GYRO, *_ACCEL), widths=(7,), messages=_IMU_MESSAGES)

# Motion capture leaves cells empty while it cannot see the body.
_POSITION = axes("", "|p|t|prsr|pos|position|poseposition|poseposeposition", LENGTH, blank=math.nan)
_WXYZ = axes(
    "q",
    "q|qrs|quat|quaternion|orientation|poseorientation|poseposeorientation",
    letters="wxyz",
    blank=math.nan,
)
_STATES = (
    axes("v", "v|vrsr|vel|velocity", columns.SPEED, required=False, blank=math.nan),
    axes("bw", "bw|bg|bwrss|gyrobias", columns.ANGULAR_RATE, required=False, blank=math.nan),
    axes("ba", "ba|barss|accelbias", columns.ACCELERATION, required=False, blank=math.nan),
)
_POSE_MESSAGES = (
    "sec,nanosec,frame_id,x,y,z,qx,qy,qz,qw",  # PoseStamped
    "sec,nanosec,frame_id,x,y,z,qx,qy,qz,qw" + "," * 36,  # PoseWithCovarianceStamped
    "sec,nanosec,frame_id,child_frame_id,x,y,z,qx,qy,qz,qw",  # TransformStamped
    "sec,nanosec,frame_id,child_frame_id,x,y,z,qx,qy,qz,qw" + "," * 78,  # Odometry
)
_TRUTH = Schema(
    "poses",
    (STAMP, *_POSITION, *_WXYZ, *itertools.chain(*_STATES)),
    widths=(8, 17),
    messages=_POSE_MESSAGES,
)

_CHUNK = 256  # samples that become Python objects at a time
_as_sample = functools.partial(tuple.__new__, ImuSample)  # `ImuSample._make`, at half the cost


@dataclass(frozen=True, eq=False)
class ImuSeries:
    """Samples in the file's order. The filter deals with repeats, swaps and strays."""

    arrivals_ns: Stamps
    stamps_ns: Stamps
    gyro: Array
    accel: Array

    def events(self) -> Iterator[Event]:
        """Each sample at its time of arrival."""
        return itertools.chain.from_iterable(map(self._chunk, range(0, len(self.gyro), _CHUNK)))

    def _chunk(self, start: int) -> Iterator[Event]:
        arrivals, stamps, gyro, accel = (
            values[start : start + _CHUNK].T.tolist()
            for values in (self.arrivals_ns, self.stamps_ns, self.gyro, self.accel)
        )
        fields = stamps, zip(*gyro, strict=True), zip(*accel, strict=True), [""] * len(stamps)
        return zip(arrivals, map(_as_sample, zip(*fields, strict=True)), strict=True)


def merged_events(imu: ImuSeries, features: FeatureSeries, offset_ns: int) -> Iterator[Event]:
    """What `merge_events` would give of the two, with the turns worked out beforehand."""
    # Stamps are below 2^62 in size, so with no more of the offset than that, the sum fits.
    frames_ns = features.stamps_ns + max(-(2**62), min(offset_ns, 2**62))
    places = np.searchsorted(imu.arrivals_ns, frames_ns)
    turns = np.insert(np.zeros(len(imu.arrivals_ns), np.uint8), places, 1)
    streams = imu.events(), features.events(offset_ns)
    return map(next, map(streams.__getitem__, turns.tobytes()))


def read_imu(source: Source) -> ImuSeries:
    """An IMU table, in rad/s and m/s^2."""
    table = read_table(source.name, source.blocks(), _IMU)
    stamps = read_stamps(table, IMU_STEPS)
    _refuse_rounded(table, stamps)
    gyro, accel = table.numbers(_GYRO), table.numbers(_ACCEL)
    is_bare = table.layout.header is None and columns.FRACTION not in table.arrays
    if is_bare and 7 < _usual_size(gyro) < 13 and _usual_size(accel) < 5:
        raise table.error("the accelerations seem to stand before the rates; add a header")
    return ImuSeries(_arrivals(table, stamps), stamps, gyro, accel)


def read_trajectory(source: Source) -> Trajectory:
    """Poses in the ASL or TUM form, with velocities and biases where the table has them."""
    table = read_table(source.name, source.blocks(), _TRUTH)
    is_tum = _is_bare_tum(table)
    stamps = read_stamps(table, FRAME_STEPS, "s" if is_tum else "")
    _refuse_rounded(table, stamps)
    positions = table.numbers(_POSITION)
    quaternions = table.numbers(_WXYZ if is_tum else (*_WXYZ[1:], _WXYZ[0]))
    states = [table.optional(group) for group in _STATES]
    states = [None if state is None or np.isnan(state).all() else state for state in states]

    lengths = np.sqrt(np.square(np.clip(quaternions, -2, 2)).dot(np.ones(4)))
    known = lengths > 0
    for values in (positions, *(state for state in states if state is not None)):
        known[np.flatnonzero(~(np.abs(values) < limits.COORDINATE)) // 3] = False
    table.refuse(known & (np.abs(lengths - 1) > 0.05), "the quaternion is not of unit length")
    if not known.any():
        raise table.error("no row has a finite pose")
    if not known.all():
        cause = f"{np.sum(~known)} rows from here on lack values and are left out"
        _log.warning("%s", fault(table.name, int(table.lines[known.argmin()]), cause))

    rows: Stamps | slice = slice(None)
    if not known.all() or (np.diff(stamps) <= 0).any():
        rows = np.flatnonzero(known)[np.unique(stamps[known], return_index=True)[1]]
    return Trajectory(
        stamps[rows],
        positions[rows],
        quaternions[rows] / lengths[rows, None],
        *(None if state is None else state[rows] for state in states),
    )


def _is_bare_tum(table: Table) -> bool:
    """Eight columns without a header: TUM has w last, in seconds; ASL has it first, in ns."""
    if table.layout.header is not None or len(table.arrays) != 8:
        return False
    whole, billionths = table.arrays[STAMP].T
    if table.layout.delimiter in (cells.SPACES, "\t") and whole.max() < 2**32 and billionths.any():
        return True
    if table.layout.delimiter == "," and not billionths.any() and whole.max() >= 2**32:
        return False
    raise table.error("w could be first or last; add a header like timestamp,x,y,z,qx,qy,qz,qw")


def _arrivals(table: Table, stamps: Stamps) -> Stamps:
    """Times that never go back. The median of three neighbours disarms a single stray stamp."""
    padded = np.concatenate([[stamps[:3].min()], stamps, [stamps[-3:].max()]])
    smooth = np.sort(np.column_stack([padded[:-2], stamps, padded[2:]]), axis=1)[:, 1]
    arrivals: Stamps = np.maximum.accumulate(smooth)
    behind = arrivals - stamps > cells.BILLION // 2
    lasting = np.convolve(behind, np.ones(10))[9:] == 10
    table.refuse(lasting, "time goes back from here on; sort the rows, or split the recordings")
    return arrivals


def _refuse_rounded(table: Table, stamps: Stamps) -> None:
    if 4 * (np.count_nonzero(np.diff(stamps)) + 1) < len(stamps):
        raise table.error(ROUNDED)


def _usual_size(vectors: Array) -> float:
    sizes = np.hypot.reduce(np.clip(vectors, -1e6, 1e6), axis=1)
    return float(np.sort(sizes)[len(sizes) // 2])
