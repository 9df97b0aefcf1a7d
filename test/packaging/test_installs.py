"""Each way to install gives executables that work outside the checkout."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support.command import write_asl
from support.ros import ROOT, private_domain, ros_environment

from se23_filter.simulation.flight import simulate_flight

SOURCES = "config launch resource se23_filter LICENSE package.xml pyproject.toml setup.cfg setup.py"
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def copy_sources(target):
    target.mkdir(parents=True)
    for name in SOURCES.split():
        if (ROOT / name).is_dir():
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / name, target / name, ignore=ignore)
        else:
            shutil.copy(ROOT / name, target)
    return target


def pip_install(requirement, prefix):
    """Into a new venv that borrows this one's libraries, so that nothing is downloaded."""
    venv.create(prefix, symlinks=True)
    [libraries] = prefix.glob("lib/python*/site-packages")
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(prefix / "bin/python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement)
    return prefix / "bin"


def from_a_wheel(source, prefix):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=source)
    [wheel] = source.glob("*.whl")
    return pip_install(wheel, prefix)


def from_a_git_url(source, prefix):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=test"]):
        run(*git, *words)
    return pip_install(f"git+{source.as_uri()}", prefix)


def with_colcon(source, prefix):
    pytest.importorskip("colcon_ros")
    flags = ["--merge-install", "--install-base", prefix]
    run(sys.executable, "-m", "colcon", "build", *flags, cwd=source.parents[1])
    return prefix / "lib/se23_filter"


def after_sourcing(prefix):
    """The words before a command that give it colcon's environment. A venv needs none."""
    script = prefix / "setup.sh"
    return ["sh", "-c", f'. "{script}" && exec "$@"', "sh"] if script.exists() else []


@pytest.mark.parametrize("install", [from_a_wheel, from_a_git_url, with_colcon])
def test_an_installation_runs_and_finds_its_own_configs(install, tmp_path):
    prefix, workspace = tmp_path / "prefix", tmp_path / "workspace"
    executables = install(copy_sources(workspace / "src/se23_filter"), prefix)
    shutil.rmtree(workspace)

    share = prefix / "share/se23_filter"
    assert (prefix / "share/ament_index/resource_index/packages/se23_filter").exists()
    for pattern in ("package.xml", "config/*", "launch/*.py"):
        assert {p.name for p in share.glob(pattern)} == {p.name for p in ROOT.glob(pattern)}
    assert list(prefix.rglob("se23_filter/py.typed"))

    # A name that the checkout lacks shows whose configs, and so whose code, is in use.
    (share / "config/paper.yaml").rename(share / "config/installed.yaml")
    flight = [*write_asl(tmp_path / "flight", simulate_flight(duration=1)), "--config=installed"]
    with private_domain() as domain:
        environment = ros_environment(domain) | {"ROS_LOG_DIR": str(tmp_path)}
        folders = environment["PYTHONPATH"].split(os.pathsep)
        environment["PYTHONPATH"] = os.pathsep.join(f for f in folders if Path(f) != ROOT)

        def execute(name, *words, status=0):
            command = [*after_sourcing(prefix), executables / name, *words]
            return run(*command, status=status, cwd=tmp_path, env=environment)

        execute("se23", "run", *flight, "--no-report", "--out=out")
        assert "survey" in execute(prefix / "bin/se23", "--help")
        summary = json.loads(Path(tmp_path, "out/summary.json").read_text())
        assert summary["parameters"]["estimator"] == "observer"
        if importlib.util.find_spec("rclpy"):
            assert "Played 201" in execute("se23_replay", *flight, "--no-wait", "--rate=inf")
            assert "absent" in execute(
                "se23_node", "--ros-args", "-p", "map_file:=absent", status=1
            )
        else:
            assert "needs a sourced ROS 2" in execute("se23_node", status=2)


@pytest.mark.parametrize("flags", [[], ["--symlink-install"]], ids=["copied", "linked"])
def test_se23_is_on_the_path_after_colcon_and_where_ros2_run_looks(flags, tmp_path):
    pytest.importorskip("colcon_ros")
    copy_sources(tmp_path / "src/se23_filter")
    # Neither this checkout nor its venv's own `se23` may answer in the workspace's place.
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": os.defpath, "PYTHONPATH": ""}}
    run(sys.executable, "-m", "colcon", "build", *flags, **options)

    sourced, prefix = after_sourcing(tmp_path / "install"), tmp_path / "install/se23_filter"
    found = run(*sourced, "sh", "-c", "command -v se23", **options)
    assert Path(found.strip()) == prefix / "bin/se23"
    for se23 in ("se23", prefix / "lib/se23_filter/se23"):
        assert "no such bag" in run(*sourced, se23, "check", "no such bag", status=1, **options)
