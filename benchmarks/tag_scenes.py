"""The recordings with a real tag detector's output, under `SE23_TEST_DATA`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import scenes
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.formats.parameter_files import load_parameters
from se23_filter.formats.recordings import open_recording

APRILGRID = "aprilgrid"
PRINTED = ("V2_01_easy", "V1_02_medium")


class Scene(NamedTuple):
    recording: Recording
    parameters: Parameters


def folders(name: str) -> tuple[Path, Path]:
    """Where the IMU's samples are, and where the detections, maps and rigs."""
    flight, landmarks, _ = scenes.paths(name, "printed")
    if name == APRILGRID:
        return (flight.parents[1] / "real" / APRILGRID,) * 2
    return flight, landmarks.parent


def parameters_of(name: str, rig: str, settings: Sequence[str] = ()) -> Parameters:
    scene = folders(name)[1]
    lens = f"camera.info_file={scene / 'camera_info.yaml'}"
    return load_parameters(scene / f"rig_{rig}.yaml", [lens, *settings])


def load(
    name: str,
    tags: str | None = "exact",
    rig: str = "exact",
    features: str = "corners",
    settings: Sequence[str] = (),
) -> Scene:
    """`APRILGRID` or one of `PRINTED`, with its events in memory.

    `tags` is `exact` or None, or else `taped` on a flight and `4` or `1` on the grid. `rig` is
    `exact` or `rough`, `features` is `corners` or `poses`, and `settings` are as for `--set`.
    """
    sequence, scene = folders(name)
    on_grid = name == APRILGRID
    tags = "36" if on_grid and tags == "exact" else tags
    parameters = parameters_of(name, rig, settings)
    recording = open_recording(
        sequence,
        parameters,
        landmarks=tags and scene / f"map_{tags}.yaml",
        features=scene / f"{features}.csv",
        truth=scene / "reference.csv" if on_grid else None,
    )
    return Scene(scenes.in_memory(recording), parameters)
