import json
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from support.command import contents, se23_process, write_asl

from se23_filter import LandmarkMap, Parameters
from se23_filter.cli.main import COMMANDS, main
from se23_filter.formats.results import FILES
from se23_filter.simulation.flight import simulate_flight


@pytest.fixture(scope="module")
def flight():
    return simulate_flight(duration=3, start_ns=1_413_393_213_480_760_577)


@pytest.fixture(scope="module")
def files(flight, tmp_path_factory):
    return write_asl(tmp_path_factory.mktemp("flight"), flight)


@pytest.fixture
def earlier(tmp_path):
    """A folder that holds an earlier run's results."""
    (tmp_path / "out").mkdir()
    for name in FILES:
        (tmp_path / "out" / name).write_text("earlier")
    return tmp_path / "out"


def run(*arguments, out):
    return main(["run", *map(str, arguments), "--no-report", "--out", str(out)])


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def stamps(path):
    return np.loadtxt(path, delimiter=",", usecols=0, dtype=np.int64).tolist()


def assert_intact(folder):
    assert contents(folder) == dict.fromkeys(FILES, b"earlier")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "RECORDING" in capsys.readouterr().out


def test_the_built_in_flight_gives_errors_and_every_file(tmp_path):
    process = se23_process("run", "simulated", "--out", tmp_path)
    assert process.returncode == 0
    assert not re.search("warning|error", process.stderr, re.IGNORECASE)
    assert set(contents(tmp_path)) == set(FILES)
    result = summary(tmp_path)
    assert (result["format_version"], result["states"], result["scored_from_s"]) == (1, 8001, 10)
    assert result["rmse"]["position"] < 0.02
    assert 0.7 < result["pose_nees"] < 1.4
    printed = re.search(r"position error +(\S+) m\n", process.stdout)[1]
    assert float(printed) == pytest.approx(result["rmse"]["position"], rel=0.01)
    assert process.stdout.endswith(f"{tmp_path / 'report.html'}\n")


def test_states_have_eurocs_columns_and_exact_stamps(files, flight, tmp_path):
    assert run(*files, out=tmp_path) == 0
    truth = flight.truth
    assert stamps(tmp_path / "states.csv") == truth.stamps_ns.tolist()
    last = np.loadtxt(tmp_path / "states.csv", delimiter=",")[-1]
    assert len(last) == 17
    np.testing.assert_allclose(last[1:4], truth.positions[-1], atol=0.05)
    assert abs(last[[5, 6, 7, 4]] @ truth.quaternions_xyzw[-1]) > 0.9999
    np.testing.assert_allclose(last[8:11], truth.velocities[-1], atol=0.2)
    np.testing.assert_allclose(last[11:14], truth.gyro_biases[-1], atol=0.01)

    assert stamps(tmp_path / "pose_covariance.csv") == truth.stamps_ns[::10].tolist()
    matrices = np.loadtxt(tmp_path / "pose_covariance.csv", delimiter=",")[:, 1:].reshape(-1, 6, 6)
    assert np.linalg.eigvalsh(matrices).min() > 0
    assert (tmp_path / "trajectory.tum").read_text().split("\n")[1][:21] == "1413393213.480760577 "


