"""Whatever the launch files and the RViz config name exists. This needs no `launch` package."""

import ast
import re

import pytest
import yaml
from support.ros import ROOT, Process

from se23_filter.core.parameters import Parameters
from se23_filter.formats.parameter_files import find_config
from se23_filter.ros.replay.__main__ import Parser

INCLUDES = {"filter": None, "survey": "filter", "euroc_replay": "filter", "demo": "euroc_replay"}
FILES = tuple(INCLUDES)
TREES = {name: ast.parse((ROOT / f"launch/{name}.launch.py").read_text()) for name in FILES}
RVIZ_TYPES = {
    "Image": "sensor_msgs/msg/Image",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Odometry": "nav_msgs/msg/Odometry",
    "Path": "nav_msgs/msg/Path",
    "SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


def nodes(file, kind):
    return [node for node in ast.walk(TREES[file]) if isinstance(node, kind)]


def assigned(file, name):
    [value] = [a.value for a in nodes(file, ast.Assign) if ast.unparse(a.targets[0]) == name]
    return value


def arguments(file):
    """Those of the file, and of the files that it includes."""
    included = arguments(INCLUDES[file]) if INCLUDES[file] else {}
    return included | ast.literal_eval(assigned(file, "ARGUMENTS"))


def test_every_launch_file_is_checked():
    assert {path.name for path in ROOT.glob("launch/*.py")} == {f"{f}.launch.py" for f in FILES}


def test_the_executables_exist():
    calls = [c for f in FILES for c in nodes(f, ast.Call) if ast.unparse(c.func) == "Node"]
    keywords = [{keyword.arg: keyword.value for keyword in call.keywords} for call in calls]
    named = {(each["package"].value, each["executable"].value) for each in keywords}
    scripts = re.findall(r"(\w+) = \{NAME\}\.ros\.", (ROOT / "setup.py").read_text())
    assert named == {("rviz2", "rviz2"), *(("se23_filter", script) for script in scripts)}


@pytest.mark.parametrize("file", FILES)
def test_the_files_and_arguments_exist(file):
    texts = [node.value for node in nodes(file, ast.Constant) if isinstance(node.value, str)]
    [path] = [text for text in texts if re.fullmatch(r"[\w/]+\.(launch\.py|rviz|yaml)", text)]
    assert (ROOT / "launch" / path if path.endswith(".py") else ROOT / path).is_file()
    assert find_config(arguments(file)["config"][0]).is_file()
    used = re.findall(r"given\['(\w+)'\]", ast.unparse(TREES[file]))
    assert set(used) <= set(arguments(file))


def test_the_parameters_exist():
    names = {k.value for name in ("parameters", "vision") for k in assigned("filter", name).keys}
    assert "map_file" in names
    assert names <= set(Parameters().flat())


def test_the_replays_flags_exist():
    flags = ast.literal_eval(assigned("euroc_replay", "FLAGS"))
    assert set(flags) <= set(arguments("euroc_replay"))
    words = ["simulated", *(f"{flag}1" for flag in flags.values())]
    parsed = Parser("se23_replay", "", rate=1).parse_args(words)
    assert [setting.split("=")[0] in Parameters().flat() for setting in parsed.set] == [True]


def test_rviz_shows_topics_that_the_running_nodes_have(peer, domain):
    manager = yaml.safe_load((ROOT / "config/se23.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == Parameters().frames.map
    entries = [entry for entry in manager["Displays"] + manager["Tools"] if "Topic" in entry]
    assert entries

    def is_served(entry):
        kind, topic = entry["Class"].split("/")[1], "/" + entry["Topic"]["Value"]
        if entry in manager["Tools"]:
            ends = peer.node.get_subscriptions_info_by_topic(topic)
        else:
            ends = peer.node.get_publishers_info_by_topic(topic)
        latched = entry["Topic"].get("Durability Policy") == "Transient Local"
        return any(
            end.node_name.startswith("se23_")
            and end.topic_type == RVIZ_TYPES[kind]
            and (not latched or end.qos_profile.durability.name == "TRANSIENT_LOCAL")
            for end in ends
        )

    peer.start({})
    replay = ["-m", "se23_filter.ros.replay", "simulated", "--rate=0.01"]
    with Process(replay, domain), Process(["-m", "se23_filter.ros.camera"], domain):
        for entry in entries:
            peer.wait(lambda entry=entry: is_served(entry), entry["Topic"]["Value"])
