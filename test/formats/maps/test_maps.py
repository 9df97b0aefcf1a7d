"""Each form of map, laid out as its own project writes it."""

import json
import math

import numpy as np
import pytest
from support.documents import BUNDLE, LIMELIGHT
from support.tables import refusal, source

from se23_filter.core.geometry import so3
from se23_filter.formats.maps.reader import parse_map, read_map

# A tag at (4, 1, 1.5), upright on a wall and facing -x. Whoever looks at it has -y to the right.
POSITION = [4, 1, 1.5]
RIGHT_UP_OUT = [[0, -1, 0], [0, 0, 1], [-1, 0, 0]]


def wpilib(x=4.0, **options):
    rotation = {"quaternion": {"W": 6.123233995736766e-17, "X": 0.0, "Y": 0.0, "Z": 1.0}}
    tag = {"ID": 7, "pose": {"translation": {"x": x, "y": 1, "z": 1.5}, "rotation": rotation}}
    return json.dumps({"tags": [tag], "field": {"length": 16.5, "width": 8.2}}, **options)


def tagslam_pose(position, rotation=(0, 0, 0)):
    vectors = {"position": position, "rotation": rotation, "position_noise": (1e-5,) * 3}
    return json.dumps({key: dict(zip("xyz", at, strict=True)) for key, at in vectors.items()})


TAGSLAM = f"""\
tagslam_parameters:
  optimizer_mode: fast
bodies:
 - lab:
     is_static: true
     type: simple
     default_tag_size: 0.16
     pose: {tagslam_pose((1, 0, 0.5), (0, 0, -math.pi / 2))}
     tags:
     - id: 7
       pose: {tagslam_pose((-1, 3, 1), (math.pi / 2, 0, 0))}
 - rig:
     is_static: false
     type: simple
"""
FORMS = {
    "CSV": ("id,x,y,z,qw,qx,qy,qz,size\n7,4,1,1.5,0.5,0.5,-0.5,-0.5,0.16\n", 0.16),
    "YAML, angles": (
        "version: 1\nsize: 16e-2\ntags:\n"
        "- {id: 7, position: [4, 1, 1.5], rpy_degrees: [90, 0, -90]}",
        0.16,
    ),
    "YAML, quaternion": (
        "size: 1\ntags:\n  - id: '7'\n    size: 0.16\n    position: {x: 4, y: 1, z: 1.5}\n"
        "    quaternion_xyzw: [0.5, -0.5, -0.5, 0.5]\n",
        0.16,
    ),
    "CSV, degrees": ("id,x,y,z,roll,pitch,yaw\n7,4,1,1.5,90,0,-90\n", math.nan),
    "CSV, radians": (
        "id,x,y,z,yaw,pitch,roll\n7,4,1,1.5,-1.570796326795,0,1.570796326795\n",
        math.nan,
    ),
    "CSV, stated": ("id,x,y,z,roll_deg,pitch [°],yaw (deg)\n7,4,1,1.5,90,0,270\n", math.nan),
    "table, like Clover's": ("id size x y z roll pitch yaw\n7 0.16 4 1 1.5 90 0 -90\n", 0.16),
    "Limelight": (LIMELIGHT, 0.16),
    "apriltag_ros bundle": (BUNDLE, 0.16),
    "TagSLAM": (TAGSLAM, 0.16),
    "fiducial_slam": ("7 4.000000 1.000000 1.500000 90.0 0.0 -90.0 0.01 25 8 9\n", math.nan),
    "WPILib": (wpilib(indent=2), math.nan),
    "WPILib, tabs and a comment": ("// field\n" + wpilib(indent="\t"), math.nan),
    "WPILib, one line": (wpilib(separators=(",", ":")), math.nan),
    "Clover": (f"7\t0.16\t4\t1\t1.5\t{-math.pi / 2}\t0\t{math.pi / 2}\t\n", 0.16),
    "Clover, titled": (
        "Hall 2\n\n# id length x y z rot_z rot_y rot_x\n"
        f'"7" 0.16 4 1 1.5 {-math.pi / 2} 0 {math.pi / 2}# door\n',
        0.16,
    ),
}


