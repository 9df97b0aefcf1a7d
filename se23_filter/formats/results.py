"""The files that a run leaves in its output folder."""

import contextlib
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.formats.calibration import HEADER, calibration_yaml
from se23_filter.formats.maps.writer import map_yaml
from se23_filter.formats.output import Content, write_files

STATES = "states.csv"
COVARIANCES = "pose_covariance.csv"
TRAJECTORY = "trajectory.tum"
SUMMARY = "summary.json"
REPORT = "report.html"
FILES = (STATES, COVARIANCES, TRAJECTORY, SUMMARY, REPORT)
CALIBRATION = "calibration.yaml"  # only where a camera is mounted
MAP = "map.yaml"  # only where one is learnt
SUMMARY_VERSION = 1

_STATE_COLUMNS = (
    "#timestamp [ns]",
    *(f"p_RS_R_{axis} [m]" for axis in "xyz"),
    *(f"q_RS_{axis} []" for axis in "wxyz"),
    *(f"v_RS_R_{axis} [m s^-1]" for axis in "xyz"),
    *(f"b_w_RS_S_{axis} [rad s^-1]" for axis in "xyz"),
    *(f"b_a_RS_S_{axis} [m s^-2]" for axis in "xyz"),
)
_POSE_AXES = ("x", "y", "z", "rx", "ry", "rz")
_ROWS_AT_ONCE = 1000


def write_results(
    folder: Path,
    states: Trajectory,
    covariances: tuple[Stamps, Array] | None,
    summary: Mapping[str, object],
    report: str | None,
    inputs: Iterable[Path] = (),
    cameras: Collection[CameraCalibration] = (),
    landmarks: LandmarkMap | None = None,
) -> None:
    """Replace the folder's results as one set. `covariances` are stamps and 6x6 matrices."""
    files: dict[str, Content | None] = {
        STATES: states_csv(states),
        COVARIANCES: None if covariances is None else covariances_csv(*covariances),
        TRAJECTORY: trajectory_tum(states),
        SUMMARY: json.dumps({"format_version": SUMMARY_VERSION, **summary}, indent=2) + "\n",
        REPORT: report,
    }
    if landmarks:
        files[MAP] = map_yaml(landmarks)
    if cameras:
        files[CALIBRATION] = calibration_yaml(cameras)
    elif _is_earlier_result(folder / CALIBRATION):
        files[CALIBRATION] = None
    write_files({folder / name: content for name, content in files.items()}, inputs)


def _is_earlier_result(calibration: Path) -> bool:
    """Other tools' files have this name too."""
    with contextlib.suppress(OSError):
        if calibration.is_file():
            with calibration.open("rb") as stream:
                return stream.read(len(HEADER)) == HEADER.encode()
    return False


def states_csv(states: Trajectory) -> Iterator[str]:
    """The 17 columns of EuRoC's ground truth. What the states lack is written as nan."""
    unknown = np.broadcast_to(np.nan, states.positions.shape)
    quaternions = states.quaternions_xyzw
    rest = (states.velocities, states.gyro_biases, states.accel_biases)
    columns = [states.positions, quaternions[:, 3:], quaternions[:, :3]]
    columns += [unknown if column is None else column for column in rest]
    yield ",".join(_STATE_COLUMNS) + "\n"
    yield from _rows(states.stamps_ns, columns, ",%.9f")


def covariances_csv(stamps_ns: Stamps, covariances: Array) -> Iterator[str]:
    """The stamp, then the matrix row by row, with the digits that keep it positive definite."""
    names = (f"{row}_{column}" for row in _POSE_AXES for column in _POSE_AXES)
    yield ",".join(["#timestamp [ns]", *names]) + "\n"
    yield from _rows(stamps_ns, [covariances.reshape(-1, 36)], ",%.12e")


def trajectory_tum(states: Trajectory) -> Iterator[str]:
    """Seconds, position and quaternion, as evo reads them."""
    yield "# timestamp x y z qx qy qz qw\n"
    columns = states.positions, states.quaternions_xyzw
    yield from _rows(states.stamps_ns, columns, " %.9f", _seconds)


def _rows(
    stamps_ns: Stamps, columns: Sequence[Array], cell: str, stamp: Callable[[int], str] = str
) -> Iterator[str]:
    """Lines of an exact stamp and then the columns' values, each in the format `cell`."""
    for start in range(0, len(stamps_ns), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        values = np.hstack([column[part] for column in columns])
        line = "%s" + cell * values.shape[1] + "\n"
        rows = zip(map(stamp, stamps_ns[part].tolist()), *values.T.tolist(), strict=True)
        yield "".join(line % row for row in rows)


def _seconds(stamp_ns: int) -> str:
    seconds, nanoseconds = divmod(abs(stamp_ns), 10**9)
    return f"{'-' * (stamp_ns < 0)}{seconds}.{nanoseconds:09d}"
