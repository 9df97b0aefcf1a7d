"""One way to open a recording: an ASL folder or zip, a bag, or a bare IMU table."""

import functools
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import ImuSample, Odometry
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Event, Recording
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import NANOSECOND, Stamps
from se23_filter.formats import asl
from se23_filter.formats.maps.reader import read_map
from se23_filter.formats.tables import series
from se23_filter.formats.tables.features import FeatureSeries, read_features
from se23_filter.formats.text import Source

_log = logging.getLogger(__name__)
_LONGEST_STEP_NS = 10**9


def open_recording(
    path: str | Path,
    parameters: Parameters,
    *,
    landmarks: str | Path | None = None,
    features: str | Path | None = None,
    truth: str | Path | None = None,
) -> Recording:
    """`landmarks`, `features` and `truth` take the place of what the recording has itself.

    `truth` is a table, an ASL sequence or a topic of the bag. Without `landmarks`, the map is
    `parameters.map_file`, or else the bag's.
    """
    try:
        return _open(Path(path).expanduser(), parameters, landmarks, features, truth)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None


def read_truth(path: Path) -> tuple[Trajectory, tuple[Path, ...]]:
    """The ground truth in a table or an ASL sequence, and the files that hold it."""
    sequence = asl.find_sequence(path)
    if sequence is None:
        return series.read_trajectory(Source.of(path)), (path,)
    if sequence.truth is None:
        raise InputError(f"{path} has no ground truth")
    return series.read_trajectory(sequence.truth), sequence.files


def _open(
    path: Path,
    parameters: Parameters,
    landmarks: str | Path | None,
    features: str | Path | None,
    truth: str | Path | None,
) -> Recording:
    asl.on_disk(path).stat()
    map_file = landmarks or parameters.map_file
    landmark_map = read_map(map_file) if map_file else None
    frames = read_features(Source.of(features), parameters.camera.info_file) if features else None
    offset_ns = round(parameters.camera.time_offset / NANOSECOND)

    sequence = asl.find_sequence(path)
    if sequence is None and _is_bag(path):
        is_topic = truth and not asl.on_disk(Path(truth).expanduser()).exists()
        topic = str(truth) if is_topic else None
        recording = _open_bag(path, parameters, landmark_map, frames, offset_ns, topic)
        truth = None if topic else truth
    else:
        sequence = sequence or _bare_table(path)
        sequence = sequence._replace(truth=None) if truth else sequence
        recording = _open_tables(sequence, landmark_map, frames, offset_ns)

    given = (map_file, features, parameters.imu.noise_file, parameters.camera.info_file)
    sources = (*recording.sources, *(Path(file).expanduser() for file in given if file))
    if truth:
        trajectory, files = read_truth(Path(truth).expanduser())
        return replace(recording, truth=trajectory, sources=sources + files)
    return replace(recording, sources=sources)


def _is_bag(path: Path) -> bool:
    if path.suffix.lower() in (".csv", ".tsv", ".txt") and not path.is_dir():
        return False
    try:
        from se23_filter.formats.bags.reader import is_bag  # late: rosbags is slow, or absent
    except ModuleNotFoundError as error:
        cause = f"{path} is no ASL sequence, and reading a bag needs {error.name}"
        raise InputError(f"{cause}: pip install rosbags") from None
    return is_bag(path)


def _bare_table(path: Path) -> asl.Sequence:
    if path.is_dir():
        raise InputError(f"{path} holds neither mav0/imu0/data.csv nor a bag")
    return asl.Sequence(path.stem, Source.of(path), None, (path,))


def _open_tables(
    sequence: asl.Sequence,
    landmarks: LandmarkMap | None,
    frames: FeatureSeries | None,
    offset_ns: int,
) -> Recording:
    imu = series.read_imu(sequence.imu)
    events: Callable[[], Iterator[Event]] = imu.events
    if frames:
        _warn_if_apart(imu.arrivals_ns, frames.stamps_ns, offset_ns)
        events = functools.partial(series.merged_events, imu, frames, offset_ns)
    return Recording(
        sequence.name,
        events,
        landmarks,
        series.read_trajectory(sequence.truth) if sequence.truth else None,
        has_frames=frames is not None,
        sources=sequence.files,
        sample_count=len(imu.stamps_ns),
    )


def _warn_if_apart(imu_ns: Stamps, frames_ns: Stamps, offset_ns: int) -> None:
    first, last = int(frames_ns[0]) + offset_ns, int(frames_ns[-1]) + offset_ns
    if first > imu_ns[-1] or last < imu_ns[0]:
        _log.warning(
            "the features (%.3f to %.3f s) and the IMU (%.3f to %.3f s) share no time",
            *(stamp * NANOSECOND for stamp in (first, last, imu_ns[0], imu_ns[-1])),
        )


def _open_bag(
    path: Path,
    parameters: Parameters,
    landmarks: LandmarkMap | None,
    frames: FeatureSeries | None,
    offset_ns: int,
    truth_topic: str | None,
) -> Recording:
    from se23_filter.formats.bags.reader import open_bag

    bag = open_bag(
        path, parameters, landmarks=landmarks, truth_topic=truth_topic, with_frames=frames is None
    )
    if frames is None:
        return bag
    return replace(
        bag, events=lambda: insert_frames(bag.events(), frames.events(offset_ns)), has_frames=True
    )


def with_odometry(recording: Recording, path: Path) -> Recording:
    """The recording with a table of the base frame's poses in place of its own odometry."""
    path = path.expanduser()
    table = series.read_trajectory(Source.of(path))

    def events() -> Iterator[Event]:
        poses = map(Pose.checked, table.positions, table.quaternions_xyzw)
        readings = map(Odometry, table.stamps_ns.tolist(), poses)
        others = (event for event in recording.events() if not isinstance(event[1], Odometry))
        return insert_frames(others, ((reading.stamp_ns, reading) for reading in readings))

    return replace(recording, events=events, sources=(*recording.sources, path))


def insert_frames(events: Iterator[Event], frames: Iterator[Event]) -> Iterator[Event]:
    """Put each frame before the first IMU sample that reaches its stamp.

    A bag's arrival times are no guide: they are by the recorder's clock, not the sensors'.
    """
    waiting = next(frames, None)
    previous_ns = None
    for arrival_ns, item in events:
        if isinstance(item, ImuSample):
            # One stray stamp from the future must not release every frame.
            reached_ns = min(item.stamp_ns, (previous_ns or item.stamp_ns) + _LONGEST_STEP_NS)
            while waiting and waiting[0] <= reached_ns:
                yield arrival_ns, waiting[1]
                waiting = next(frames, None)
            previous_ns = item.stamp_ns
        yield arrival_ns, item
