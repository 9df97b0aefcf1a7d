import csv
import json
from pathlib import Path

import pytest
from support.command import write_asl

from se23_filter.cli.main import main
from se23_filter.simulation.flight import simulate_flight

FORMULA = r"=1+1,$\x$.yaml"


def files(*, truth):
    return map(str, write_asl(Path("flight"), simulate_flight(duration=2), truth=truth))


def table():
    with Path("out/comparison.csv").open() as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_row_is_what_run_gives_and_names_stay_text(capsys):
    Path(FORMULA).write_text("estimator: observer")
    common = [*files(truth=True), "--out", "out"]
    assert main(["compare", *common, "--config", "paper", "--config", FORMULA]) == 0
    assert capsys.readouterr().out.splitlines()[0].split() == ["paper", FORMULA]
    assert Path("out/comparison.png").read_bytes().startswith(b"\x89PNG")
    assert [row["config"] for row in table()] == ["paper", f"'{FORMULA}"]

    for row, config in zip(table(), ("paper", FORMULA), strict=True):
        main(["run", *common, "--config", config, "--no-report"])
        expected = json.loads(Path("out/summary.json").read_text())["rmse"]["position"]
        assert float(row["position [m]"]) == pytest.approx(expected, rel=1e-5)


def test_a_config_that_never_starts_and_a_missing_truth_spoil_nothing(caplog):
    Path("late.yaml").write_text("camera.time_offset: 1000")
    configs = ["--config", "late.yaml", "--config", "default"]
    assert main(["compare", *files(truth=False), *configs, "--out", "out"]) == 0
    assert "late.yaml: the filter never initialised" in caplog.text
    assert [row["position [m]"] for row in table()] == ["", ""]


def test_a_misspelt_config_stops_it_before_any_run(capsys):
    assert main(["compare", "nowhere", "--config", "paper", "--config", "papre", "--out", "o"]) == 1
    assert "papre" in capsys.readouterr().err
    assert not Path("o").exists()
