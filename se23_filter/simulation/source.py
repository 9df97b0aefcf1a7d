"""What a command or the replay plays: a recording on disk, or the built-in flight."""

import logging
from dataclasses import replace
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.formats.maps import read_map
from se23_filter.formats.recordings import open_recording
from se23_filter.simulation import flight
from se23_filter.simulation.landmarks import VirtualLandmarks

logger = logging.getLogger(__name__)


def load_source(
    name_or_path: str | Path,
    parameters: Parameters,
    *,
    landmarks: Path | None = None,
    features: Path | None = None,
    truth: Path | str | None = None,
    virtual: VirtualLandmarks | None = None,
) -> Recording:
    """The word `simulated` is the built-in flight; anything else is a path.

    A recording with a ground truth and no features gets virtual landmarks.
    """
    virtual = virtual or VirtualLandmarks()
    if name_or_path == flight.NAME:
        if features or truth:
            raise InputError("the simulated flight makes its own features and ground truth")
        return _simulated(landmarks or parameters.map_file, virtual)

    recording = open_recording(
        Path(name_or_path), parameters, landmarks=landmarks, features=features, truth=truth
    )
    if recording.has_frames or recording.truth is None:
        return recording
    logger.warning("%s has no features: using virtual ones, made from its truth", recording.name)
    return virtual.add_to(recording, virtual.poses(recording.truth))


def _simulated(map_file: Path | str, virtual: VirtualLandmarks) -> Recording:
    recording = flight.simulate_flight(
        virtual.seed,
        frame_rate=virtual.rate,
        landmarks=read_map(Path(map_file)) if map_file else None,
        landmark_count=virtual.count,
        landmark_noise=virtual.noise,
    )
    return replace(recording, sources=(Path(map_file),) if map_file else ())
