"""`se23 survey` from a rough rig and no map: its errors, its sigmas, its speed and its memory.

python -m benchmarks.survey [scenes] [gtsam] [monte_carlo] [long_drive]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from benchmarks import faults, tag_scenes
from benchmarks.batch_smoother import solve_with_gtsam
from benchmarks.tag_scenes import APRILGRID, PRINTED, Scene
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.core.types import ZERO
from se23_filter.evaluation import cameras
from se23_filter.evaluation.metrics import score
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import SimulatedImu
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.rooms import TAG_SIZE, room, tags_along
from se23_filter.simulation.wheels import SimulatedWheels
from se23_filter.survey.association import associated
from se23_filter.survey.first_guess import first_guess
from se23_filter.survey.inputs.recorded import read
from se23_filter.survey.outputs.result import Survey
from se23_filter.survey.outputs.scoring import aligned, map_errors, moved
from se23_filter.survey.solution import refine
from se23_filter.survey.surveyor import survey

SEEDS = 10
GAP, BURST = 0.16, 0.11  # s


def main() -> None:
    for part in PARTS.values():
        part()


def scenes() -> None:
    print("| Recording | Tags | False | Map | Level | NEES | Path | Calibration | Filter |")
    print("|---" * 9 + "|")
    for name in (*PRINTED, APRILGRID):
        exact, rough = tag_scenes.load(name), _rough(name)
        found = survey(*rough)
        print(
            _row(name[:5] if name in PRINTED else name, found, exact), _filtered(found, exact), "|"
        )
        if name in PRINTED:
            spoilt = survey(faults.misread(rough.recording), rough.parameters)
            print(_row("with wrong ids and a blackout", spoilt, exact), "|")
            stamps = spoilt.states.stamps_ns
            lit = replace(
                spoilt, states=spoilt.states.at(stamps[~faults.is_dark(stamps, rough.recording)])
            )
            print(_row("the same, scored outside the blackout", lit, exact), "|")
        bursts = survey(_in_bursts(rough.recording), rough.parameters)
        print(_row("with IMU gaps", bursts, exact), "|", flush=True)


def gtsam() -> None:
    print("| Recording | Survey | GTSAM | Survey's time over GTSAM's |\n|---|---|---|---|")
    for name in (*PRINTED, APRILGRID):
        rough, true = _rough(name), tag_scenes.load(name).recording.landmarks
        guess, problem = (associated(first_guess(read(*rough), lambda: None)).problem for _ in "ab")
        started = time.process_time()
        refine(problem)
        seconds = time.process_time() - started
        lens = next(x.intrinsics for _, x in rough.recording.events() if isinstance(x, Frame))
        poses, their_seconds = solve_with_gtsam(guess, problem.noise, lens.fx)

        found, matrices = survey(*rough), np.array(list(poses.values()))
        ids = [guess.recorded.ids[row] for row in poses]
        theirs = LandmarkMap(ids, matrices[:, :3, 3], so3.to_quaternions(matrices[:, :3, :3]))
        errors = [map_errors(each, true) for each in (found, replace(found, landmarks=theirs))]
        cells = " | ".join(f"{1e3 * each.position:.2f} / {each.attitude:.3f}" for each in errors)
        print(f"| {name} | {cells} | {seconds / their_seconds:.2f} |", flush=True)


def monte_carlo() -> None:
    hall = room(30, 12, 10, (1.0, 2.5))
    gaps = tuple((start, start + GAP) for start in np.arange(BURST, 40, GAP + BURST))
    robots = {
        "driving": {},
        "driving, from poses": {"camera": SimulatedCamera(output="poses")},
        "driving, with wheels": {"wheels": SimulatedWheels()},
        "flying": {"path": paths.flight, "tags": hall},
        "flying, with IMU gaps": {
            "path": paths.flight,
            "tags": hall,
            "imu": SimulatedImu(gaps=gaps),
        },
    }
    print("| Robot | Map | Map NEES | Calibration NEES |\n|---|---|---|---|")
    for name, robot in robots.items():
        rows = []
        for seed in range(SEEDS):
            scene, true, camera = _simulated(seed=seed, **robot)
            found = survey(*scene)
            errors, learnt = map_errors(found, true), found.calibration[0]
            scaled = cameras.difference(learnt, camera.calibration) / cameras.sigmas(learnt)
            rows.append((1e3 * errors.position, errors.attitude, errors.nees, np.mean(scaled**2)))
        print("| {} | {:.1f} / {:.2f} | {:.2f} | {:.2f} |".format(name, *np.mean(rows, axis=0)))


def long_drive() -> None:
    results = []
    for duration, count in ((120, 50), (1200, 500)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # so that its memory is its own
            results.append(pool.submit(_drive, duration, count).result())
        print(f"{duration} s past {count} tags: {results[-1][1]}", flush=True)
    print(f"ratio of the CPU times: {results[1][0] / results[0][0]:.1f}")


def _drive(duration: float, count: int) -> tuple[float, str]:
    path = paths.loops(duration)
    scene, true, _ = _simulated(
        path=path, duration=duration, tags=tags_along(path, duration, count)
    )
    started, iterations = time.process_time(), []
    found = survey(*scene, progress=iterations.append)
    seconds, errors = time.process_time() - started, map_errors(found, true)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return seconds, (
        f"{len(found.fits)} mapped to {1e3 * errors.position:.1f} mm, NEES {errors.nees:.2f}, "
        f"in {len(iterations)} iterations, {seconds:.1f} s and {gigabytes:.2f} GB"
    )


def _simulated(
    camera: SimulatedCamera | None = None, seed: int = 0, **robot
) -> tuple[Scene, LandmarkMap, SimulatedCamera]:
    camera = camera or SimulatedCamera()
    recording = simulate_robot(seed=seed, cameras=[camera], **robot)
    parameters = Parameters().updated(camera.rough_rig(seed) | {"map.tag_size": TAG_SIZE})
    return Scene(replace(recording, landmarks=None), parameters), recording.landmarks, camera


def _rough(name: str) -> Scene:
    size = 0.088 if name == APRILGRID else 0.3
    return tag_scenes.load(name, None, "rough", settings=[f"map.tag_size={size}"])


def _in_bursts(recording: Recording) -> Recording:
    events = [
        (arrival_ns, item)
        for arrival_ns, item in recording.events()
        if not isinstance(item, ImuSample)
        or item.stamp_ns % round(1e9 * (BURST + GAP)) < 1e9 * BURST
    ]
    return replace(recording, events=events.__iter__)


def _row(title: str, found: Survey, exact: Scene) -> str:
    true, truth, rig = exact.recording.landmarks, exact.recording.truth, exact.parameters.camera
    errors, false = map_errors(found, true), true.rows(found.landmarks.ids).count(-1)
    path = score(aligned(found.states, truth), truth).rmse["position"]
    mounting = Pose.checked(rig.position, rig.quaternion_xyzw)
    off = cameras.difference(
        found.calibration[0], CameraCalibration("", mounting, 0, ZERO, ZERO, 0)
    )
    return (
        f"| {title} | {len(found.fits)} | {false} | {1e3 * errors.position:.2f} / "
        f"{errors.attitude:.2f} | {errors.level:.2f} | {errors.nees:.2f} | {1e3 * path:.1f} | "
        f"{np.linalg.norm(off[:3]):.1f} / {np.linalg.norm(off[3:6]):.2f} / {abs(off[6]):.2f} |"
    )


def _filtered(found: Survey, exact: Scene) -> str:
    """The filter's position error on the survey's results, and on the exact map and rig."""
    recording, camera = exact.recording, found.calibration[0]
    learnt = exact.parameters.updated(
        {
            "camera.position": camera.pose.position,
            "camera.quaternion_xyzw": camera.pose.quaternion_xyzw,
            "camera.time_offset": camera.time_offset,
            "camera.position_sigma": max(camera.position_sigmas),
            "camera.attitude_sigma": max(camera.attitude_sigmas),
            "camera.time_offset_sigma": camera.time_offset_sigma,
        }
    )
    states = run_navigator(replace(recording, landmarks=found.landmarks), learnt).states
    ours = moved(states, map_errors(found, recording.landmarks).alignment)
    both = (score(each, recording.truth) for each in (ours, run_navigator(*exact).states))
    return " against ".join(f"{1e3 * each.rmse['position']:.2f}" for each in both)


PARTS = {part.__name__: part for part in (scenes, gtsam, monte_carlo, long_drive)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
