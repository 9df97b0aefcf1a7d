"""Navigation from stereo images: errors offline and over DDS, CPU time, memory and NEES.

python -m benchmarks.stereo [SEQUENCE]...   adds sequences in the ASL layout to the real clip.
"""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import deque
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from benchmarks.front_end import bare_loop, front_end, report_tracks
from benchmarks.speed import command, report, timed_in_turn
from se23_filter.core.parameters import Parameters
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.trajectory import Trajectory
from se23_filter.evaluation import metrics
from se23_filter.evaluation.alignment import aligned, from_the_start
from se23_filter.evaluation.runner import run_navigator
from se23_filter.formats.recordings import read_truth
from se23_filter.simulation import paths, rooms
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import MODELLED_IMU
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.stereo import SimulatedStereo, with_tracks

RUNS = 20
HALL = rooms.room(40, 12, 10, (0.5, 2.0, 3.2), 0.3)


def report_offline(sequence: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        words = ["-m", "se23_filter.cli.main", "run", sequence, "--images", "--no-report"]
        process = subprocess.Popen(
            [sys.executable, *words, "--out", out], stdout=subprocess.DEVNULL
        )
        while process.poll() is None:  # its rusage would count this process's memory too
            status = Path(f"/proc/{process.pid}/status").read_text()
            if peak := re.search(r"VmHWM:\s*(\d+)", status):
                megabytes = int(peak[1]) / 1e3
            time.sleep(0.1)
        summary = json.loads(Path(out, "summary.json").read_text())
    print(
        f"{sequence.name}, offline: {100 * summary['rmse']['position']:.2f} cm over "
        f"{summary['duration_s']:.0f} s, in at most {megabytes:.0f} MB"
    )


def report_live(sequence: Path) -> None:
    """The replay, the camera node and the filter as three processes, in real time."""
    import rclpy
    from nav_msgs.msg import Odometry

    from benchmarks.node_rig import NODE, RELIABLE, Process, private_domain, ros_context
    from se23_filter.formats.messages.common import read_pose, stamp_ns

    camera = ["-m", "se23_filter.ros.camera", "--ros-args", "-p", "vision.tag_family:=none"]
    replay, heard = ["-m", "se23_filter.ros.replay", sequence, "--images"], []
    with private_domain() as domain, ros_context(domain), contextlib.ExitStack() as exits:
        node = rclpy.create_node("listener")
        exits.callback(node.destroy_node)
        node.create_subscription(Odometry, "odometry", lambda m: heard.append(m), RELIABLE)
        *_, player = (exits.enter_context(Process(each, domain)) for each in (NODE, camera, replay))
        while player.popen.poll() is None:
            rclpy.spin_once(node, timeout_sec=0.1)
    positions, quaternions = zip(*(read_pose(each.pose.pose) for each in heard), strict=True)
    stamps = np.array([stamp_ns(each.header) for each in heard])
    states = Trajectory(stamps, np.array(positions), np.array(quaternions))
    errors = metrics.errors(states, aligned(read_truth(sequence)[0], states)).norms()["position"]
    rmse = 100 * np.sqrt(np.mean(errors**2))
    print(f"{sequence.name}, live over DDS: {rmse:.2f} cm in {len(heard)} messages")


def report_cpu(clip: Path) -> None:
    bare, whole, tracking, with_tags = timed_in_turn(
        lambda: bare_loop(clip),
        lambda: command(clip, "--images"),
        lambda: deque(front_end(clip), 0),
        lambda: deque(front_end(clip, Vision()), 0),
        rounds=3,
    )
    report("The whole command, over the bare loop", whole, bare, "at most 1.5")
    report("Reading and tracking alone", tracking, bare, "target 0.8")
    report("The same with tags in the left image", with_tags, bare, "no target")


def report_consistency(rig: str) -> None:
    """A `rough` rig is off by the default sigmas; an `exact` one is held. Nothing is fitted."""
    values, sigmas = [], (0.0, 0.0, 0.0) if rig == "exact" else ()
    for seed in range(RUNS):
        robot = replace(
            simulate_robot(paths.flight, 30, seed, imu=MODELLED_IMU, cameras=[]), landmarks=None
        )
        recording = with_tracks(robot, paths.flight, SimulatedStereo(), seed)
        parameters = Parameters().updated(SimulatedCamera().rough_rig(seed, *sigmas))
        log = run_navigator(recording, parameters)
        truth = from_the_start(recording.truth, log.states)
        values.append(metrics.score(log.states, truth, log.covariances).nees)
    print(
        f"Pose NEES of odometry in {RUNS} simulated flights, {rig} rig: {np.mean(values):.2f} "
        f"(0.5 to 2); runs {min(values):.2f} to {max(values):.2f}"
    )


def report_sparse_tags() -> None:
    camera = SimulatedCamera(blackouts=tuple((start + 2, start + 20) for start in range(0, 80, 20)))
    parameters = Parameters().updated(camera.exact_rig() | {"camera.frame": camera.frame_id})
    errors = []
    for seed in range(5):
        robot = simulate_robot(
            paths.flight, 80, seed, tags=HALL, imu=MODELLED_IMU, cameras=[camera]
        )
        both = with_tracks(robot, paths.flight, SimulatedStereo(), seed)
        errors.append(100 * run_navigator(both, parameters).score(robot.truth).rmse["position"])
    print(
        f"Tags for 2 s in every 20, no alignment: {np.mean(errors):.1f} cm (at most 5); "
        f"flights {min(errors):.1f} to {max(errors):.1f}"
    )


def main(others: tuple[Path, ...] = ()) -> None:
    cv2.setNumThreads(1)
    report_consistency("exact")
    report_consistency("rough")
    report_sparse_tags()
    clip = Path(os.environ.get("SE23_TEST_DATA", ""), "real/MH_01_stereo")
    if clip.exists():
        report_cpu(clip)
    else:
        print("The real clip is left out: SE23_TEST_DATA has no real/MH_01_stereo.")
    for sequence in (*[clip] * clip.exists(), *others):
        report_offline(sequence)
        report_tracks(sequence)
    if clip.exists() and find_spec("rclpy"):
        report_live(clip)


if __name__ == "__main__":
    main(tuple(map(Path, sys.argv[1:])))
