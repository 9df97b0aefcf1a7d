"""Boards, bundles and fields of other tools; wrong units; and files that are no map."""

import math

import numpy as np
import pytest
from support.documents import APRILGRID, ARUCO_BOARD, BUNDLE, CAMCHAIN, CAMERA_INFO, LIMELIGHT
from support.tables import START_NS, refusal, source

from se23_filter.core.geometry import so3
from se23_filter.formats.maps.reader import parse_map, read_map
from se23_filter.formats.tables.features import read_features


def read(content):
    return parse_map(source(content, "map"))


def one_tag(members):
    return f"tags:\n- {{id: 1, position: [1, 2, 3], {members}}}\n"


def test_an_aprilgrid_starts_at_its_bottom_left_corner():
    landmarks = read(APRILGRID)
    assert landmarks.ids == (0, 1, 2, 3, 4, 5)
    centres = [[x, y, 0] for y in (0.04, 0.14) for x in (0.04, 0.14, 0.24)]
    assert landmarks.positions == pytest.approx(np.array(centres))
    assert landmarks.quaternions_xyzw.tolist() == [[0, 0, 0, 1]] * 6
    assert landmarks.sizes.tolist() == [0.08] * 6


def test_eurocs_aprilgrid_is_the_real_one_but_for_its_place(test_data):
    real = read_map(test_data / "real/aprilgrid/map_36.yaml")
    grid = read("target_type: aprilgrid\ntagCols: 6\ntagRows: 6\ntagSize: 0.088\ntagSpacing: 0.3")
    in_tag_0 = (real.positions - real.positions[0]) @ so3.from_quaternion(real.quaternions_xyzw[0])
    assert real.ids == grid.ids
    assert in_tag_0 == pytest.approx(grid.positions - grid.positions[0], abs=1e-4)


@pytest.mark.parametrize("is_centred", [True, False])
def test_an_aruco_board_is_opencvs_with_z_out_of_its_face(is_centred):
    aruco = pytest.importorskip("cv2", minversion="4.7").aruco
    board = aruco.GridBoard((3, 2), 0.08, 0.02, aruco.getPredefinedDictionary(aruco.DICT_4X4_50))
    corners = np.array(board.getObjPoints()) * (1, -1, -1)
    corners -= (0.14, -0.09, 0) if is_centred else (0, -0.18, 0)
    landmarks = read(ARUCO_BOARD.replace("true", str(is_centred)))
    assert landmarks.ids == (4, 5, 6, 7, 8, 9)
    assert landmarks.quaternions_xyzw.tolist() == [[0, 0, 0, 1]] * 6
    top_left = landmarks.positions + np.array([-0.04, 0.04, 0])
    assert top_left == pytest.approx(corners[:, 0], abs=1e-6)


def test_a_bundles_tag_may_leave_out_its_pose():
    landmarks = read("tag_bundles: [{layout: [{id: 3, size: 0.1, y: 2}]}]")
    assert landmarks.positions.tolist() == [[0, 2, 0]]
    assert landmarks.quaternions_xyzw.tolist() == [[0, 0, 0, 1]]


def test_boards_with_frames_of_their_own_are_not_laid_on_each_other(caplog):
    assert read(ARUCO_BOARD + ARUCO_BOARD.replace("id: 4", "id: 10")).ids == (4, 5, 6, 7, 8, 9)
    assert "line 8: leaving out every board but the first" in caplog.text


def test_a_limelight_tag_that_is_not_unique_is_left_out(caplog):
    assert read(LIMELIGHT.replace("[{", '[{"id": 3, "unique": 0}, {')).ids == (7,)
    assert "leaving out tag '3', which is not unique" in caplog.text


@pytest.mark.parametrize(
    "header", ["ID,X,Y,Z,Z-Rotation,X-Rotation", "ID,X,Y,Z,Rotation,Y-Rotation"]
)
def test_fault_36_a_wpilib_table_is_read_in_inches_and_says_so(header, caplog):
    landmarks = read(f"{header}\n1,600,10,50,90,0\n2,100,200,70,0,30\n")
    assert landmarks.positions[0] == pytest.approx([15.24, 0.254, 1.27])
    faces = [so3.from_quaternion(quaternion)[:, 2] for quaternion in landmarks.quaternions_xyzw]
    assert np.array(faces) == pytest.approx(np.array([[0, 1, 0], [math.sqrt(0.75), 0, -0.5]]))
    assert "read in inches" in caplog.text


