import re

import numpy as np
import pytest
from support import bags

from se23_filter.cli.main import main

POSITIONS = np.array([[2, 0, 0], [0, 3, 1], [-2, -1, 0], [1, -2, 2.0]])
NO_FEATURES = "no landmark measurements"


def at_rest(
    path, *, accel=9.81, scale=1.0, ids=(0, 1, 2, 3), late_ms=0, skip=(), skip_imu=(), mapped=True
):
    """Four seconds of a 50 Hz IMU and four landmarks at 10 Hz."""
    entries = [(0, "/landmarks", bags.cloud(bags.points(range(4), POSITIONS)))] * mapped
    for step in set(range(200)).difference(skip):
        arrival, stamp = step * 20_000_000, bags.START_NS + step * 20_000_000
        if step not in skip_imu:
            entries.append((arrival, "/imu", bags.imu(stamp, accel=(0, 0, accel))))
        if step % 5 == 0:
            cloud = bags.cloud(bags.points(ids, scale * POSITIONS), bags.header(stamp, ""))
            entries.append((arrival + late_ms * 1_000_000, "/features", cloud))
    return bags.write_rosbag2(path / "bag", entries)


@pytest.fixture
def check(capsys):
    def run(*words):
        """The whole output, and each finding with its advice."""
        assert main(["check", *map(str, words)]) == 0
        output = capsys.readouterr().out
        return output, re.findall(r"^\d+\. .*\n   .*", output, re.MULTILINE)

    return run


def test_a_sound_bag_gets_its_figures_and_no_finding(tmp_path, check):
    output, findings = check(at_rest(tmp_path, late_ms=101))
    assert findings == []
    for figure in ("50.0 Hz", "10.0 Hz, 100 ms behind", "200  IMU samples used", "Nothing wrong"):
        assert figure in output


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"accel": 1.0}, "imu.accel_scale to 9.80665"),
        ({"scale": 1.18}, "1.18 times"),
        ({"ids": (0, 1, 2, 77)}, "77"),
        ({"late_ms": 900}, "history"),
        ({"skip": range(100, 150)}, "silent for 1.02 s"),
        ({"skip_imu": range(100, 200)}, "has stopped"),
        ({"mapped": False}, "no map"),
    ],
)
def test_a_fault_is_reported_once_with_what_to_change(tmp_path, check, fault, words):
    _, findings = check(at_rest(tmp_path, **fault))
    assert sum(words in finding for finding in findings) == 1


def test_the_advice_mends_the_fault(tmp_path, check):
    assert check(at_rest(tmp_path, accel=1.0), "--set", "imu.accel_scale=9.80665")[1] == []


@pytest.mark.parametrize(
    ("name", "count", "expected"),
    [
        ("robot_localization_test2.bag", 3061, [NO_FEATURES]),
        ("fuse_turtlebot3.bag", 2253, ["gravity has been removed", NO_FEATURES]),
        ("db3_v2_plotjuggler", 1565, ["not in m/s^2", "degrees a second", NO_FEATURES]),
        ("mcap_v5_one_imu_msg", 1, ["too short", NO_FEATURES]),
    ],
)
def test_real_bags(test_data, check, name, count, expected):
    output, findings = check(test_data / "bags" / name)
    assert f" {count:,}  IMU samples used" in output
    for words, finding in zip(expected, findings, strict=True):
        assert words in finding


def test_a_bag_without_an_imu_is_one_line_with_its_topics(tmp_path, capsys):
    path = bags.write_rosbag2(tmp_path / "bag", [(1, "/tf", bags.tf())])
    assert main(["check", str(path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("its topics are: /tf (tf2_msgs/msg/TFMessage)")


def test_a_bad_transform_is_a_finding(tmp_path, check):
    links = [bags.transform(bags.header(0, a), b, (0, 0, 0), (0, 0, 0, 1)) for a, b in ("ab", "ba")]
    entries = [(0, "/tf_static", bags.tf(*links)), (1, "/imu", bags.imu(bags.START_NS))]
    assert "would close a loop" in check(bags.write_rosbag2(tmp_path / "bag", entries))[1][0]


def test_fault_32_a_gyro_and_an_accelerometer_on_two_topics_are_joined(tmp_path, check):
    entries = [(0, "/landmarks", bags.cloud(bags.points(range(4), POSITIONS)))]
    for step, noise in enumerate(np.random.default_rng(0).normal(0, 1e-3, (200, 3))):
        time = step * 20_000_000
        stamp = bags.START_NS + time
        entries.append((time, "/accel", bags.imu(stamp, frame="accel")))
        entries.append((time + 1, "/gyro", bags.imu(stamp + 1, noise, (0, 0, 0))))
        cloud = bags.cloud(bags.points(range(4), POSITIONS), bags.header(stamp, ""))
        entries.append((time + 2, "/features", cloud))
    bag = bags.write_rosbag2(tmp_path / "bag", entries)
    assert "topics.accel" in check(bag, "--set", "topics.imu=/gyro")[1][0]
    output, findings = check(bag, "--set", "topics.accel=/accel")
    assert findings == []
    assert "200  IMU samples used" in output


def test_corners_intrinsics_and_the_learnt_calibration_are_shown(test_data, check):
    scene = test_data / "real/aprilgrid"
    output, findings = check(
        *(scene, "--features", scene / "corners.csv", "--landmarks", scene / "map_36.yaml"),
        *("--config", scene / "rig_rough.yaml", f"--set=camera.info_file={scene}/camera_info.yaml"),
    )
    assert findings == []
    assert "752 x 480 pixels" in output
    assert "time offset" in output


def test_a_map_in_another_unit_is_a_finding(tmp_path, check):
    rows = "".join(f"{row},{x},{y},{z},160\n" for row, (x, y, z) in enumerate(POSITIONS))
    (tmp_path / "map.csv").write_text(f"id,x,y,z,size\n{rows}")
    _, (finding,) = check(at_rest(tmp_path, mapped=False), "--landmarks", tmp_path / "map.csv")
    assert "[map_unit]" in finding
    assert "160 mm is 0.16 m" in finding
