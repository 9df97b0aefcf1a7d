"""The launch files under `ros2 launch`, in a sourced workspace that has this package built."""

import shutil

import pytest
from support.command import write_asl
from support.ros import Process, wait_for
from support.steady import write_map

from se23_filter.simulation.flight import simulate_flight

pytest.importorskip("launch_ros", reason="launch_ros comes only with a full ROS installation")


def launch(file, domain, **arguments):
    words = [shutil.which("ros2"), "launch", "--noninteractive", "se23_filter", f"{file}.launch.py"]
    return Process([*words, *(f"{name}:={value}" for name, value in arguments.items())], domain)


def test_arguments_override_the_config_of_a_filter_in_a_namespace(tmp_path, domain):
    config = tmp_path / "robot.yaml"
    config.write_text(
        "/left/se23_filter: {ros__parameters: {estimator: observer, map_file: no.csv}}"
    )
    arguments = {"namespace": "left", "imu_topic": "imu/data", "detector_topics": "front,/rear"}
    map_file = write_map(tmp_path / "map.csv")
    with launch("filter", domain, config=config, map_file=map_file, **arguments) as process:
        wait_for(
            lambda: process.lines("Running observer on /left/imu/data", "landmarks"), "a start"
        )
        wait_for(lambda: process.lines("/left/front") and process.lines("/rear"), "the detectors")
        assert process.interrupt() == 0
        assert process.lines("se23_node", "finished cleanly")


def test_a_missing_config_is_refused(domain):
    with launch("filter", domain, config="absent.yaml") as process:
        assert process.wait() == 1
        assert process.lines("absent.yaml does not exist")
        assert not process.lines("Traceback")


def test_a_replay_runs_the_papers_config_and_ends_by_itself(tmp_path, domain):
    folder = write_asl(tmp_path, simulate_flight(duration=2))[0]
    with launch("euroc_replay", domain, dataset=folder, virtual_count=7, rate="inf") as process:
        assert process.wait() == 0
        for words in ("Running observer", "map of 7 landmarks", "Played 401", "RMSE from"):
            assert process.lines(words)
        assert len(process.lines("finished cleanly")) == 2


def test_the_demo_tracks_until_ctrl_c(domain):
    with launch("demo", domain, namespace="demo", loop=True) as process:
        wait_for(lambda: process.lines("Now tracking"), "the filter to track")
        assert process.interrupt() == 0
        assert process.lines("Running hybrid on /demo/imu")
        assert len(process.lines("finished cleanly")) == 2