@pytest.mark.parametrize("height", [1.5, 9], ids=["wall", "ceiling"])
def test_a_warehouse_with_a_column_of_rotations_stays_in_metres(height, caplog):
    landmarks = read(f"ID,X,Y,Z,Rotation\n1,180,10,{height},90\n")
    assert landmarks.positions.tolist() == [[180, 10, height]]
    assert "rotations is ignored" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (one_tag("rpy_degrees: [1.5708, 0, -1.5708]"), "line 2: rpy_degrees must be in degrees"),
        (one_tag("rpy_degrees: [1.57, 0.02, 2.2]"), "seem to be in radians"),
        (one_tag("rpy_degrees: [0, 0, 3.14]"), "seem to be in radians"),
        (one_tag("size: 160"), "seems to be in millimetres; 160 mm is 0.16 m"),
        ("id,x,y,z,size\n1,1,2,3,16\n", "centimetres or inches"),
        (APRILGRID.replace("0.08", "88"), "millimetres"),
        (BUNDLE.replace("0.16", "6.5"), "inches"),
        ("1 0.3 0 0 0 90 0 0\n", "seem to be in degrees"),
    ],
)
def test_fault_36_a_plainly_wrong_unit_is_named(content, cause, caplog):
    read(content)
    assert cause in caplog.text


def test_fault_36_a_limelight_size_in_metres_is_refused():
    assert "seems to be in metres" in refusal(read, LIMELIGHT.replace("160", "0.16"))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (one_tag("rpy_degrees: [0, 0, 2.2]"), "radians"),
        (
            one_tag("rpy_degrees: [90, 0, 0]")
            + "- {id: 2, position: [0, 0, 0], rpy_degrees: [1.57, 0, 0]}",
            "line 3",
        ),
        (one_tag("size: 4"), "centimetres or inches"),
        (one_tag("attitude_sigma: 1.5"), "degrees"),
        (one_tag("position_sigma: 20"), "millimetres"),
        ("id,x,y,z\n1,0,0,1500\n2,2000,0,1500\n", "in millimetres"),
        ("id,x,y,z,size\n1,0,0,150,0.2\n2,200,0,150,0.2\n", "in centimetres or inches"),
        ("id,x,y,z,yaw\n1,0,0,0,90\n", "needs roll, pitch and yaw"),
    ],
)
def test_fault_36_a_doubtful_unit_gets_a_warning(content, warning, caplog):
    assert read(content).ids[0] == 1
    assert warning in caplog.text


@pytest.mark.parametrize("angles", ["0, 0, 0", "0, 0, 3", "0.3, -0.4, 1.5", "90, 1.57, 0"])
def test_small_angles_in_degrees_get_no_message(angles, caplog):
    read(one_tag(f"rpy_degrees: [{angles}]"))
    assert not caplog.messages


def test_fault_38_angles_that_could_be_in_either_unit_are_not_guessed(caplog):
    assert np.isnan(read("id,x,y,z,roll,pitch,yaw\n1,0,0,0,0,0,2\n").quaternions_xyzw).all()
    assert "could be in degrees or radians" in caplog.text


NO_MAPS = [
    ("landmarks:\n  - id: 1\n    position: [1, 2, 3]\n", "under 'landmarks'; expected 'tags:'"),
    ('{"markers": [{"id": 1, "x": 1}]}', "under 'markers'; expected 'tags:'"),
    ("- {id: 1, position: [1, 2, 3]}\n", "without the line 'tags:'"),
    (
        "/**:\n  ros__parameters:\n    family: 36h11\n    tag:\n      ids: [1, 2]\n",
        "tag detector's",
    ),
    (
        "standalone_tags:\n  [\n    {id: 1, size: 0.1}\n  ]\ntag_bundles:\n  [\n  ]\n",
        "tag detector's",
    ),
    ("/**:\n  ros__parameters:\n    map_file: a.yaml\n", "a ROS parameter file; expected a map"),
    (
        "image: a.pgm\nresolution: 0.05\norigin: [0, 0, 0]\noccupied_thresh: 0.65\n",
        "occupancy grid",
    ),
    (CAMERA_INFO, "a camera's calibration; expected a map"),
    (CAMCHAIN, "a camera's calibration; expected a map"),
    ("colour: red\n", "a file of another kind; expected a map"),
    ("target_type: checkerboard\ntargetCols: 6\n", "only an aprilgrid"),
    (f"timestamp,id,x,y,z\n{START_NS},1,1,2,3\n{START_NS},1,1,2,3\n", "a table of features"),
]


@pytest.mark.parametrize(("content", "cause"), NO_MAPS, ids=[cause for _, cause in NO_MAPS])
def test_fault_37_another_kind_of_file_is_named(content, cause):
    assert cause in refusal(read, content)


def test_fault_37_yaml_in_place_of_a_table_is_named():
    assert "YAML or JSON; expected a table of features" in refusal(read_features, source(CAMCHAIN))


@pytest.mark.parametrize("rows", ["id,x,y,z,\n1,1,2,3,\n", "  id x y z\n  1 1 2 3\n"])
def test_titles_with_colons_do_not_make_a_table_yaml(rows):
    assert read(f"Site: hall\nDate: May\nBy: tape\n{rows}").ids == (1,)
