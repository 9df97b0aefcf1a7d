"""Ground robots that see tags only now and then."""

import math
from dataclasses import replace

import numpy as np

from benchmarks import scenes
from benchmarks.robots import FIXED_RIG, Run, run
from se23_filter import Parameters, Pose
from se23_filter.core.inputs import Odometry
from se23_filter.evaluation.runner import run_navigator
from se23_filter.formats.recordings import open_recording
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.imu import MODELLED_IMU, POOR_IMU, SimulatedImu
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.wheels import SimulatedWheels

CONSUMER_IMU, WHEELS = SimulatedImu(), SimulatedWheels()
ONE_BLACKOUT = ((10.0, 40.0),)
TWO_THIRDS_DARK = ((10.0, 30.0), (40.0, 60.0))
RUNS = 12
# Where robot_localization's test_ekf_localization_node_bag2 expects its filter to end. That filter
# takes its attitude from the IMU's messages, so ours starts at the first of those.
JACKAL_END = (1.0255, 3.4334, 0.7408)
JACKAL = {
    "initial.mode": "given",
    "initial.quaternion_xyzw": (0.0043, 0.0308, 0.1796, 0.9832),
    "initial.attitude_sigma": 0.02,
    "topics.odometry": "/jackal_velocity_controller/odom",
}


def drive(
    path: paths.Path | None = None,
    seed: int = 0,
    *,
    wheels: SimulatedWheels | None = WHEELS,
    imu: SimulatedImu = CONSUMER_IMU,
    blackouts: tuple[tuple[float, float], ...] = ONE_BLACKOUT,
    duration: float = 40.0,
    settings: dict[str, object] | None = None,
) -> Run:
    """With an exact rig, unless the settings give another."""
    camera = SimulatedCamera(blackouts=blackouts)
    recording = simulate_robot(path, duration, seed, imu=imu, cameras=[camera], wheels=wheels)
    return run(recording, camera.exact_rig() | (settings or {}))


def holding_rmse(driven: Run, settings: dict[str, object], blackouts: tuple) -> float:
    """Of the odometry under a `map -> odom` that is held while no tag is seen.

    In between, that comes from this filter without the odometry.
    """
    recording, camera = driven.recording, SimulatedCamera().exact_rig()
    states = run(recording, camera | settings | {"odometry.enabled": False}).log.states
    readings = [item for _, item in recording.events() if isinstance(item, Odometry)]
    readings = [each for each in readings if states.covers([each.stamp_ns])[0]]
    stamps = [each.stamp_ns for each in readings]
    estimated, true = states.at(stamps), recording.truth.at(stamps)
    seconds, link, squares = (np.array(stamps) - recording.truth.stamps_ns[0]) / 1e9, None, []
    for row, (second, reading) in enumerate(zip(seconds, readings, strict=True)):
        if link is None or not any(begin <= second < end + 0.5 for begin, end in blackouts):
            pose = Pose.checked(estimated.positions[row], estimated.quaternions_xyzw[row])
            link = pose @ reading.pose.inverse()
        if second >= driven.since:
            squares.append(math.dist((link @ reading.pose).position, true.positions[row]) ** 2)
    return math.sqrt(np.mean(squares))


def against_holding(seed: int, imu: SimulatedImu, settings: dict[str, object]) -> tuple[Run, float]:
    """A drive with tags in view a third of the time, and its error over that of holding."""
    distance, turn = np.random.default_rng([seed, 9]).normal(1, [0.01, 0.02])
    wheels = replace(WHEELS, distance_scale=distance, turn_scale=turn)
    driven = drive(
        None,
        seed,
        wheels=wheels,
        imu=imu,
        blackouts=TWO_THIRDS_DARK,
        duration=60,
        settings=settings,
    )
    return driven, driven.rmse() / holding_rmse(driven, settings, TWO_THIRDS_DARK)


def against_a_wall(seed: int = 0) -> Run:
    """The robot stands from 8 s to 13 s, and its wheels go on for two of them."""
    wheels = replace(WHEELS, slips=((10.0, 12.0, 0.5),))
    return drive(paths.stop_and_go(), seed, wheels=wheels, blackouts=(), duration=16)


def jackal_end() -> tuple[float, ...]:
    """Where the real bag ends, from a start at the origin."""
    parameters = Parameters().updated(JACKAL)
    bag = (
        scenes.paths(scenes.FLIGHTS[0], "room")[0].parents[1] / "bags/robot_localization_test2.bag"
    )
    return tuple(run_navigator(open_recording(bag, parameters), parameters).states.positions[-1])


def main() -> None:
    seeds, solid = range(5), replace(WHEELS, planar=False)
    for name, path, wheels in (
        ("ellipse", None, WHEELS),
        ("ramp", paths.ramp(), WHEELS),
        ("holonomic", paths.holonomic(), WHEELS),
        ("stop and go", paths.stop_and_go(), WHEELS),
        ("odometry that restarts", None, replace(WHEELS, restarts=(20.0,))),
        ("odometry 0.2 s late", None, replace(WHEELS, latency=0.2)),
        ("odometry in three dimensions, on the ramp", paths.ramp(), solid),
        ("parked, no odometry", paths.parked(), None),
    ):
        worst = max(drive(path, seed, wheels=wheels).worst() for seed in seeds)
        print(f"30 s with no tag, {name}: at worst {100 * worst:.1f} cm")
    print(
        f"wheels that spin: at worst {100 * max(against_a_wall(s).worst() for s in seeds):.1f} cm"
    )

    for name, imu, rig in (
        ("the default noise, rough rigs", MODELLED_IMU, SimulatedCamera().rough_rig),
        ("the default noise, held rigs", MODELLED_IMU, lambda _: FIXED_RIG),
        ("a consumer IMU, held rigs", CONSUMER_IMU, lambda _: FIXED_RIG),
        ("a consumer IMU, exact rigs", CONSUMER_IMU, lambda _: {}),
        ("a poor IMU, exact rigs", POOR_IMU, lambda _: {}),
    ):
        runs, ratios = zip(*(against_holding(s, imu, rig(s)) for s in range(RUNS)), strict=True)
        print(
            f"{RUNS} drives, {name}: {100 * np.mean([each.rmse() for each in runs]):.1f} cm, "
            f"NEES {np.mean([each.nees() for each in runs]):.2f}; over holding "
            f"{np.mean(ratios):.2f}, at worst {max(ratios):.2f}"
        )
    print(f"Jackal: ends at {np.round(jackal_end(), 2)}; robot_localization at {JACKAL_END}")
