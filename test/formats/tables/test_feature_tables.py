"""Features tables: how rows become frames, and what is refused."""

import numpy as np
import pytest
from support.documents import CAMERA_INFO
from support.tables import START_NS, refusal, source

from se23_filter.core.geometry import so3
from se23_filter.core.inputs import Frame
from se23_filter.core.parameters import Parameters
from se23_filter.formats.recordings import open_recording
from se23_filter.formats.tables.features import read_features


def frames_of(content):
    return [frame for _, frame in read_features(source(content)).events()]


def test_rows_with_one_stamp_are_one_frame_wherever_they_stand():
    first, second = frames_of(
        "ID;Time (ms);Z (mm);Y (mm);X (mm);Weight;sigma_along [cm]\n"
        "3,0;50;3000;2000;1000,5;2;4\n"
        "3;0;1;2;3;1;4\n"
        "door;50;6000;5000;4000;;\n"
    )
    assert (first.stamp_ns, first.ids) == (0, [3])
    assert (second.stamp_ns, second.ids) == (50_000_000, [3, "door"])
    assert second.positions == pytest.approx(np.array([[1.0005, 2, 3], [4, 5, 6]]))
    assert second.weights.tolist() == [2, 1]
    assert second.sigma_along.tolist() == [0.04, 0]
    assert second.sigma_across is None


def test_features_without_a_header_are_in_the_documented_order():
    (frame,) = frames_of(f"{START_NS},7,1.5,2,3,0.01,0.02,4\n")
    assert (frame.stamp_ns, frame.ids, frame.positions.tolist()) == (START_NS, [7], [[1.5, 2, 3]])
    assert (*frame.sigma_across, *frame.sigma_along, *frame.weights) == (0.01, 0.02, 4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{START_NS},7,1,5,2,5,3,5\n", "may be decimal commas"),
        (f"{START_NS},7,1.5,2,3,4\n", "6 values and no header"),
        (f"{START_NS},7.5,1,2,3\n", "line 1: column id: '7.5' is no id"),
        (f"{START_NS}\t7\t1,250\t2\t3\n", "'1,250' may mark decimals or thousands"),
        (f"{START_NS},7,1.5,2,3,4,5,6,7\n", "not a unit quaternion; add a header"),
        (f"t,id,u0,v0,u1,v1\n{START_NS},7,1.5,2,3,4\n", "the header lacks u2, v2, u3, v3"),
        ("t,id,x,y,z\n0,1,1,2,3\n1,1,1,2,3\n", "could be in s or ms"),
        ("1.40364E+18,1,1.5,2,3\n1.40364E+18,2,1,2,3\n" * 9, "a spreadsheet may have rounded"),
    ],
)
def test_doubtful_features_are_refused(content, cause):
    assert cause in refusal(read_features, source(content))


CORNERS = "10.5,20,30,21,31,41,11,40"


@pytest.fixture
def info_file(tmp_path):
    (tmp_path / "camera.yaml").write_text(CAMERA_INFO)
    return str(tmp_path / "camera.yaml")


@pytest.mark.parametrize(
    "content",
    [
        f"{START_NS},7,1.5,2,3,0,0.6,0,0.8\n",
        f"timestamp,id,qw,qx,qy,qz,x,y,z\n{START_NS},7,0.8,0,0.6,0,1.5,2,3\n",
    ],
)
def test_tag_poses(content):
    (frame,) = frames_of(content)
    assert frame.positions.tolist() == [[1.5, 2, 3]]
    assert frame.quaternions_xyzw.tolist() == [[0, 0.6, 0, 0.8]]
    assert frame.sigma_across is frame.corners is None


def test_a_row_without_a_usable_orientation_keeps_its_position(caplog):
    rows = (f"{START_NS},{k},1,2,3,{q}\n" for k, q in enumerate(["0,0,0,1", ",,,", "0,0,0,0"]))
    (frame,) = frames_of("t,id,x,y,z,qx,qy,qz,qw\n" + "".join(rows))
    assert np.isnan(frame.quaternions_xyzw).all(axis=1).tolist() == [False, True, True]
    assert frame.positions.tolist() == [[1, 2, 3]] * 3
    assert "line 4: the quaternion is not of unit length" in caplog.text


@pytest.mark.parametrize("header", ["", "#timestamp [ns],id,u0 [px],v0,u1,v1,u2,v2,u3,v3\n"])
def test_tag_corners_come_with_the_intrinsics(header, info_file):
    ((_, frame),) = read_features(source(f"{header}{START_NS},7,{CORNERS}\n"), info_file).events()
    assert frame.corners.tolist() == [[[10.5, 20], [30, 21], [31, 41], [11, 40]]]
    assert (frame.ids, frame.positions, frame.intrinsics.fx) == ([7], None, 400.5)


def test_a_table_with_positions_and_pixels_still_gives_its_positions():
    (frame,) = frames_of(f"t,id,x,y,z,u0,v0,u1,v1,u2,v2,u3,v3\n{START_NS},7,1,2,3,{CORNERS}\n")
    assert (frame.positions.tolist(), frame.corners) == ([[1, 2, 3]], None)


def test_corners_without_fitting_intrinsics_name_the_parameter(info_file):
    table = source(f"{START_NS},7,{CORNERS}\n")
    assert "set camera.info_file to" in refusal(read_features, table)
    assert refusal(read_features, table, "no.yaml").startswith("camera.info_file: cannot read no")
    wide = source("".join(f"{START_NS},{k},{CORNERS.replace('30', '900')}\n" for k in range(2)))
    assert "outside the image of 640 x 480" in refusal(read_features, wide, info_file)


def test_real_corners_are_where_the_real_poses_put_them(test_data):
    folder = test_data / "real/aprilgrid"
    info = folder / "camera_info.yaml"
    parameters = Parameters().updated({"camera.info_file": str(info)})
    recordings = [
        open_recording(folder, parameters, features=folder / f"{name}.csv")
        for name in ("corners", "poses")
    ]
    seen, solved = (
        next(item for _, item in recording.events() if isinstance(item, Frame))
        for recording in recordings
    )
    square = 0.044 * np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]])
    rotations = np.array([so3.from_quaternion(q) for q in solved.quaternions_xyzw])
    points = square @ rotations.transpose(0, 2, 1) + solved.positions[:, None]
    assert seen.intrinsics.project(points) == pytest.approx(seen.corners, abs=1)
    assert info in recordings[0].sources
