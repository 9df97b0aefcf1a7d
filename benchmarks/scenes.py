"""The real flights, and the simulated landmark scenes over them, under `SE23_TEST_DATA`."""

import os
from dataclasses import replace
from pathlib import Path

from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.formats.recordings import open_recording

FLIGHTS = ("V2_01_easy", "V1_02_medium", "MH_04_difficult")
KINDS = ("room", "camera", "tags", "outliers")


def paths(flight: str, kind: str) -> tuple[Path, Path, Path]:
    """The flight's folder, and the scene's landmarks and features."""
    folder = os.environ.get("SE23_TEST_DATA")
    if not folder:
        raise SystemExit("set SE23_TEST_DATA to a folder with euroc/ and scenes/ (docs/results.md)")
    data = Path(folder)
    scene = data / "scenes" / flight / kind
    return data / "euroc" / flight, scene / "landmarks.csv", scene / "features.csv"


def load(flight: str, kind: str) -> Recording:
    """The scene, with its events in memory so that no timing includes reading."""
    folder, landmarks, features = paths(flight, kind)
    return in_memory(open_recording(folder, Parameters(), landmarks=landmarks, features=features))


def in_memory(recording: Recording) -> Recording:
    events = list(recording.events())
    return replace(recording, events=lambda: iter(events))