def axes(landmarks, row=0):
    return so3.from_quaternion(landmarks.quaternions_xyzw[row]).T


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tag_whatever_the_file_is_called(
    form, encoding, tmp_path, caplog
):
    content, size = FORMS[form]
    (tmp_path / "map").write_text(content, encoding)
    landmarks = read_map(tmp_path / "map")
    assert landmarks.ids == (7,)
    assert landmarks.positions[0] == pytest.approx(POSITION)
    assert axes(landmarks) == pytest.approx(np.array(RIGHT_UP_OUT))
    assert landmarks.sizes[0] == pytest.approx(size, nan_ok=True)
    assert not caplog.messages


@pytest.mark.parametrize(
    "content",
    [
        "1 0 0 0 10 20 30 0 0\n",
        f"1 0.2 0 0 0 {math.radians(30)} {math.radians(20)} {math.radians(10)}\n",
        "tags: [{id: 1, position: [0, 0, 0], rpy_degrees: [10, 20, 30]}]",
    ],
    ids=["fiducial_slam", "Clover", "ours"],
)
def test_angles_turn_about_fixed_x_then_y_then_z(content):
    x, y, z = map(so3.exp, np.diag(np.radians([10, 20, 30])))
    assert pytest.approx(z @ y @ x) == axes(parse_map(source(content))).T


@pytest.mark.parametrize(
    "content",
    [
        "id,x,y,z\n3,1,2,0.5\ndoor,-4,5,6\n",
        "3,1,2,0.5\ndoor,-4,5,6\n",
        "3 , 1 , 2 , 0.5\ndoor , -4 , 5 , 6\n",
        "3 1 2 0.5\ndoor -4 5 6\n",
        "# id x y z\n3 1 2 0.5\ndoor -4 5 6\n",
        "Tags: lab\nZ;Y;X;ID\n0,5;2;1;3,0\n6;5;-4;door\nTotal;;;\n",
        "id,x,y,z\n3.0,1,2,0.5\ndoor,-4,5,6\nTotal,-3,7,6.5\n",
        ",Tag ID,x [mm],y_cm,z (m),Remarks\n0,3E0,1000,200,0.5,new\n1,door,-4000,500,6\n",
        "# id,size,x,y,z\n3,,1,2,0.5\ndoor,,-4,5,6",
        "tags:\n- {id: 3.0, position: [1, 2, 0.5]}\n- {id: door, position: [-4, 5, 6]}\n",
    ],
)
def test_a_map_of_points(content):
    landmarks = parse_map(source(content))
    assert landmarks.ids == (3, "door")
    assert landmarks.positions.tolist() == [[1, 2, 0.5], [-4, 5, 6]]
    assert np.isnan(landmarks.quaternions_xyzw).all()
    assert np.isnan(landmarks.sizes).all()


def test_yaml_ids_stay_as_written():
    names = ["010", "no", "36:11", "tag36h11:3", "e\u0301"]
    content = "tags:\n" + "".join(f"- id: {name}\n  position: [0, 0, 0]\n" for name in names)
    assert parse_map(source(content)).ids == (10, "no", "36:11", "tag36h11:3", "é")


def test_clover_lines_may_leave_out_their_last_values():
    landmarks = parse_map(source("  # floor\n1 0.33 0 0 0 0 0 0\n3 0.45 1 0 0.5\n4 0.15 0 1 # x"))
    assert landmarks.positions.tolist() == [[0, 0, 0], [1, 0, 0.5], [0, 1, 0]]
    assert landmarks.sizes.tolist() == [0.33, 0.45, 0.15]
    assert axes(landmarks, 2) == pytest.approx(np.eye(3))


@pytest.mark.parametrize("line", ["{} 0 0 0 180 0 180 0 1\n", "{} 0.33 1 2 0.5 0 0 0\n"])
def test_a_list_cut_short_loses_its_last_line(line, caplog):
    assert parse_map(source(line.format(1) + line.format(2)[:10])).ids == (1,)
    assert "line 2: the last line" in caplog.text


@pytest.mark.parametrize(
    ("kind", "places"),
    [
        ("board", [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]),
        ("staggered_board", [(0, 0), (2, 0), (1, -1)]),
    ],
)
def test_tagslam_boards_become_their_tags(kind, places):
    board = "tag_start_id: 4, tag_size: 0.8, tag_spacing: 0.25, tag_rows: 2, tag_columns: 3"
    content = f"""bodies:
    - wall:
        type: {kind}
        pose: {tagslam_pose((10, 0, 0))}
        {kind}: {{{board}, pose: {tagslam_pose((0, 0, 2))}}}"""
    landmarks = parse_map(source(content))
    assert landmarks.ids == tuple(range(4, 4 + len(places)))
    assert landmarks.positions.tolist() == [[10 + x, y, -2] for x, y in places]


