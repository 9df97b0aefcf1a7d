"""Simulated robots: their sensors agree with their truth, and have the faults asked for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, ImuSample, MovingTransform, Odometry
from se23_filter.core.parameters import Parameters
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation import paths
from se23_filter.simulation.camera import FORWARD, SimulatedCamera
from se23_filter.simulation.flight import simulate_flight
from se23_filter.simulation.imu import SimulatedImu
from se23_filter.simulation.robot import START_NS, simulate_robot
from se23_filter.simulation.rooms import room, tags_along, taped
from se23_filter.simulation.wheels import SimulatedWheels

PERFECT_IMU = SimulatedImu(200, 0, 0, 0, 0, 0, 0)
EXACT = SimulatedCamera(corner_noise=0, output="poses")
PATHS = {
    "flight": paths.flight,
    "following": paths.following(simulate_flight(duration=16).truth),
    "loops": paths.loops(120),
    **{
        name: getattr(paths, name)()
        for name in ("ellipse", "parked", "glide", "hover", "ramp", "holonomic", "stop_and_go")
    },
}


def items(recording, kind):
    return [item for _, item in recording.events() if isinstance(item, kind)]


def pose_at(path, stamp_ns):
    rotations, positions = path(np.array([(stamp_ns - START_NS) / 1e9]))
    return Pose.from_rotation(rotations[0], positions[0])


def tag_errors(recording, camera_at):
    """Each detection's distance and angle from the truth."""
    tags, errors = recording.landmarks, []
    for frame in items(recording, Frame):
        camera = camera_at(frame.stamp_ns)
        for row, *seen in zip(frame.ids, frame.positions, frame.quaternions_xyzw, strict=True):
            true = Pose(tags.positions[row], tags.quaternions_xyzw[row])
            shift, turn = true.inverse() @ camera @ Pose(*seen)
            errors.append((np.linalg.norm(shift), Rotation.from_quat(turn).magnitude()))
    return np.array(errors)


@pytest.mark.parametrize("name", PATHS)
def test_the_imu_integrates_to_the_truth(name):
    recording = simulate_robot(PATHS[name], 15, imu=PERFECT_IMU, cameras=[])
    truth, (_, gyro, accel, _) = recording.truth, zip(*items(recording, ImuSample), strict=True)
    attitudes = Rotation.from_quat(truth.quaternions_xyzw)
    gained = cumulative_trapezoid(attitudes.apply(accel) - (0, 0, 9.81), dx=0.005, axis=0)
    assert gained == pytest.approx(truth.velocities[1:] - truth.velocities[0], abs=1e-3)
    turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / 0.005
    assert np.abs(turns - np.add(gyro[:-1], gyro[1:]) / 2).max() < 2e-3


def test_exact_corners_give_exact_poses_at_the_time_offset():
    recording = simulate_robot(duration=5, cameras=[replace(EXACT, time_offset=0.03, latency=0.1)])
    errors = tag_errors(recording, lambda t: pose_at(PATHS["ellipse"], t + 30_000_000) @ FORWARD)
    assert (errors.max(axis=0) < (1e-4, 2e-3)).all()
    delays = {t - item.stamp_ns for t, item in recording.events() if isinstance(item, Frame)}
    assert delays == {130_000_000}


def test_a_far_tag_flips_now_and_then():
    path, camera = paths.parked((-1, -1, 0)), replace(EXACT, corner_noise=0.5)
    recording = simulate_robot(path, 10, cameras=[camera])
    angles = tag_errors(recording, lambda t: pose_at(path, t) @ FORWARD)[:, 1]
    assert 0.05 < np.mean(angles > 0.3) < 0.5


def test_a_panning_camera_sends_its_joint():
    recording = simulate_robot(duration=3, cameras=[replace(EXACT, pan=0.5)])
    joints = items(recording, MovingTransform)

    def camera_at(stamp_ns):
        nearest = min(joints, key=lambda joint: abs(joint.stamp_ns - stamp_ns))
        return pose_at(PATHS["ellipse"], stamp_ns) @ nearest.transform.pose

    assert tag_errors(recording, camera_at)[:, 1].max() < 0.01


def test_wheels_scale_slip_and_restart():
    wheels = SimulatedWheels(50, 1.1, 1, 0, 0, slips=((1, 3, 0.5),), restarts=(4,))
    recording = simulate_robot(paths.glide(), 6, cameras=[], wheels=wheels)
    ahead = [reading.pose.position[0] for reading in items(recording, Odometry)]
    assert (ahead[199], ahead[200], ahead[250]) == pytest.approx((3.98 * 0.55 + 1, 0, 0.55))


def test_blackouts_gaps_and_batches():
    imu, camera = SimulatedImu(gaps=((1, 2),), batch=4), SimulatedCamera(blackouts=((2, 4),))
    recording = simulate_robot(duration=5, imu=imu, cameras=[camera])
    frames, samples = (
        np.diff([item.stamp_ns for item in items(recording, kind)]) / 1e9
        for kind in (Frame, ImuSample)
    )
    assert (frames.max(), samples.max()) == pytest.approx((2, 1), abs=0.1)
    assert np.median(samples) == pytest.approx(1e-4)


def test_a_long_drive_passes_all_its_tags():
    tags = tags_along(PATHS["loops"], 120, 50)
    frames = items(simulate_robot(PATHS["loops"], 120, tags=tags), Frame)
    assert {name for frame in frames for name in frame.ids} == set(tags.ids)


def test_rough_rigs_and_taped_maps_have_their_sigmas():
    true = room(400)
    assert np.std(taped(true).positions - true.positions) == pytest.approx(0.02, rel=0.1)
    offsets = [EXACT.rough_rig(seed)["camera.time_offset"] for seed in range(300)]
    assert np.std(offsets) == pytest.approx(0.05, rel=0.15)


def test_the_filter_follows_the_default_robot():
    camera, imu = SimulatedCamera(output="poses"), SimulatedImu(mounting=Pose((0.1, 0.2, 0.1)))
    recording = simulate_robot(duration=20, imu=imu, cameras=[camera])
    log = run_navigator(recording, Parameters().updated(camera.exact_rig()))
    assert log.score(recording.truth).rmse["position"] < 0.03
