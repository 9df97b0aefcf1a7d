import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.tables import refusal

import se23_filter
from se23_filter.core.parameters import Parameters
from se23_filter.formats.parameter_files import find_config, load_parameters, read_parameter_file


@pytest.fixture
def file(tmp_path):
    def write(content, name="params.yaml"):
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return write


def section(name, entries):
    return f"{name}:\n  ros__parameters: {{{entries}}}\n"


@pytest.mark.parametrize(
    "content",
    [
        section("se23_filter", "observer: {k_w: 1e-3}"),
        section("/se23_filter", "observer.k_w: 0.001"),
        section("/**", "observer.k_w: '1e-3', use_sim_time: true, qos_overrides: {/tf: {a: 1}}"),
        section("/**/se23_filter", "observer.k_w: 1E-3"),
        section("/robot1/*", "observer.k_w: 1e-3"),
        section("/fleet/robot1/se23_filter", "observer.k_w: 1e-3"),
        "robot1:\n  se23_filter:\n    ros__parameters:\n      observer:\n        k_w: 1e-3\n",
        section("renamed", "observer.k_w: 1e-3") + section("camera", "fps: 30"),
        section("/**", "observer.k_w: 5") + section("se23_filter", "observer.k_w: 1e-3"),
        section("se23_filter", "observer.k_w: 1e-3") + section("map_server", "map_file: a.png"),
        section("other", "gains: &gains {k_w: 1e-3}") + section("/**", "observer: {<<: *gains}"),
        "observer:\n  k_w: 1e-3\n",
    ],
)
def test_every_way_to_address_the_node(content, file):
    assert load_parameters(file(content)) == Parameters().updated({"observer.k_w": 0.001})


def test_two_robots_in_one_file_each_get_their_own(file):
    path = file(
        section("/**", "history: 1, estimator: observer")
        + section("/one/se23_filter", "history: 2")
        + section("/two/**", "history: 3")
    )
    assert read_parameter_file(path, namespace="/one") == {"history": 2, "estimator": "observer"}
    assert read_parameter_file(path, namespace="/two/arm")["history"] == 3
    assert read_parameter_file(path, namespace="/")["history"] == 1
    assert "several filters, '/one/se23_filter, /two/**'" in refusal(load_parameters, path)


def test_fault_03_whole_numbers_are_numbers_and_a_misspelt_key_gets_the_nearest(file):
    parameters = load_parameters(file("observer.k_w: 3\nimu.position: [0, 0, 1]\n"))
    assert (parameters.observer.k_w, parameters.imu.position) == (3.0, (0.0, 0.0, 1.0))
    message = refusal(load_parameters, file(section("/**", "obsrever.k_w: 3")))
    assert message.endswith("line 2: unknown parameter 'obsrever.k_w'; the nearest is observer.k_w")


def test_a_shared_wildcard_may_hold_keys_of_other_nodes(file, caplog):
    content = section("/**", "robot_radius: 1, history: 1") + section("planner", "rate: 5")
    assert read_parameter_file(file(content)) == {"history": 1}
    assert "unknown parameter 'robot_radius'" in caplog.text


def test_a_value_takes_its_parameters_type_and_not_the_one_that_yaml_guesses(file):
    parameters = load_parameters(file("frames: {base: no, map: 010}\ngravity.level_map: No\n"))
    assert (parameters.frames.base, parameters.frames.map) == ("no", "010")
    assert parameters.gravity.level_map is False


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("- 1\n", "line 1: expected 'key: value' entries"),
        ("\nhistory: 99\n", "line 2: parameter history must be from 0 to 10 s"),
        ("history: 0,5\n", "line 1: parameter history must be a finite number"),
        ("history:\n", "line 1: parameter history has no value"),
        ("gravity.level_map: 1\n", "line 1: expected true or false"),
        ("observer.k_w: 1\nobserver: {k_w: 2}\n", "line 2: the key 'observer.k_w' appears twice"),
        ("history: 1\n---\nhistory: 2\n", "line 3: a second document"),
        ("history: *nowhere\n", "refers to nothing"),
        ("a: &a [*a]\n", "refers to nothing"),
        ("/**:\n  ros_parameters:\n    history: 1\n", "two underscores"),
        (section("/**", "") + "  history: 1\n", "line 3: 'history' is not under a node's"),
        (section("amcl", "alpha: 1"), "has no parameters for /se23_filter, only '/amcl'"),
    ],
)
def test_a_faulty_file_is_refused(content, cause, file):
    assert cause in refusal(load_parameters, file(content))


