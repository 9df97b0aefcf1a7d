"""Odd files that release 0.1.0 opened. The expected values are the ones that it read."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.tables import START_NS, refusal, source

from se23_filter.formats import problems
from se23_filter.formats.maps.reader import parse_map
from se23_filter.formats.tables.features import read_features
from se23_filter.formats.tables.series import read_imu, read_trajectory

STAMPS = [START_NS + 5_000_000 * step for step in range(4)]
IMU = "wx,wy,wz,ax,ay,az", "0.1,0.2,0.3,0.0,0.0,9.8"
TITLES = ['{"device": "a"}\n', "Site: hall\n" + "# a remark\n" * 210]


def opened(read, content):
    with problems.collected() as found:
        return read(source(content)), {code: str(each) for code, each in found.items()}


def timed(header, row, stamp="timestamp"):
    return f"{stamp},{header}\n" + "".join(f"{stamp_ns},{row}\n" for stamp_ns in STAMPS)


@pytest.mark.parametrize(
    "content",
    [
        "size: 160\ntags:\n- {id: 1, position: [1, 2, 3]}\n",
        "id,x,y,z,size\n1,1,2,3,160\n",
        "# id length x y z\n1 160 1 2 3\n",
    ],
    ids=["yaml", "table", "clover"],
)
def test_a_size_in_millimetres_is_read_as_written_and_named(content):
    landmarks, found = opened(parse_map, content)
    assert (landmarks.positions.tolist(), landmarks.sizes.tolist()) == ([[1, 2, 3]], [160])
    assert "millimetres" in found["map_unit"]


@pytest.mark.parametrize(
    ("content", "radians", "unit"),
    [
        (
            "tags:\n- {id: 1, position: [1, 2, 3], rpy_degrees: [1.5708, 0, -1.5708]}\n",
            np.radians([1.5708, 0, -1.5708]),
            "seem to be in radians",
        ),
        ("1 0.3 1 2 3 90 0 0\n", [0, 0, 90], "seem to be in degrees"),
    ],
    ids=["yaml", "clover"],
)
def test_angles_in_another_unit_are_read_as_written_and_named(content, radians, unit):
    landmarks, found = opened(parse_map, content)
    assert landmarks.rotations[0] == pytest.approx(Rotation.from_euler("xyz", radians).as_matrix())
    assert unit in found["map_unit"]


@pytest.mark.parametrize(("yaw", "radians"), [("2", 2), ("90", math.pi / 2)])
def test_clovers_lines_with_roll_first_keep_their_sizes(yaw, radians):
    """The release took the roll for the yaw, which was wrong."""
    content = f"# id length x y z roll pitch yaw\n1 0.3 1 2 3 0 0 {yaw}\n2 0.2 4 5\n"
    landmarks = parse_map(source(content))
    assert landmarks.sizes.tolist() == [0.3, 0.2]
    assert landmarks.rotations[0] == pytest.approx(Rotation.from_euler("z", radians).as_matrix())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("rotation", "north"),
        ("yaw [grad]", "100"),
        ("roll,pitch,yaw", "90,,0"),
        ("roll,pitch,yaw [deg]", "0,0,90"),
        ("rotation,z_rotation", "0,0"),
        ("position_sigma", "-1"),
        ("position_sigma_x", "0.1"),
    ],
)
def test_a_fault_in_a_column_that_was_ignored_refuses_no_map(header, row):
    landmarks, found = opened(parse_map, f"id,x,y,z,size,{header}\n1,1,2,3,0.2,{row}\n")
    assert (landmarks.positions.tolist(), landmarks.sizes.tolist()) == ([[1, 2, 3]], [0.2])
    assert not landmarks.has_orientations
    assert not landmarks.has_sigmas
    assert list(found) == ["ignored_columns"]


def test_a_fault_in_any_other_column_is_still_refused():
    assert "column y" in refusal(parse_map, source("id,x,y,z,yaw\n1,1,two,3,0\n"))


def test_a_fault_in_the_orientations_refuses_no_features():
    features, found = opened(read_features, timed("id,x,y,z,qx,qy,qz,qw", "7,1,2,3,n/a,0,0,1"))
    assert features.values["positions"].tolist() == [[1, 2, 3]] * 4
    assert "column qx" in found["ignored_columns"]


@pytest.mark.parametrize("title", TITLES, ids=["json", "yaml"])
def test_a_title_that_looks_like_a_document_refuses_no_table(title):
    assert read_imu(source(title + timed(*IMU))).stamps_ns.tolist() == STAMPS
    assert parse_map(source(f"{title}id,x,y,z\n1,1,2,3\n")).ids == (1,)


@pytest.mark.parametrize("stamp", ["timestamp", "time"])
@pytest.mark.parametrize("other", ["timestamp_utc", "time_usecs", "date"])
def test_another_column_of_times_leaves_the_stamps_as_they_were(stamp, other):
    content = timed(f"{IMU[0]},{other}", f"{IMU[1]},2020-01-01T10:00:00", stamp)
    assert read_imu(source(content)).stamps_ns.tolist() == STAMPS


def test_a_numbered_column_is_no_velocity():
    truth = read_trajectory(source(timed("x,y,z,qx,qy,qz,qw,v1", "1,2,3,0,0,0,1,12.6")))
    assert (truth.positions.tolist(), truth.velocities) == ([[1, 2, 3]] * 4, None)
