"""Starting the node, well and badly."""

import signal

import pytest
from support.ros import NODE, Process, ros_arguments, wait_for
from support.steady import Steady

MAIN = "from se23_filter.ros.filter.__main__ import main; code = main()"


def refusal(domain, arguments):
    with Process([*NODE, *arguments], domain) as process:
        assert process.wait() == 1
        assert "Traceback" not in process.log
        [line] = process.lines("error: ")
    return line


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"map_file": "absent.csv"}, "absent.csv"),
        ({"observer.k_w": -1}, "observer.k_w must be from 0"),
        ({"imu.position": "[0, 0, 0.5]"}, "decimal point"),
        ({"topics.detectors": "['two words']"}, "'two words' is not a valid topic name"),
        ({"frames.base": "map"}, "frames.map, frames.odom and frames.base"),
        ({"biases.load": True}, "needs biases.file"),
    ],
)
def test_a_bad_start_is_one_line(domain, parameters, cause):
    assert cause in refusal(domain, ros_arguments(parameters))


def test_an_argument_that_ros_would_pass_over_is_refused(domain):
    with Process([*NODE, "map_file:=tags.yaml"], domain) as process:
        assert process.wait() == 2
        assert "--ros-args" in process.lines("unknown argument 'map_file:=tags.yaml'")[0]


def test_fault_15_a_nan_in_the_map_is_refused_with_its_line(domain, tmp_path):
    path = tmp_path / "map.csv"
    path.write_text("id,x,y,z\n1,0,0,0\n2,nan,0,1\n3,1,1,1\n")
    line = refusal(domain, ros_arguments({"map_file": path}))
    assert "map.csv" in line
    assert "line 3" in line


def test_the_biases_are_never_saved_over_another_file(domain, mapped):
    before = mapped["map_file"].read_bytes()
    assert "map.csv" in refusal(domain, ros_arguments({"biases.file": mapped["map_file"]}))
    assert mapped["map_file"].read_bytes() == before


def test_without_tf2_msgs_it_runs_and_says_so(peer, mapped):
    peer.start(mapped, ["-c", f"import sys; sys.modules['tf2_msgs'] = None; {MAIN}"])
    assert len(peer.run(Steady().inputs(0, 1))) == 200
    assert len(peer.logged("TF is off", "tf2_msgs")) == 1
    assert peer.diagnosis()["tf"].startswith("off")


def test_it_loads_nothing_heavy_and_one_blas_thread_and_ends_on_sigterm(peer, mapped):
    heavy = "{'matplotlib', 'rosbags', 'scipy'} & set(sys.modules)"
    early = "assert 'numpy' not in sys.modules"
    threads = "os.environ['OPENBLAS_NUM_THREADS']"
    script = f"import os, sys, se23_filter.ros.filter.__main__; {early}; {MAIN}"
    peer.start(mapped, ["-c", f"{script}; print('ended', code, {heavy}, {threads})"])
    peer.run(Steady().inputs(0, 1))
    peer.process.popen.send_signal(signal.SIGTERM)
    assert peer.process.wait() == 0
    assert peer.process.lines("ended") == ["ended 0 set() 1"]


def test_fault_43_parameters_under_another_name_get_a_warning(domain, tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(
        "se23_node:\n  ros__parameters:\n    history: 1.0\n"
        "amcl:\n  ros__parameters:\n    max_particles: 500\n"
    )
    with Process([*NODE, "--ros-args", "--params-file", path], domain) as process:
        wait_for(lambda: process.lines("Running"), "the start")
        [line] = process.lines("Ignoring the parameters under")
    assert "under /se23_node" in line
    assert "/** or /se23_filter" in line
