"""`se23 survey`, and the path of a new robot: record, survey, run the filter on the results."""

import json
import shlex

import numpy as np
import pytest
import yaml
from support.surveys import CAMERA, LAP, ROOM

from se23_filter.cli.main import main
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.formats.calibration import load_calibration
from se23_filter.formats.maps.reader import read_map
from se23_filter.formats.results import states_csv
from se23_filter.simulation.robot import simulate_robot
from se23_filter.survey.anchoring import rigid_fit


def record(folder, seed):
    """A lap as tables. Gives the arguments that name them, and the truth."""
    folder.mkdir()
    recording, samples, corners = simulate_robot(LAP, 16, seed, cameras=[CAMERA]), [], []
    for _, item in recording.events():
        if isinstance(item, ImuSample):
            samples.append((item.stamp_ns, *item.gyro, *item.accel))
        elif isinstance(item, Frame):
            corners += zip(
                [item.stamp_ns] * 99, item.ids, *item.corners.reshape(-1, 8).T, strict=False
            )
    for name, header, rows in (
        ("imu.csv", "#timestamp [ns],w_x,w_y,w_z,a_x,a_y,a_z", samples),
        ("corners.csv", "#timestamp [ns],id,u0,v0,u1,v1,u2,v2,u3,v3", corners),
    ):
        (folder / name).write_text(
            "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])
        )
    (folder / "truth.csv").write_text("".join(states_csv(recording.truth)))
    return [str(folder / "imu.csv"), "--features", str(folder / "corners.csv")], recording.truth


@pytest.fixture
def rig(tmp_path):
    """The arguments that give a rough mounting, the lens and the tag size."""
    lens = CAMERA.intrinsics
    info = {
        "image_width": lens.width,
        "image_height": lens.height,
        "camera_matrix": {
            "rows": 3,
            "cols": 3,
            "data": [lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1],
        },
        "distortion_model": "plumb_bob",
        "distortion_coefficients": {"rows": 1, "cols": 5, "data": [0] * 5},
    }
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(info))
    values = CAMERA.rough_rig(1) | {"camera.info_file": str(tmp_path / "lens.yaml")}
    (tmp_path / "rig.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    return ["--config", str(tmp_path / "rig.yaml"), "--tag-size", "0.16"]


def test_a_new_robot_records_surveys_and_runs(tmp_path, rig, capsys):
    (walk, _), (later, truth) = record(tmp_path / "walk", 0), record(tmp_path / "later", 1)
    out, given_truth = tmp_path / "my survey", ["--truth", str(tmp_path / "walk/truth.csv")]
    assert main(["survey", *walk, *rig, *given_truth, "--out", str(out)]) == 0
    *command, map_file, config = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert command == ["ros2", "launch", "se23_filter", "filter.launch.py"]
    summary = json.loads((out / "summary.json").read_text())
    assert summary["rmse"]["position"] < 0.01
    assert [each["id"] for each in summary["landmarks"]] == list(ROOM.ids)
    assert load_calibration(out / "calibration.yaml")[0].time_offset == pytest.approx(0, abs=0.005)
    assert all(title in (out / "report.html").read_text() for title in ("Floor plan", "Advice"))

    files = [
        "--landmarks",
        map_file.removeprefix("map_file:="),
        "--config",
        config.removeprefix("config:="),
    ]
    assert main(["run", *later, *files, "--no-report", "--out", str(tmp_path / "run")]) == 0
    states = np.loadtxt(tmp_path / "run/states.csv", delimiter=",")[-1000:, 1:4]
    rotation, shift = rigid_fit(read_map(out / "map.yaml").positions, ROOM.positions, np.ones(14))
    misses = states @ rotation.T + shift - truth.positions[-1000:]
    # A floor robot's motion cannot show how high its camera is, which shifts the map's z.
    assert np.abs(misses[:, :2]).max() < 0.03

    before = (out / "map.yaml").read_bytes()
    assert main(["survey", *walk, *rig, *files[:2], "--out", str(out)]) == 1
    assert "map.yaml is an input and will not be overwritten" in capsys.readouterr().err
    assert (out / "map.yaml").read_bytes() == before
