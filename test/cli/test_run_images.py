"""`--images` from the files to the results, on images that the tests draw and on the real clip."""

import json

import numpy as np
import pytest
from support.pictures import TAG, WALL, write_sequence

from se23_filter.cli.main import main

SPOILT = range(20, 50)  # of 70 pairs


def run(*arguments, out):
    status = main(["run", *map(str, arguments), "--out", str(out)])
    return json.loads((out / "summary.json").read_text()) if status == 0 else None


def positions(out):
    return np.loadtxt(out / "states.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return write_sequence(tmp_path_factory.mktemp("sound"), 30)


def test_with_no_map_it_is_odometry_and_the_report_shows_a_pair(sound, tmp_path, capsys):
    summary = run(sound, "--images", out=tmp_path)
    assert "stereo odometry" in capsys.readouterr().out
    assert summary["findings"] == []
    assert summary["modes"]["tracking"] > 0.5
    assert np.abs(positions(tmp_path)).max() < 0.01
    assert "data:image/jpeg" in (tmp_path / "report.html").read_text()


def test_with_a_map_its_tags_fix_the_pose(sound, tmp_path):
    (tmp_path / "map.csv").write_text(
        f"id,x,y,z,qx,qy,qz,qw,size\n{TAG[1]},5,1,2,0.5,-0.5,-0.5,0.5,0.6\n"
    )
    flags = ["--images", "--no-report", "--landmarks", tmp_path / "map.csv"]
    summary = run(sound, *flags, out=tmp_path / "out")
    assert summary["counts"]["landmarks_used"] > 20 < summary["counts"]["features_used"]
    assert positions(tmp_path / "out")[-1] == pytest.approx((5 - WALL - 0.1, 1, 2), abs=0.05)


def test_a_converted_bag_holds_the_tracks(sound, tmp_path):
    assert main(["convert", str(sound), "--images", "--out", str(tmp_path / "bag")]) == 0
    direct = run(sound, "--images", "--no-report", out=tmp_path / "direct")
    from_bag = run(tmp_path / "bag", "--no-report", out=tmp_path / "again")
    assert from_bag["counts"]["features_used"] == direct["counts"]["features_used"] > 0
    assert from_bag["findings"] == []
    np.testing.assert_allclose(
        positions(tmp_path / "again"), positions(tmp_path / "direct"), atol=1e-3
    )


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda left, right: (0 * left, right), "image_dark left"),
        (lambda left, right: (0 * left + 128, 0 * right + 128), "few_features"),
        (lambda left, right: (left, None), "camera_stopped right"),
        (lambda left, right: (None, right), "camera_stopped left"),
        (lambda left, right: (right, left), "cameras_swapped"),
        (lambda left, right: (left[::2, ::2], right[::2, ::2]), "image_size left"),
    ],
)
def test_a_fault_is_named_and_the_filter_recovers(spoil, code, tmp_path):
    folder = write_sequence(
        tmp_path / "a", 70, lambda i, *both: spoil(*both) if i in SPOILT else both
    )
    summary = run(folder, "--images", "--no-report", out=tmp_path / "out")
    assert code in [finding["code"] for finding in summary["findings"]]
    path = positions(tmp_path / "out")
    assert np.abs(path).max() < 0.2
    assert np.ptp(path[-60:], axis=0).max() < 0.005


def test_cameras_that_are_swapped_throughout_are_the_error(tmp_path, capsys):
    folder = write_sequence(tmp_path / "a", 20, lambda _, left, right: (right, left))
    assert run(folder, "--images", out=tmp_path / "out") is None
    assert "images are swapped" in capsys.readouterr().err
    assert main(["check", str(folder), "--images"]) == 0
    assert "1. [cameras_swapped]" in capsys.readouterr().out


def test_one_camera_needs_a_map_and_the_simulated_flight_has_no_images(tmp_path, capsys):
    folder = write_sequence(tmp_path / "a", 2)
    (folder / "mav0/cam1/data.csv").unlink()
    assert (
        run(folder, "--images", out=tmp_path) is run("simulated", "--images", out=tmp_path) is None
    )
    errors = capsys.readouterr().err
    assert "one camera, so it needs a map" in errors
    assert "has no images" in errors


def test_the_real_clip(test_data, tmp_path, capsys):
    summary = run(test_data / "real/MH_01_stereo", "--images", "--no-report", out=tmp_path)
    assert "after one rigid alignment" in capsys.readouterr().out
    assert summary["aligned"]
    assert summary["rmse"]["position"] < 0.007
    assert summary["findings"] == []
