"""What was written for, or by, release 0.1.0 still works. `released/` was made with that code."""

import json
import runpy
from contextlib import contextmanager
from pathlib import Path

import interface
import pytest
import yaml
from support.command import se23_process
from support.ros import NODE, Process, private_domain, wait_for

from se23_filter import Parameters, load_parameters, read_map
from se23_filter.cli.main import main
from se23_filter.formats.biases import load_biases

RELEASED = Path(__file__).with_name("released")
RECORDED = yaml.safe_load((RELEASED / "recorded.yaml").read_text())
SUMMARY = json.loads((RELEASED / "summary.json").read_text())
REPLAY = ("-m", "se23_filter.ros.replay")


def as_json(value):
    return json.loads(json.dumps(value))


@contextmanager
def observing(rclpy, domain):
    context = rclpy.Context()
    context.init(domain_id=domain)
    try:
        yield rclpy.create_node("observer", context=context)
    finally:
        context.shutdown()


def test_a_program_gets_the_same_answers(capsys):
    runpy.run_path(str(RELEASED / "program.py"))
    results = json.loads(capsys.readouterr().out)
    for case, answers in RECORDED["program"].items():
        for name, answer in answers.items():
            assert results[case][name] == pytest.approx(answer, abs=1e-6), (case, name)


def test_every_parameter_has_its_default_and_takes_the_values_that_it_took():
    today = as_json(interface.parameters())
    for name, old in RECORDED["parameters"].items():
        new = today[name]
        assert all(new[fact] == old[fact] for fact in ("type", "default", "unit")), name
        assert set(new["choices"]) >= set(old["choices"]), name
        assert new["live"] >= old["live"], name
        if old["range"]:
            assert new["range"][0] <= old["range"][0] <= old["range"][1] <= new["range"][1], name


@pytest.mark.parametrize("command", ["run", "compare", "check", "convert"])
def test_every_flag_is_there(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(interface.flags(capsys.readouterr().out)) >= set(RECORDED["flags"][command])


def test_every_launch_argument_has_its_default():
    today = interface.launch_arguments()
    for file, arguments in RECORDED["launch"].items():
        assert today[file].items() >= arguments.items()


def test_the_nodes_have_every_topic_service_and_flag(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    rclpy = pytest.importorskip("rclpy")
    pytest.importorskip("tf2_msgs")
    with (
        private_domain() as domain,
        observing(rclpy, domain) as observer,
        Process(NODE, domain),
        Process([*REPLAY, "simulated", "--rate=0.01"], domain),
        Process([*REPLAY, "--help"], domain) as helped,
    ):
        for name, ends in RECORDED["nodes"].items():

            def has_all(name=name, ends=ends):
                running = name in observer.get_node_names()
                return running and set(interface.endpoints(observer, name)) >= set(ends)

            wait_for(has_all, f"the topics and services of {name}")
        assert helped.wait() == 0
        assert set(interface.flags(helped.log)) >= set(RECORDED["flags"]["replay"])


def test_a_map_and_saved_biases_open_whole():
    landmarks = read_map(RELEASED / "map.yaml")
    assert landmarks.ids == (3, "dock", 9)
    for name, values in RECORDED["map"].items():
        assert getattr(landmarks, name).ravel() == pytest.approx(values, abs=1e-8, nan_ok=True)
    biases = (-0.0023, 0.0249, 0.0817), (-0.024, 0.121, 0.075)
    assert load_biases(RELEASED / "biases.yaml") == biases


def test_a_parameter_file_and_a_summarys_parameters_mean_what_they_meant():
    parameters = load_parameters(RELEASED / "parameters.yaml")
    assert parameters == Parameters().updated(SUMMARY["parameters"])
    assert parameters != Parameters()


def test_a_converted_bag_gives_the_same_files_and_no_larger_errors(tmp_path):
    config = f"--config={RELEASED / 'parameters.yaml'}"
    done = se23_process("run", RELEASED / "bag", config, "--no-report", "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for name, header in RECORDED["files"].items():
        first_line = (tmp_path / name).read_text().splitlines()[0]
        assert header in (None, first_line)

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary.keys() >= SUMMARY.keys()
    for key in ("format_version", "states", "duration_s", "scored_from_s"):
        assert summary[key] == SUMMARY[key]
    assert summary["counts"].items() >= SUMMARY["counts"].items()
    assert summary["rmse"].keys() == SUMMARY["rmse"].keys()
    for name in ("attitude", "position", "velocity"):
        assert summary["rmse"][name] < 1.05 * SUMMARY["rmse"][name]
