"""`se23 run` with `map.learn`."""

import json

import pytest
from support.command import contents, write_asl

from benchmarks import tag_scenes
from benchmarks.learning import errors, played
from se23_filter.cli.main import main
from se23_filter.formats.maps.reader import read_map
from se23_filter.simulation.flight import simulate_flight


def test_the_map_is_written_and_never_over_the_given_one(tmp_path, capsys):
    flight, out = simulate_flight(duration=4), tmp_path / "out"
    folder, *_ = write_asl(tmp_path, flight)
    words = ["run", folder, "--features", tmp_path / "features.csv", "--set", "map.learn=true"]
    words += ["--out", out]
    assert main(list(map(str, words))) == 0
    found = errors(read_map(out / "map.yaml"), flight.landmarks, flight)
    assert (found.found, found.false) == (len(flight.landmarks), 0)
    assert found.position < 0.03
    summary = json.loads((out / "summary.json").read_text())
    assert summary["aligned"]
    assert summary["findings"] == []
    assert summary["rmse"]["position"] < 0.1

    before = contents(out)
    assert main(list(map(str, [*words, "--landmarks", out / "map.yaml"]))) != 0
    assert "map.yaml is an input" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.usefixtures("test_data")
def test_printed_tags_are_mapped_to_a_centimetre_from_a_rough_rig():
    name, settings = tag_scenes.PRINTED[1], ["map.learn=true", "map.tag_size=0.3"]
    scene = tag_scenes.load(name, None, "rough", settings=settings)
    true = read_map(tag_scenes.folders(name)[1] / "map_exact.yaml")
    found = errors(played(*scene)[0], true, scene.recording)
    assert (found.found, found.false) == (found.well_seen, 0)
    assert found.position < 0.01
