"""Whatever stops the command is one line."""

import errno
import re
import shutil

import pytest
from support.command import ROOT, se23_process, write_asl

from se23_filter.cli.main import main
from se23_filter.simulation.flight import simulate_flight


def test_fault_44_the_version_is_the_manifests(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = re.search("<version>(.*)</version>", (ROOT / "package.xml").read_text())[1]
    assert capsys.readouterr().out == f"se23 {version}\n"


def test_fault_44_a_missing_package_is_named(tmp_path):
    words = ("convert", "simulated", "--out", tmp_path / "bag")
    done = se23_process(*words, prelude="sys.modules['rosbags'] = None")
    assert done.returncode == 1
    assert done.stderr == "se23: error: this needs the package rosbags: pip install rosbags\n"


def test_fault_44_a_full_disk_is_named(tmp_path, monkeypatch, capsys):
    def failing(code, message):
        def fail(*_, **__):
            raise OSError(code, message)

        return fail

    folder = write_asl(tmp_path, simulate_flight(duration=1))
    monkeypatch.setattr(shutil.os, "rename", failing(errno.EXDEV, "Invalid cross-device link"))
    monkeypatch.setattr(shutil, "copyfile", failing(errno.ENOSPC, "No space left on device"))
    assert main(["convert", *map(str, folder), "--out", str(tmp_path / "bag")]) == 1
    assert re.fullmatch(r"se23: error: [^\[\n]*No space left on device\n", capsys.readouterr().err)
    assert not (tmp_path / "bag").exists()
