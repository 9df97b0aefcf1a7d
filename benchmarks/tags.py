"""Errors on a real tag detector's output, beside PnP's and GTSAM's on the same corners."""

import math
from collections.abc import Iterable

import numpy as np

from benchmarks import tag_scenes
from benchmarks.robots import FIXED_RIG, Run, run
from benchmarks.tag_scenes import APRILGRID, PRINTED
from se23_filter import CameraCalibration, Pose
from se23_filter.core.recording import Recording
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import ZERO
from se23_filter.evaluation.run_log import RunLog

TAPED = ("map.position_sigma=0.02", "map.attitude_sigma=0.026")
FIXED = tuple(f"{name}={value}" for name, value in FIXED_RIG.items())


def on_grid(tags: str, rig: str, features: str, settings: Iterable[str] = ()) -> Run:
    return run(*tag_scenes.load(APRILGRID, tags, rig, features, tuple(settings)))


def on_taped_map(flight: str, features: str) -> Run:
    return run(*tag_scenes.load(flight, "taped", "rough", features, TAPED), since=30)


def miscalibration(name: str, result: Run) -> tuple[float, float, float]:
    """Milliseconds, degrees and millimetres from the scene's exact rig."""
    exact = tag_scenes.parameters_of(name, "exact").camera
    pose = Pose.checked(exact.position, exact.quaternion_xyzw)
    errors = result.calibration_errors(
        CameraCalibration("", pose, exact.time_offset, ZERO, ZERO, 0)
    )
    return (
        1e3 * abs(errors[6]),
        math.degrees(math.hypot(*errors[:3])),
        1e3 * math.hypot(*errors[3:6]),
    )


def main() -> None:
    from benchmarks.corner_baselines import smooth_corners, solve_pnp  # the tests need no GTSAM

    print("| Tags | Input | Rig | mm / degrees | Position NEES | ms / degrees / mm |")
    for tags in ("36", "4", "1"):
        for features in ("corners", "poses"):
            for rig, settings in (("exact", FIXED), ("exact", ()), ("rough", ())):
                result = on_grid(tags, rig, features, settings)
                learnt = _rig(APRILGRID, result)
                label = f"{tags} | {features} | {'held' if settings else rig}"
                print(f"| {label} | {_cell(result)} | {result.nees(3):.1f} | {learnt} |")
        scene = tag_scenes.load(APRILGRID, tags)
        for name, baseline in (("PnP", solve_pnp), ("GTSAM", smooth_corners)):
            print(f"| {tags} | corners | {name} | {_baseline(scene.recording, baseline(*scene))} |")

    print("\n| Flight | Input | Map and rig | mm / degrees | cm/s | ms / degrees / mm |")
    for flight in PRINTED:
        for features in ("corners", "poses"):
            exact = run(*tag_scenes.load(flight, features=features), since=30)
            for name, result in (("exact", exact), ("rough", on_taped_map(flight, features))):
                figures = f"{_cell(result)} | {100 * result.rmse('velocity'):.1f}"
                print(
                    f"| {flight[:5]} | {features} | {name} | {figures} | {_rig(flight, result)} |"
                )
        scene = tag_scenes.load(flight)
        for name, baseline in (("PnP", solve_pnp), ("GTSAM", smooth_corners)):
            print(f"| {flight[:5]} | {name} | {_baseline(scene.recording, baseline(*scene), 30)} |")


def _cell(result: Run) -> str:
    return f"{1e3 * result.rmse():.2f} / {result.rmse('attitude'):.2f}"


def _rig(name: str, result: Run) -> str:
    return "{:.2f} / {:.2f} / {:.1f}".format(*miscalibration(name, result))


def _baseline(recording: Recording, rows: Iterable[tuple], since: float = 10.0) -> str:
    try:
        states = Trajectory(*map(np.array, zip(*rows, strict=True)))
    except RuntimeError:  # an indeterminate linear system
        return "fails"
    return _cell(Run(recording, RunLog(states), since))
