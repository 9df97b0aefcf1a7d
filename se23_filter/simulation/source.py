"""What a command or the replay plays: a recording on disk, or the built-in flight."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import ImuSample, Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Event, Recording
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.trajectory import Trajectory
from se23_filter.formats.maps.reader import read_map
from se23_filter.formats.recordings import insert_frames, open_recording
from se23_filter.formats.truth import marker_rotation, prepared
from se23_filter.simulation import flight
from se23_filter.simulation.landmarks import VirtualLandmarks

OPENING_EVENTS = 2000  # in which a bag's static transforms are looked for
_COMPARED_EVENTS = 8000
_LEAST_MARKER_TURN = 3.0  # degrees
logger = logging.getLogger(__name__)


def load_source(
    name_or_path: str | Path,
    parameters: Parameters,
    *,
    landmarks: Path | None = None,
    features: Path | None = None,
    truth: Path | str | None = None,
    truth_mounting: Pose | None = None,
    virtual: VirtualLandmarks | None = None,
) -> Recording:
    """The word `simulated` is the built-in flight; anything else is a path.

    A recording with a ground truth and no features gets virtual landmarks.
    """
    virtual = virtual or VirtualLandmarks()
    if name_or_path == flight.NAME:
        if features or truth:
            raise InputError("the simulated flight makes its own features and ground truth")
        return _simulated(landmarks or parameters.map_file, virtual, parameters)

    recording = open_recording(
        name_or_path, parameters, landmarks=landmarks, features=features, truth=truth
    )
    recording = prepared(recording, truth_mounting)
    if recording.has_frames:
        return recording
    if recording.truth is None:
        _point_to_zip(Path(name_or_path).expanduser())
        return recording
    logger.warning("%s has no features: using virtual ones, made from its truth", recording.name)
    return with_virtual_frames(recording, recording.truth, virtual, parameters)


def _point_to_zip(bag: Path) -> None:
    """EuRoC's bags have no ground truth of the IMU, but the zips beside them do."""
    if bag.suffix == ".bag" and (sequence := bag.with_suffix(".zip")).is_file():
        logger.warning("%s has no features or ground truth; try %s beside it", bag, sequence.name)


def with_virtual_frames(
    recording: Recording, truth: Trajectory, virtual: VirtualLandmarks, parameters: Parameters
) -> Recording:
    """Frames of the recording's map, or of a new one, as the configured camera would give them."""
    opening = [item for _, item in islice(recording.events(), OPENING_EVENTS)]
    first = next((item for item in opening if isinstance(item, ImuSample)), None)
    mountings = Mountings(parameters)
    mountings.set_imu_frame(first.frame_id if first else "")
    for item in opening:
        if isinstance(item, Transform):
            with suppress(InputError):  # reported when it is played
                mountings.add(item)
    _warn_of_marker(recording, truth, mountings.imu_in_base)
    # The truth is the base frame's, but a frame with no name is the IMU's or the camera's.
    sensor = mountings.imu_in_base @ (mountings.sensor_in_imu("") or IDENTITY)

    landmarks = recording.landmarks or virtual.place(truth)
    poses = virtual.poses(truth, first.stamp_ns if first else 0)
    offset_ns = round(parameters.camera.time_offset * 1e9)

    def events() -> Iterator[Event]:
        frames = virtual.frames(landmarks, poses, sensor, offset_ns)
        return insert_frames(recording.events(), frames)

    return replace(recording, events=events, landmarks=landmarks, has_frames=True)


def _warn_of_marker(recording: Recording, truth: Trajectory, imu_in_base: Pose) -> None:
    """Virtual landmarks made from a marker's poses would look like a camera that is turned."""
    items = (item for _, item in islice(recording.events(), _COMPARED_EVENTS))
    rotation = marker_rotation(truth, [item for item in items if isinstance(item, ImuSample)])
    if rotation is None:
        return
    marker = Pose.from_rotation(imu_in_base.rotation @ rotation)
    degrees = math.degrees(2 * math.acos(min(abs(marker.quaternion_xyzw[3]), 1)))
    if degrees > _LEAST_MARKER_TURN:
        logger.warning(
            "the gyro shows that the ground truth is turned by a constant %.0f degrees from the "
            "base frame. Either it follows a marker, or the IMU's mounting is wrong. For a marker, "
            "give --truth-mounting=X,Y,Z,%.4f,%.4f,%.4f,%.4f with its position in the base frame",
            *(degrees, *marker.quaternion_xyzw),
        )


def _simulated(
    map_file: Path | str, virtual: VirtualLandmarks, parameters: Parameters
) -> Recording:
    recording = flight.simulate_flight(
        virtual.seed,
        frame_rate=virtual.rate,
        landmarks=read_map(map_file) if map_file else None,
        landmark_count=virtual.count,
        landmark_noise=virtual.noise,
    )
    read = (map_file, parameters.imu.noise_file, parameters.camera.info_file)
    return replace(recording, sources=tuple(Path(file).expanduser() for file in read if file))
