"""Recorded data: the sound gives no finding, and advice on the faulty lowers the error."""

import re
from dataclasses import replace

import numpy as np
import pytest

from se23_filter import Frame
from se23_filter.core.inputs import ImuSample
from se23_filter.evaluation.runner import run_navigator
from se23_filter.formats.parameter_files import load_parameters
from se23_filter.formats.recordings import open_recording
from se23_filter.simulation.source import load_source


def tags(imu, scene, map_name, features, rig, *settings, truth=None):
    lens = f"camera.info_file={scene / 'camera_info.yaml'}"
    parameters = load_parameters(scene / f"rig_{rig}.yaml", [lens, *settings])
    files = {"landmarks": scene / f"map_{map_name}.yaml", "features": scene / f"{features}.csv"}
    return open_recording(imu, parameters, **files, truth=truth), parameters


def grid(test_data, features):
    scene = test_data / "real/aprilgrid"
    return tags(scene, scene, "36", features, "rough", truth=scene / "reference.csv")


def printed(test_data, *arguments):
    flight = "V1_02_medium"
    return tags(test_data / "euroc" / flight, test_data / "scenes" / flight / "printed", *arguments)


def run(recording, parameters):
    log = run_navigator(recording, parameters)
    found = {finding.code: str(finding) for _, finding in log.findings}
    return found, log.score(recording.truth).rmse["position"]


def resized(recording, factor):
    events = [
        (time, replace(item, positions=item.positions * factor) if type(item) is Frame else item)
        for time, item in recording.events()
    ]
    return replace(recording, events=events.__iter__)


def test_fault_35_real_detections_give_no_finding(test_data):
    assert run(*grid(test_data, "poses"))[0] == {}


def test_fault_35_advice_on_the_size_of_real_tags_lowers_the_error(test_data):
    recording, parameters = grid(test_data, "poses")
    found, before = run(resized(recording, 1.1), parameters)
    advised = float(re.search(r"size by ([0-9.]*[0-9])", found["scale"])[1])
    assert 1.1 * advised == pytest.approx(0.991, abs=0.015)
    assert run(resized(recording, 1.1 * advised), parameters)[1] < before


def test_advice_on_the_scale_of_a_real_gyro_lowers_the_error(test_data):
    def doubled(item):
        return item._replace(gyro=np.multiply(item.gyro, 2)) if type(item) is ImuSample else item

    recording, parameters = grid(test_data, "corners")
    events = [(time, doubled(item)) for time, item in recording.events()]
    recording = replace(recording, events=events.__iter__)
    found, before = run(recording, parameters)
    advised = float(re.search(r"gyro_scale to ([0-9.]*[0-9])", found["gyro_scale"])[1])
    assert advised == pytest.approx(0.5, abs=0.03)
    assert run(recording, parameters.updated({"imu.gyro_scale": advised}))[1] < before / 2


def test_an_exact_map_with_a_rough_rig_gives_no_finding(test_data):
    assert run(*printed(test_data, "exact", "corners", "rough"))[0] == {}


def test_the_sigmas_advised_for_a_taped_map_lower_the_error(test_data):
    found, before = run(*printed(test_data, "taped", "poses", "rough"))
    assert list(found) == ["inexact_map"]
    advised = re.findall(r"(map\.\w+) to ([0-9.]*[0-9])", found["inexact_map"])
    found, after = run(*printed(test_data, "taped", "poses", "rough", *map("=".join, advised)))
    assert found == {}
    assert after < before / 2


def test_fault_42_the_papers_observer_converges_without_a_finding(test_data):
    parameters = load_parameters("paper")
    assert run(load_source(test_data / "euroc/V2_01_easy", parameters), parameters)[0] == {}
