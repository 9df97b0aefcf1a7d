"""package.xml, setup.py and the Makefile against what the code needs."""

import ast
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.ros import ROOT

ROSDEP_KEYS = {
    "backports": "python3-rosbags-pip",
    "cv2": "python3-opencv",
    "lz4": "python3-rosbags-pip",
    "matplotlib": "python3-matplotlib",
    "mpl_toolkits": "python3-matplotlib",
    "numpy": "python3-numpy",
    "rosbags": "python3-rosbags-pip",
    "scipy": "python3-scipy",
    "transforms3d": "python3-transforms3d",
    "yaml": "python3-yaml",
}
NEWER_STANDARD_LIBRARY = {"compression"}
UPSTREAM_TF_HASH = "RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"


def imported_packages():
    for path in [*ROOT.glob("se23_filter/**/*.py"), *ROOT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


def test_the_manifest_depends_on_exactly_what_is_imported():
    declared = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    at_hand = {"se23_filter", *sys.stdlib_module_names, *NEWER_STANDARD_LIBRARY}
    needed = {ROSDEP_KEYS.get(name, name) for name in set(imported_packages()) - at_hand}
    assert declared == needed | {"ros2launch"}


def test_the_generated_tf_message_is_upstreams():
    description = Path(sys.prefix, "share/tf2_msgs/msg/TFMessage.json")
    if not description.exists():
        pytest.skip("tf2_msgs was not generated into this venv")
    hashes = json.loads(description.read_text())["type_hashes"]
    assert {"type_name": "tf2_msgs/msg/TFMessage", "hash_string": UPSTREAM_TF_HASH} in hashes


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["DISTRO=humble"], "must be jazzy, kilted or none"),
        (["DISTRO=none"], "the demo needs ROS"),
        (["PYTHON_VERSION=3.9"], "not Python 3.10 or newer"),
        (["PYTHON_VERSION=3.14"], "need Python 3.10 to 3.13"),
        (["PLATFORM=Darwin arm64"], "not Darwin arm64"),
    ],
)
def test_make_refuses_what_it_cannot_install_in_one_line(settings, cause, tmp_path):
    usual = ["DISTRO=jazzy", "PYTHON_VERSION=3.12", "PLATFORM=Linux x86_64", f"VENV={tmp_path}"]
    command = ["make", "--dry-run", "demo", *usual, *settings]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode != 0
    [line] = done.stderr.splitlines()
    assert cause in line