def test_yaml_tags_run_nothing(file, tmp_path):
    content = f"history: !!python/object/apply:os.mkdir [{tmp_path / 'made'}]\n"
    assert "must be a finite number" in refusal(load_parameters, file(content))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("observer.k_w=1e-3", 0.001),
        ("observer.k_w:=3", 3),
        ("imu.position=[1, 2, 3]", (1, 2, 3)),
        ("imu.position=1,2,3", (1, 2, 3)),
        ("gravity.level_map=False", False),
        ("topics.detectors=/tf,markers", ("/tf", "markers")),
        ("topics.detectors=", ()),
        ("map_file=a=b #1: c.csv", "a=b #1: c.csv"),
    ],
)
def test_settings_win_over_the_config(setting, value):
    key = setting.partition("=")[0].rstrip(":")
    assert load_parameters("paper", [setting]).flat() == {
        **load_parameters("paper").flat(),
        key: value,
    }


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("history", "not of the form KEY=VALUE"),
        ("k_w=3", "the nearest is observer.k_w"),
        ("imu.position=[1, 2", "imu.position must be a list"),
        ("imu.position=1,2", "a list of 3 numbers"),
        ("gravity.level_map=maybe", "true or false"),
    ],
)
def test_a_faulty_setting_is_refused(setting, cause):
    assert cause in refusal(load_parameters, None, [setting])


def test_shipped_configs_go_by_name():
    assert load_parameters("default") == load_parameters(None) == Parameters()
    assert load_parameters("paper").estimator == "observer"
    assert "default, paper" in refusal(load_parameters, "papre")


@pytest.mark.parametrize("site", ["lib/python3/site-packages", "local/lib/python3/dist-packages"])
def test_shipped_configs_are_found_under_an_install_prefix(site, tmp_path):
    shutil.copytree(Path(se23_filter.__file__).parent, tmp_path / site / "se23_filter")
    shutil.copytree(find_config("paper").parent, tmp_path / "share/se23_filter/config")
    code = "from se23_filter.formats.parameter_files import *; print(find_config('paper'))"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / site, text=True)
    assert Path(found.strip()) == tmp_path / "share/se23_filter/config/paper.yaml"


NOISE = (
    "gyroscope_noise_density: 1e-4, gyroscope_random_walk: 2.0e-06, "
    "accelerometer_noise_density: 3e-3, accelerometer_random_walk: 0.0004, update_rate: 200"
)


@pytest.mark.parametrize("content", [NOISE.replace(", ", "\n"), f"%YAML:1.0\nimu0: {{{NOISE}}}\n"])
def test_noise_from_a_kalibr_file_fills_what_is_not_set(content, file):
    setting = f"imu.noise_file={file(content)}"
    imu = load_parameters(None, [setting]).imu
    assert (imu.gyro_noise, imu.gyro_walk) == (1e-4, 2e-6)
    assert (imu.accel_noise, imu.accel_walk) == (3e-3, 4e-4)
    assert load_parameters(None, [setting, "imu.accel_noise=0.5"]).imu.accel_noise == 0.5


def test_noise_from_eurocs_sensor_file_and_not_from_its_cameras(test_data):
    setting = f"imu.noise_file={test_data}/euroc/V2_01_easy/mav0/{{}}/sensor.yaml"
    assert load_parameters(None, [setting.format("imu0")]).imu.gyro_noise == 1.6968e-4
    assert "noise_density is missing" in refusal(load_parameters, None, [setting.format("cam0")])