def test_tagslam_tags_that_move_or_have_no_pose_are_left_out(caplog):
    content = TAGSLAM.replace("     tags:\n", "     tags:\n     - id: 6\n")
    content += f"     tags: [{{id: 8, size: 1, pose: {tagslam_pose((0, 0, 0))}}}]\n"
    assert parse_map(source(content)).ids == (7,)
    assert "line 10: leaving out tag '6'" in caplog.text
    assert "leaving out the tags of 'rig'" in caplog.text


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("id,x,y,z\n\n1,1,2,3\n2,nan,2,3\n3,1,2,3\n", 4),
        ("id,x,y,z\n" + "".join(f"{k},1.5,2.5,3.5\n" for k in range(9)) + "9,1.5,2.5,nan", 11),
        ("id,x,y,z,qx,qy,qz,qw\n1,1,2,3,0,0,nan,1\n", 2),
        ("tags:\n- id: 1\n  position: [1, .nan, 3]\n", 3),
        (TAGSLAM.replace('"x": -1', '"x": .NaN'), 11),
        ("1 0 0 0 0 0 0 0 1\n2 0 0 0 -nan 0 0 0 1\n", 2),
        (wpilib(math.nan, indent=2), 7),
        ("1 0.3 0 0 0 0 0 0\n2 0.3 nan 0 0 0 0 0\n", 2),
    ],
    ids=["CSV", "unended", "quaternion", "YAML", "TagSLAM", "fiducial_slam", "WPILib", "Clover"],
)
def test_fault_15_a_nan_in_a_map_is_refused_with_its_line(content, line):
    assert refusal(parse_map, source(content, "map")).startswith(f"map, line {line}: ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,x,y,z\n3,1,2,3\n3.0,4,5,6\n", "line 3: landmark '3' is on line 2 too"),
        ("id,x,y,z\n3,1,2,3\n4,1,,\n", "line 3: column y: the value is missing"),
        ("id,x,y,z,size\n3,1,2,3,0\n", "line 2: landmark '3' has a size that is not"),
        ("id,x,y,z,qx,qy,qz\n3,1,2,3,0,0,1\n", "the header lacks qw"),
        ("1.5,2.5,3.5,7\n", "'1.5' is no id"),
        ("1 0.33 0 0\n2 0.33 1 0\n", "could be x or a marker's size"),
        ("1 0.5 2 3 0 0 0 1\n", "could be x or a marker's size"),
        ("1 -4 2 3 0 0 90\n", "the second column is no marker size"),
        ("1 0.3 0 0 0 0 0 0\n2 0.3 0 0 #N/A 0 0 0\n", "line 2: '#N/A' is not a finite number"),
        ("1 0.2 2 3 4 0.5 0.5 0.5 0.5\n", "line 1: not fiducial_slam's"),
        ("version: 2\ntags: []\n", "line 1: version 2 is not known"),
        ("tags: []\n", "has no landmarks"),
        ("tags:\n- {id: 1, position: [1, 2]}\n", "line 2: expected a list of 3 numbers"),
        ("tags:\n- {id: 1, position: [1, 2, 3], rpy: [0, 0, 1]}\n", "the nearest is rpy_degrees"),
        ("tags:\n- id: 1\n  position: [1, 2, 3]\n  id: 2\n", "line 4: the key 'id' appears twice"),
        ("tags:\n\t- id: 1\n", "line 2: not valid YAML or JSON"),
        (wpilib(indent=2)[:-40], "not valid YAML or JSON"),
        (TAGSLAM.replace(str(math.pi / 2), "90"), "too large for a rotation vector in radians"),
    ],
)
def test_a_doubtful_map_is_refused(content, cause):
    assert cause in refusal(parse_map, source(content))


def test_a_missing_map_and_a_folder_are_named(tmp_path):
    assert refusal(read_map, tmp_path / "no.csv").endswith("no.csv: No such file or directory")
    assert refusal(read_map, tmp_path).startswith(f"cannot read {tmp_path}")


def test_a_typed_map_keeps_a_short_last_line(tmp_path, caplog):
    rows = [f"{name},1.25,1.25,1.25" for name in range(12)]
    (tmp_path / "map.csv").write_text("\n".join(["id,x,y,z", *rows, "12,1.25,1.25,1.5"]))
    assert read_map(tmp_path / "map.csv").positions[12, 2] == 1.5
    assert "may be cut short" in caplog.text
