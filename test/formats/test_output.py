"""Results and saved biases appear whole or not at all."""

import csv
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.tables import refusal

from se23_filter.formats.biases import load_biases, save_biases
from se23_filter.formats.output import csv_text, new_folder, write_file, write_files

ROOT = Path(__file__).parents[2]
EARLIER = {"a": "old a", "b": "old b"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    write_files({tmp_path / "out" / name: text for name, text in EARLIER.items()})
    return tmp_path / "out"


def python_in(folder, code):
    prelude = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
    prelude += "import os, pathlib, resource\nfrom se23_filter.formats.output import write_files\n"
    prelude += "a, b = pathlib.Path('a'), pathlib.Path('b')\n"
    command = [sys.executable, "-B", "-c", prelude + code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_a_set_is_replaced_and_loses_its_stale_members(out):
    write_files({out / "a": iter(["new", " a"]), out / "b": None, out / "c": b"c", out / "d": None})
    assert contents(out) == {"a": "new a", "c": "c"}


def test_an_interrupt_while_writing_leaves_the_earlier_set(out):
    def interrupted():
        yield "new"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_files({out / "a": "new a", out / "b": interrupted()})
    assert contents(out) == EARLIER


def test_an_interrupt_between_two_renames_leaves_the_new_set(out, monkeypatch):
    def rename_then_interrupt(draft, target):
        monkeypatch.undo()
        draft.replace(target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", rename_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_files({out / "a": "new a", out / "b": "new b"})
    assert contents(out) == {"a": "new a", "b": "new b"}


def test_a_disk_that_takes_no_more_leaves_the_earlier_set(out):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    ended = python_in(out, limit + "write_files({a: 'new a', b: 'b' * 1000})")
    assert "InputError: cannot write b: File too large" in ended.stderr
    assert contents(out) == EARLIER


def test_a_process_that_dies_while_writing_leaves_the_earlier_set(out):
    assert python_in(out, "write_files({a: 'new a', b: map(os._exit, [9])})").returncode == 9
    assert {name: (out / name).read_text() for name in EARLIER} == EARLIER


@pytest.mark.parametrize("content", ["new", None], ids=["replaced", "removed"])
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_never_lost_under_any_name(link, content, out, tmp_path):
    link(tmp_path / "input", out / "b")
    files = {out / "a": "new a", out / "../out/b": content}
    assert "is an input" in refusal(write_files, files, [tmp_path / "input"])
    assert contents(out) == EARLIER


def test_a_link_is_written_through(out, tmp_path):
    (tmp_path / "link").symlink_to(out / "a")
    write_file(tmp_path / "link", "new a")
    assert contents(out)["a"] == "new a"


def test_a_place_that_cannot_hold_a_file_is_named(out):
    assert "is not a plain file" in refusal(write_file, out, "text")
    assert refusal(write_file, out / "a/b/c", "text").endswith("a is not a folder")


def test_a_folder_appears_only_when_it_is_complete(tmp_path):
    def make(fails):
        with new_folder(tmp_path / "bag") as draft:
            write_file(draft / f"{draft.name}_0", "data")
            if fails:
                raise OSError(28, "No space left on device")

    assert refusal(make, fails=True).endswith("bag: No space left on device")
    assert not list(tmp_path.iterdir())
    make(fails=False)
    assert "exists already" in refusal(make, fails=False)
    assert contents(tmp_path / "bag") == {"bag_0": "data"}


@pytest.mark.parametrize(
    ("name", "cell"),
    [("door", "door"), ("=1+1", "'=1+1"), ("\t@SUM(A1)", "'@SUM(A1)"), ('a,"b"\nc', 'a,"b" c')],
)
def test_a_name_is_one_cell_and_no_formula(name, cell):
    assert next(csv.reader([f"{csv_text(name)},1"])) == [cell, "1"]


def test_biases_come_back_exactly(tmp_path):
    gyro, accel = (1e-7, -0.1 / 3, 0.0), (math.pi, -2e-5, 1.0)
    save_biases(tmp_path / "state/biases.yaml", np.array(gyro), accel)
    assert load_biases(tmp_path / "state/biases.yaml") == (gyro, accel)


def test_impossible_biases_do_not_replace_good_ones(tmp_path):
    save_biases(tmp_path / "b", (1, 2, 3), (4, 5, 6))
    assert "cannot write" in refusal(save_biases, tmp_path / "b", (math.nan, 0, 0), (0, 0, 0))
    assert load_biases(tmp_path / "b") == ((1, 2, 3), (4, 5, 6))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("version: 2\n", "line 1: version 2 is not known"),
        ("version: 1\ngyro: [0, 0, 0]\n", "accel is missing"),
        ("version: 1\ngyro: [0, 0, 0]\naccel: [0, 0, 0.1", "not valid YAML"),
        ("version: 1\ngyro: [0, 0, 1e6]\naccel: [0, 0, 0]\n", "gyro_bias must be from"),
    ],
)
def test_a_faulty_bias_file_is_refused(content, cause, tmp_path):
    (tmp_path / "b").write_text(content)
    assert cause in refusal(load_biases, tmp_path / "b")
