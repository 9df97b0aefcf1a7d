"""Ground truth that follows a marker, or has glitches."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support.command import write_asl

from se23_filter import InputError, Pose
from se23_filter.cli.main import main
from se23_filter.core.geometry import so3
from se23_filter.formats.recordings import read_truth
from se23_filter.formats.truth import of_base, read_mounting, without_glitches
from se23_filter.simulation.flight import simulate_flight

MARKER = Pose.from_rotation(so3.exp([0.1, -0.12, 0.08]), (0.07, -0.03, 0.12))
FLIGHT = simulate_flight(duration=14)


def summary(tmp_path, *words):
    assert main(["run", *map(str, words), "--no-report", "--out", str(tmp_path / "out")]) == 0
    return json.loads((tmp_path / "out/summary.json").read_text())


@pytest.fixture
def of_marker(tmp_path):
    return write_asl(tmp_path, replace(FLIGHT, truth=of_base(FLIGHT.truth, MARKER.inverse())))


def test_fault_40_a_markers_offset_is_named_and_can_be_given(tmp_path, of_marker):
    [finding] = summary(tmp_path, *of_marker)["findings"]
    flag = re.search(r"--truth-mounting=\S*\d", finding["advice"])[0]
    assert read_mounting(flag.partition("=")[2]).position == pytest.approx(MARKER[0], abs=0.01)
    mended = summary(tmp_path, *of_marker, flag)
    assert mended["findings"] == []
    assert mended["rmse"]["attitude"] < 0.5
    assert mended["rmse"]["position"] < 0.02
    assert mended["rmse"]["velocity"] < 0.05


def test_fault_40_the_gyro_shows_a_marker_that_virtual_landmarks_would_hide(tmp_path, of_marker):
    warnings = summary(tmp_path, of_marker[0])["warnings"]
    [quaternion] = re.findall(r"constant 10 degrees.*X,Y,Z,(\S*)", " ".join(warnings))
    assert json.loads(f"[{quaternion}]") == pytest.approx(MARKER.quaternion_xyzw, abs=0.005)


def test_a_mounting_is_seven_numbers_or_a_sensor_file(tmp_path):
    rows = "[0, -1, 0, 0.1, 1, 0, 0, 0.2, 0, 0, 1, 0.3, 0, 0, 0, 1]"
    (tmp_path / "sensor.yaml").write_text(f"T_BS:\n  cols: 4\n  rows: 4\n  data: {rows}\n")
    for text in (str(tmp_path / "sensor.yaml"), "[0.1, 0.2, 0.3, 0, 0, 0.70711, 0.70711]"):
        pose = read_mounting(text)
        assert [*pose[0], *pose[1]] == pytest.approx([0.1, 0.2, 0.3, 0, 0, 0.5**0.5, 0.5**0.5])
    for text in ("1,2,3", "nan,0,0,0,0,0,1", "0,0,0,0,0,0,0", str(tmp_path / "absent.yaml")):
        with pytest.raises(InputError):
            read_mounting(text)


def test_fault_40_glitches_are_left_out_and_counted(caplog):
    truth = FLIGHT.truth
    positions, quaternions = truth.positions.copy(), truth.quaternions_xyzw.copy()
    positions[300] += 0.2
    positions[900:960, 1] -= 0.15
    quaternions[1500:1503] = quaternions[1500:1503, ::-1]
    quaternions[2000:2100] = so3.to_quaternions(
        so3.from_quaternion(quaternions[2000:2100]) @ so3.exp([0.1, 0, 0])
    )
    kept = without_glitches(replace(truth, positions=positions, quaternions_xyzw=quaternions))
    gone = np.flatnonzero(~np.isin(truth.stamps_ns, kept.stamps_ns))
    assert list(gone) == [300, *range(900, 960), *range(1500, 1503), *range(2000, 2100)]
    assert "164 of" in caplog.text


def test_a_lasting_jump_is_no_glitch():
    positions = FLIGHT.truth.positions.copy()
    positions[1000:] += 1
    assert len(without_glitches(replace(FLIGHT.truth, positions=positions))) == len(positions)


@pytest.mark.parametrize("flight", ["V1_02_medium", "V2_01_easy", "MH_04_difficult"])
@pytest.mark.parametrize("step", [1, 20])
def test_real_flights_have_no_glitches_at_any_rate(test_data, flight, step):
    whole = read_truth(test_data / "euroc" / flight)[0]
    truth = type(whole)(**{name: rows[::step] for name, rows in vars(whole).items()})
    assert without_glitches(truth) is truth
