"""Self-calibration on simulated robots: its honesty, large time offsets, and exact rigs."""

from dataclasses import replace

import numpy as np

from benchmarks.robots import FIXED_RIG, Run, run
from se23_filter.simulation import paths, rooms
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import MODELLED_IMU
from se23_filter.simulation.robot import simulate_robot

CAMERA = SimulatedCamera()
HALL = rooms.room(40, 12, 10, (0.5, 2.0, 3.2), 0.3)
RUNS = 30


def rough_robot(seed: int, *, flying: bool, duration: float = 40.0) -> Run:
    """The rig, the map and the IMU are all drawn with the sigmas that the filter is told."""
    path, tags = (paths.flight, HALL) if flying else (None, None)
    recording = simulate_robot(path, duration, seed, tags=tags, imu=MODELLED_IMU)
    taped = replace(recording, landmarks=rooms.taped(recording.landmarks, seed))
    return run(taped, CAMERA.rough_rig(seed))


def mistimed_drone(offset: float, seed: int = 0, duration: float = 30.0) -> Run:
    """Its images' stamps are `offset` seconds early. It gives tag poses."""
    camera = replace(CAMERA, time_offset=offset, output="poses")
    recording = simulate_robot(paths.flight, duration, seed, tags=HALL, cameras=[camera])
    return run(recording, CAMERA.exact_rig(), since=15)


def with_and_without(path: paths.Path, seed: int, duration: float = 40.0) -> tuple[Run, Run]:
    """A robot whose rig is exact, with calibration on and off."""
    recording = simulate_robot(path, duration, seed)
    return run(recording, CAMERA.exact_rig()), run(recording, CAMERA.exact_rig() | FIXED_RIG)


def main() -> None:
    for flying in (True, False):
        runs = [rough_robot(seed, flying=flying) for seed in range(RUNS)]
        pose = np.mean([each.nees() for each in runs])
        rig = np.mean([each.calibration_nees(CAMERA.calibration) for each in runs])
        print(
            f"{RUNS} {'flights' if flying else 'drives'}: pose NEES {pose:.2f}, rig NEES {rig:.2f}"
        )
    for offset in (0.02, -0.05, -0.1, 0.15, -0.15):
        runs = [mistimed_drone(offset, seed) for seed in range(3)]
        error = max(abs(each.camera.time_offset - offset) for each in runs)
        print(
            f"offset {1e3 * offset:+.0f} ms: up to {1e3 * max(map(Run.rmse, runs)):.1f} mm RMSE, "
            f"{1e3 * max(map(Run.worst, runs)):.1f} mm at any time; found to {1e3 * error:.1f} ms"
        )
    for name, path in (("parked", paths.parked()), ("driving", paths.ellipse())):
        pairs = [with_and_without(path, seed) for seed in range(10)]
        for error in ("position", "attitude"):
            ratios = [on.rmse(error) / off.rmse(error) for on, off in pairs]
            print(
                f"{name}, exact rig: {error} error with calibration over without: "
                f"{np.mean(ratios):.2f}, at worst {max(ratios):.2f}"
            )
