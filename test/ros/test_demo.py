"""The demo: the replay and the filter in their own processes, against `se23 run`."""

import json

import numpy as np
import pytest
from support.command import write_asl
from support.ros import Process

from se23_filter.cli.main import main as se23
from se23_filter.core.parameters.node import Frames
from se23_filter.formats.bags.writer import write_bag
from se23_filter.formats.calibration import load_calibration
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.flight import simulate_flight
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.wheels import SimulatedWheels

DEMO = ["-m", "se23_filter.ros.demo"]
FLIGHT_PATIENCE = 600  # s; only a failing test waits this long


def fly(arguments, folder, domain):
    """The demo's output. Its results are in `live`, and those of `se23 run` in `offline`."""
    with Process([*DEMO, *arguments, "--out", folder / "live", "--domain", domain], domain) as demo:
        assert demo.popen.wait(FLIGHT_PATIENCE) == 0
        output = demo.log
    assert (
        se23(list(map(str, ["run", *arguments, "--no-report", "--out", folder / "offline"]))) == 0
    )
    return output


def stamps(folder):
    return np.loadtxt(folder / "states.csv", np.int64, delimiter=",", usecols=0).tolist()


def rmse(folder):
    return json.loads((folder / "summary.json").read_text())["rmse"]


def test_the_demo_ends_with_the_errors_and_the_report(tmp_path, domain):
    arguments = write_asl(tmp_path / "a flight", simulate_flight(duration=4))
    output = fly([*arguments, "--set", "initial.velocity=0,0,1e-5"], tmp_path, domain)
    report = tmp_path / "live/report.html"
    assert output.splitlines()[-1] == f"Report: {report}"
    assert "<svg" in report.read_text() or "<img" in report.read_text()
    assert "801 IMU messages in, 801 Odometry out" in output
    assert f"position error      {rmse(tmp_path / 'live')['position']:#.3g} m" in output
    assert rmse(tmp_path / "live")["position"] < 0.05


def test_v2_01_replayed_live_gives_the_errors_of_se23_run(test_data, tmp_path, domain):
    scene = test_data / "scenes/V2_01_easy/room"
    inputs = ["--landmarks", scene / "landmarks.csv", "--features", scene / "features.csv"]
    fly([test_data / "euroc/V2_01_easy", *inputs, "--config", "paper"], tmp_path, domain)
    imu = test_data / "euroc/V2_01_easy/mav0/imu0/data.csv"
    assert stamps(tmp_path / "live") == np.loadtxt(imu, np.int64, delimiter=",", usecols=0).tolist()
    # The demo turns each twist from the body frame to the map's, so this checks that frame too.
    assert rmse(tmp_path / "live") == pytest.approx(rmse(tmp_path / "offline"), rel=0.1)


def test_real_corners_and_a_rough_rig_live_give_what_se23_run_gives(test_data, tmp_path, domain):
    grid = test_data / "real/aprilgrid"
    files = {"landmarks": "map_36.yaml", "features": "corners.csv", "truth": "reference.csv"}
    flags = [f"--{flag}={grid / name}" for flag, name in files.items()]
    settings = [
        f"--config={grid}/rig_rough.yaml",
        f"--set=camera.info_file={grid}/camera_info.yaml",
    ]
    fly([grid, *flags, *settings], tmp_path, domain)
    live, offline = rmse(tmp_path / "live"), rmse(tmp_path / "offline")
    print(live, offline)
    for name, limit in (("position", 0.009), ("attitude", 0.4)):
        assert live[name] == pytest.approx(offline[name], rel=0.1)
        assert live[name] < limit
    [live], [offline] = (
        load_calibration(tmp_path / run / "calibration.yaml") for run in ("live", "offline")
    )
    assert live.time_offset == pytest.approx(offline.time_offset, abs=1e-4)
    assert live.pose.position == pytest.approx(offline.pose.position, abs=1e-3)


def test_the_rough_rig_calibrates_itself_and_is_printed_beside_the_truth(tmp_path, domain):
    with Process([*DEMO, "rough-rig", "--out", tmp_path, "--domain", domain], domain) as demo:
        assert demo.popen.wait(FLIGHT_PATIENCE) == 0
        assert not demo.lines("WARN", "] [se23_filter]: [")
        for unit, count, limit in (("[mm]", 3, 10), ("[deg]", 3, 0.3), ("[ms]", 1, 1)):
            errors = [abs(float(line.split()[-1])) for line in demo.lines(unit)]
            assert len(errors) == count
            assert max(errors) < limit


@pytest.mark.parametrize("topic", ["", "wheels"])
def test_odometry_and_a_joint_are_converted_and_replayed(tmp_path, domain, topic):
    pytest.importorskip("tf2_msgs")
    camera = SimulatedCamera(pan=0.5, blackouts=((3, 9),))
    robot = simulate_robot(duration=9, cameras=[camera], wheels=SimulatedWheels())
    write_bag(robot, tmp_path / "bag", Frames())
    fly([tmp_path / "bag", f"--set=topics.odometry={topic}"], tmp_path, domain)
    live, offline = (rmse(tmp_path / run)["position"] for run in ("live", "offline"))
    assert offline < 0.1
    assert live == pytest.approx(offline, abs=0.005)