def test_evo_reads_both_trajectories_and_finds_our_errors(files, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo makes a settings folder there
    evo = pytest.importorskip("evo.tools.file_interface")
    from evo.core.metrics import APE, PoseRelation, StatisticsType

    run(*files, out=tmp_path)
    truth = evo.read_euroc_csv_trajectory(files[0] / "mav0/state_groundtruth_estimate0/data.csv")
    tum = evo.read_tum_trajectory_file(tmp_path / "trajectory.tum")
    assert tum.check()[0]
    assert evo.read_euroc_csv_trajectory(tmp_path / "states.csv") == tum
    for trajectory in (truth, tum):
        trajectory.reduce_to_ids(range(300, 601))
    for name, relation in (("position", "translation_part"), ("attitude", "rotation_angle_deg")):
        error = APE(PoseRelation[relation])
        error.process_data((truth, tum))
        expected = error.get_statistic(StatisticsType.rmse)
        assert summary(tmp_path)["rmse"][name] == pytest.approx(expected, rel=1e-5)


def test_a_utm_sized_map_loses_no_precision(files, flight, tmp_path):
    origin = np.array([500_000, 5_400_000, 300])
    moved = LandmarkMap(flight.landmarks.ids, flight.landmarks.positions + origin)
    run(*files, out=tmp_path / "near")
    run(*write_asl(tmp_path, replace(flight, landmarks=moved)), out=tmp_path / "far")
    near, far = (np.loadtxt(tmp_path / name / "trajectory.tum") for name in ("near", "far"))
    np.testing.assert_allclose(far[:, 1:4] - origin, near[:, 1:4], atol=1e-6)


def test_the_truth_changes_no_state(files, flight, tmp_path, capsys):
    run(*files, out=tmp_path / "with")
    assert run(*write_asl(tmp_path, flight, truth=False), out=tmp_path / "without") == 0
    assert "no ground truth" in capsys.readouterr().out
    assert set(summary(tmp_path / "without")["rmse"].values()) == {None}
    assert summary(tmp_path / "without").keys() == summary(tmp_path / "with").keys()
    assert contents(tmp_path / "with")["states.csv"] == contents(tmp_path / "without")["states.csv"]


def test_virtual_landmarks_stand_in_for_features_and_are_owned_up_to(files, tmp_path):
    assert run(files[0], "--virtual-count", 7, "--virtual-rate", 10, out=tmp_path) == 0
    result = summary(tmp_path)
    assert result["counts"]["frames"] == 31
    assert result["counts"]["landmarks_used"] + result["counts"]["landmarks_rejected"] == 31 * 7
    assert "virtual" in result["warnings"][0]


@pytest.mark.parametrize("estimator", ["observer", "algorithm1"])
def test_set_overrides_the_config(estimator, files, tmp_path):
    assert run(*files, "--config", "paper", "--set", f"estimator={estimator}", out=tmp_path) == 0
    used = Parameters().updated(summary(tmp_path)["parameters"])
    assert (used.estimator, used.observer.k_w) == (estimator, 3)
    assert (summary(tmp_path)["pose_nees"] is None) == (estimator == "algorithm1")


def test_no_report_leaves_no_stale_report_and_loads_nothing_heavy(files, earlier):
    listing = "import atexit; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    process = se23_process("run", *files, "--no-report", "--out", earlier, prelude=listing)
    assert set(contents(earlier)) == set(FILES) - {"report.html"}
    assert b"earlier" not in contents(earlier).values()
    assert "numpy" in (modules := set(process.stderr.split()))
    assert not modules & {"matplotlib", "rosbags", "scipy", "rclpy"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "nowhere"),
        (["simulated", "--landmarks", "absent.csv"], "absent.csv"),
        (["simulated", "--features", "f.csv"], "its own features"),
        (["simulated", "--config", "papre"], "papre"),
        (["simulated", "--set", "observer.kw=1"], "observer.k_w"),
        (["simulated", "--set", "history=-1"], "history"),
        (["simulated", "--virtual-rate", "nan"], "rate"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause, earlier, capsys):
    assert run(*arguments, out=earlier) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert_intact(earlier)


@pytest.mark.parametrize("words", [[], ["fly"], ["run", "simulated"], ["run", "--seed", "x"]])
def test_a_bad_command_line_gets_one_line(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    [line] = capsys.readouterr().err.splitlines()
    assert "--help" in line


def test_a_filter_that_never_starts_says_why(flight, tmp_path, earlier, capsys):
    strangers = LandmarkMap(range(100, 112), flight.landmarks.positions)
    files = write_asl(tmp_path, replace(flight, landmarks=strangers), truth=False)
    for arguments, cause in (
        (files, "the map lacks"),
        (files[:3], "no map"),
        (files[:1], "--features"),
    ):
        assert run(*arguments, out=earlier) == 1
        [line] = capsys.readouterr().err.splitlines()
        assert re.search(f"never initialised.*{cause}", line)
    assert_intact(earlier)


@pytest.mark.parametrize("flag", ["--truth", "--config", "--landmarks"])
def test_an_input_is_never_overwritten(flag, files, tmp_path, capsys):
    text = {
        "--truth": (files[0] / "mav0/state_groundtruth_estimate0/data.csv").read_bytes(),
        "--config": b"estimator: observer",
        "--landmarks": files[-1].read_bytes(),
    }[flag]
    (tmp_path / "states.csv").write_bytes(text)
    assert run(*files, flag, tmp_path / "states.csv", out=tmp_path) == 1
    assert "states.csv is an input" in capsys.readouterr().err
    assert contents(tmp_path) == {"states.csv": text}


def test_a_full_disk_leaves_earlier_results(files, earlier):
    limit = (
        "sys.dont_write_bytecode = True;"  # the limit would leave cut-off .pyc files behind
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))"
    )
    process = se23_process("run", *files, "--no-report", "--out", earlier, prelude=limit)
    assert process.returncode == 1
    assert re.fullmatch("se23: error: cannot write .*states.csv: .*\n", process.stderr)
    assert_intact(earlier)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interruption_while_writing_leaves_earlier_results(name, files, earlier):
    # Where the tests run in the background, they inherit a SIGINT that is ignored.
    strike = (
        "import os, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"os.fsync = lambda _: signal.raise_signal(signal.{name})"
    )
    process = se23_process("run", *files, "--no-report", "--out", earlier, prelude=strike)
    assert (process.returncode, process.stderr) == (130, "se23: error: interrupted\n")
    assert_intact(earlier)


def test_a_closed_pipe_is_no_traceback(files, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    process = se23_process("run", *files, "--no-report", "--out", tmp_path, stdout=writer)
    os.close(writer)
    assert (process.returncode, process.stderr) == (1, "")


def test_long_work_shows_progress(files, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("se23_filter.cli.progress.LOG_INTERVAL", 0)
    run(*files, out=tmp_path)
    assert "300 IMU samples (50%)" in capsys.readouterr().err
