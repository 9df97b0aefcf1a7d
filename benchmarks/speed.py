"""The library's and the command's CPU time, each against a yardstick timed in turn with it."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import scenes, tag_scenes
from benchmarks.corner_baselines import smooth_corners, smooth_projections
from benchmarks.smoother import smooth
from benchmarks.tags import TAPED
from se23_filter import Frame, LandmarkMap, Navigator, Parameters
from se23_filter.core.geometry import so3
from se23_filter.core.recording import Recording
from se23_filter.formats.results import states_csv
from se23_filter.simulation.flight import simulate_flight

ROUNDS = 11
V2_01_SECONDS = 114


def timed_in_turn(*jobs: Callable[[], object], rounds: int = ROUNDS) -> np.ndarray:
    """CPU seconds, a row for each job. Taking turns makes a drifting machine fair to all."""

    def cpu() -> float:
        spent = os.times()
        return time.process_time() + spent.children_user + spent.children_system

    def timed(job: Callable[[], object]) -> float:
        gc.collect()
        gc.freeze()  # or the collector's passes over the loaded data would count
        begin = cpu()
        job()
        return cpu() - begin

    return np.transpose([[timed(job) for job in jobs] for _ in range(rounds)])


def report(
    what: str, upper: Sequence[float], lower: Sequence[float], target: str = "no target"
) -> None:
    ratios = np.divide(upper, lower)
    print(
        f"{what}: {np.median(ratios):.2f} ({target}); rounds {ratios.min():.2f} to "
        f"{ratios.max():.2f}; {np.median(upper):.3g} s and {np.median(lower):.3g} s"
    )


def navigate(recording: Recording, parameters: Parameters | None = None) -> Iterator[tuple]:
    """The same numbers as `smooth` gives."""
    navigator = Navigator(recording.landmarks, parameters)
    for _, item in recording.events():
        if estimate := navigator.add(item):
            yield estimate.stamp_ns, estimate.position, estimate.quaternion_xyzw, estimate.velocity


def command(*arguments: object) -> None:
    with tempfile.TemporaryDirectory() as out:
        words = ["-m", "se23_filter.cli.main", "run", *arguments, "--no-report", "--out", out]
        subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


def against_gtsam() -> None:
    recording = scenes.load("V2_01_easy", "camera")
    folder, landmarks, features = scenes.paths("V2_01_easy", "camera")
    library, gtsam, process = timed_in_turn(
        lambda: deque(navigate(recording), maxlen=0),
        lambda: deque(smooth(recording), maxlen=0),
        partial(command, folder, "--landmarks", landmarks, "--features", features),
    )
    report("GTSAM over Navigator", gtsam, library, "at least 4")
    report("GTSAM over `se23 run --no-report`", gtsam, process)


def on_corners() -> None:
    exact = tag_scenes.load("V2_01_easy")
    rough = tag_scenes.load("V2_01_easy", "taped", "rough", settings=TAPED)
    calibrating, refining, projections, callback = timed_in_turn(
        lambda: deque(navigate(*exact), maxlen=0),
        lambda: deque(navigate(*rough), maxlen=0),
        lambda: deque(smooth_projections(*exact), maxlen=0),
        lambda: deque(smooth_corners(*exact), maxlen=0),
        rounds=3,
    )
    for name, theirs in (("projection factors", projections), ("one numpy factor", callback)):
        report(f"GTSAM with {name} over Navigator on corners", theirs, calibrating, "at least 4")
        report("the same with a taped map", theirs, refining, "at least 1")


def inexact_job(map_size: int) -> Callable[[], None]:
    """600 frames of six tags. A new one comes into view in every fifth, all through the map."""
    random = np.random.default_rng(0)
    positions = random.uniform((-3, -3, 2), (3, 3, 4), (map_size, 3))
    facing = np.tile(so3.to_quaternion(so3.exp([2.8, 0, 0])), (map_size, 1))
    sizes, sigmas = np.full(map_size, 0.3), np.full(map_size, 0.02)
    tags = LandmarkMap(range(map_size), positions, facing, sizes, sigmas, sigmas)
    views = [(tick // 5 + np.arange(6)) % map_size for tick in range(600)]
    frames = [
        Frame(tick * 50_000_000, rows.tolist(), positions[rows], quaternions_xyzw=facing[rows])
        for tick, rows in enumerate(views)
    ]
    return partial(play_frames, tags, frames)


def play_frames(landmarks: LandmarkMap, frames: Sequence[Frame]) -> None:
    navigator = Navigator(landmarks)
    for frame in frames:
        navigator.add_frame(frame)
        navigator.add_imu(frame.stamp_ns, (0, 0, 0), (0, 0, 9.81))
    assert navigator.status().counts["landmarks_used"] == sum(len(frame.ids) for frame in frames)


def frames_job(map_size: int, seen: int) -> Callable[[], None]:
    """500 frames, each of other landmarks, and just one IMU sample for each."""
    random = np.random.default_rng(0)
    landmarks = LandmarkMap(range(map_size), random.uniform(-5, 5, (map_size, 3)))
    frames = []
    for tick in range(500):
        rows = random.choice(map_size, seen, replace=False)
        points = random.normal(landmarks.positions[rows], 0.01)
        frames.append(Frame(tick * 50_000_000, rows.tolist(), points))

    return partial(play_frames, landmarks, frames)


def against_size() -> None:
    large, small = timed_in_turn(frames_job(1000, 1000), frames_job(1000, 100), rounds=9)
    report("a frame of 1,000 landmarks over one of 100", large, small, "at most 10")
    large, small = timed_in_turn(frames_job(100_000, 24), frames_job(100, 24), rounds=21)
    report("a map of 100,000 landmarks over one of 100", large, small, "at most 1.2")
    large, small = timed_in_turn(inexact_job(10_000), inexact_job(100), rounds=7)
    report("a map of 10,000 inexact tags over one of 100", large, small, "at most 1.3")


def write_flight(folder: Path, seconds: float) -> list[object]:
    """A simulated flight as files, and the command's arguments for it."""
    flight = simulate_flight(duration=seconds)
    imu, truth = folder / "mav0/imu0", folder / "mav0/state_groundtruth_estimate0"
    imu.mkdir(parents=True)
    truth.mkdir()
    (truth / "data.csv").write_text("".join(states_csv(flight.truth)))
    with (imu / "data.csv").open("w") as samples, (folder / "features.csv").open("w") as features:
        for stamp_ns, item in flight.events():
            if isinstance(item, Frame):
                for name, point in zip(item.ids, item.positions.round(4), strict=True):
                    print(stamp_ns, name, *point, sep=",", file=features)
            else:
                print(stamp_ns, *item.gyro, *item.accel, sep=",", file=samples)
    table = np.column_stack([flight.landmarks.ids, flight.landmarks.positions])
    np.savetxt(folder / "map.csv", table, "%d,%f,%f,%f", header="id,x,y,z", comments="")
    return [folder, "--landmarks", folder / "map.csv", "--features", folder / "features.csv"]


def against_length() -> None:
    with tempfile.TemporaryDirectory() as folder:
        jobs = (
            partial(command, *write_flight(Path(folder, str(times)), times * V2_01_SECONDS))
            for times in (10, 1)
        )
        long, short = timed_in_turn(*jobs, rounds=3)
    report("a recording ten times V2_01's length over one as long", long, short, "at most 11")


def main() -> None:
    against_gtsam()
    on_corners()
    against_size()
    against_length()
