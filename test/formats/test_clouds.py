from array import array
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import bags

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.formats.messages.clouds import (
    frame_layout,
    landmarks_layout,
    read_frame,
    read_landmarks,
)

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=80)

IDS, POSITIONS = [3, 7], [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
XYZ = [("x", "f4"), ("y", "f4"), ("z", "f4")]


def plain_cloud(**changes):
    return replace(bags.cloud(bags.points(IDS, POSITIONS)), **changes)


def with_field(index, **changes):
    fields = plain_cloud().fields
    fields[index] = replace(fields[index], **changes)
    return plain_cloud(fields=fields)


def sent(layout):
    fields = [bags.new("sensor_msgs/PointField", *field) for field in layout.fields]
    sizes = {"width": layout.width, "point_step": layout.point_step, "row_step": len(layout.data)}
    return bags.received(plain_cloud(fields=fields, data=np.frombuffer(layout.data, "u1"), **sizes))


@seeded
@given(st.data())
def test_any_order_padding_type_byte_order_and_shape_reads_the_same(data):
    names = data.draw(st.permutations(["x", "y", "z", "id", "weight", "sigma_along", "intensity"]))
    order = data.draw(st.sampled_from("<>"))
    formats = [order + data.draw(st.sampled_from([*bags.POINT_FIELD])) for _ in names]
    ends = np.cumsum([np.dtype(each).itemsize + data.draw(st.integers(0, 5)) for each in formats])
    offsets = [0, *ends[:-1].tolist()]
    record = {"names": names, "formats": formats, "offsets": offsets, "itemsize": int(ends[-1])}
    shape = data.draw(st.integers(1, 3)), data.draw(st.integers(1, 4))
    points, values = np.zeros(shape, np.dtype(record)), {}
    for index, name in enumerate(names):
        values[name] = np.arange(points.size) + 15 * index
        points[name] = values[name].reshape(shape)

    frame = read_frame(bags.received(bags.cloud(points, row_padding=data.draw(st.integers(0, 6)))))

    assert (frame.stamp_ns, frame.frame_id) == (bags.START_NS, "camera")
    assert frame.ids == values["id"].tolist()
    assert all(type(name) is int for name in frame.ids)
    assert_array_equal(frame.positions.T, [values["x"], values["y"], values["z"]])
    assert_array_equal(frame.weights, values["weight"])
    assert_array_equal(frame.sigma_along, values["sigma_along"])
    assert frame.sigma_across is None


def test_an_organised_clouds_empty_cells_are_not_measurements():
    points = np.full((120, 160), np.nan, [*XYZ, ("id", "f4")])
    points[2, 5], points[90, 1] = (1, 2, 3, 3), (4, 5, 6, 7)
    for read in (read_frame, read_landmarks):
        result = read(bags.cloud(points))
        assert list(result.ids) == IDS
        assert_array_equal(result.positions, POSITIONS)


@pytest.mark.parametrize("height", [0, 1])
def test_an_empty_cloud_is_an_empty_frame_and_no_map(height):
    empty = plain_cloud(height=height, width=0, row_step=0, fields=[], data=np.zeros(0, "u1"))
    frame = read_frame(bags.received(empty))
    assert (frame.ids, frame.positions.shape) == ([], (0, 3))
    with pytest.raises(InputError, match="no landmarks"):
        read_landmarks(empty)


def test_unset_counts_and_row_step_and_rclpys_array_are_accepted():
    cloud = with_field(0, count=0)
    cloud = replace(cloud, row_step=0, data=array("B", cloud.data.tobytes()))
    assert_array_equal(read_frame(cloud).positions, POSITIONS)


@pytest.mark.parametrize(
    ("cloud", "cause"),
    [
        (with_field(3, name="intensity"), r"no field 'id'; its fields are \['x', 'y', 'z', 'int"),
        (with_field(3, offset=26), "'id' overlaps another or lies past its point_step of 28"),
        (with_field(1, offset=4), "'x' overlaps another"),
        (with_field(0, datatype=0), "'x' has unknown datatype 0"),
        (with_field(0, count=3), "'x' has count 3"),
        (with_field(3, datatype=2, count=2**32 - 1), "'id' has count 4294967295"),
        (with_field(3, datatype=2, count=4), "not UTF-8 text"),
        (plain_cloud(fields=plain_cloud().fields * 2), "twice"),
        (plain_cloud(width=3), "sizes contradict each other: height 1, width 3"),
        (plain_cloud(width=0), "sizes contradict"),
        (plain_cloud(height=2**32 - 1, width=2**32 - 1), "sizes contradict"),
        (plain_cloud(row_step=57), "sizes contradict"),
        (plain_cloud(data=np.zeros(55, "u1")), "55 bytes of data"),
        (plain_cloud(data=np.zeros(0, "u1")), "0 bytes of data"),
        (plain_cloud(point_step=0), "point_step 0"),
        (bags.cloud(np.zeros(1, [*XYZ, ("id", "u1"), ("qx", "f4")])), "no field 'qy'"),
    ],
)
def test_a_faulty_cloud_is_refused_with_its_cause(cloud, cause):
    for read in (read_frame, read_landmarks):
        with pytest.raises(InputError, match=cause):
            read(bags.received(cloud))


def test_a_width_that_leaves_out_whole_points_is_not_taken_for_padding():
    with pytest.raises(InputError, match="sizes contradict"):
        read_frame(plain_cloud(width=1))


def test_a_frame_over_the_limit_is_refused_but_makes_a_map():
    points = np.zeros(limits.FRAME_LANDMARKS + 1, [*XYZ, ("id", "u2")])
    points["id"] = np.arange(len(points))
    with pytest.raises(InputError, match=f"the limit is {limits.FRAME_LANDMARKS}"):
        read_frame(bags.cloud(points))
    assert len(read_landmarks(bags.cloud(points))) == len(points)


@pytest.mark.parametrize("name", [2.5, np.nan, np.inf])
def test_a_map_id_that_is_not_whole_is_refused(name):
    with pytest.raises(InputError, match="not a whole number"):
        read_landmarks(bags.cloud(np.array([(0, 0, 0, name)], [*XYZ, ("id", "f4")])))


def test_a_signalling_nan_is_a_nan_without_a_numpy_warning():
    points = np.zeros(1, [*XYZ, ("id", "u1"), ("weight", "f4")])
    points["x"] = points["weight"] = np.array([0x7F800001], "u4").view("f4")
    frame = read_frame(bags.cloud(points))
    assert np.isnan([frame.positions[0, 0], frame.weights[0]]).all()


def test_fault_15_a_nan_reaches_the_filter_in_a_frame_and_is_refused_in_a_map():
    cloud = bags.cloud(bags.points(IDS, [[1, 2, 3], [np.nan] * 3]))
    assert read_frame(cloud).ids == IDS
    with pytest.raises(InputError, match="landmark 7 has a position that is not finite"):
        read_landmarks(cloud)


@pytest.mark.parametrize("ids", [IDS, ["dock", "tür:3"], ["a", 7], [2**63, -1]])
def test_layouts_lose_nothing(ids):
    utm = np.add(POSITIONS, 5_400_000.123456789)
    quaternions = [[0, 0.6, 0, 0.8], [np.nan] * 4]
    frame = Frame(0, ids, utm, [0.1, 0.2], [0.3, 0.4], [1, 2], quaternions)
    landmarks = LandmarkMap(ids, utm, quaternions, [0.16, np.nan])

    frame_back = read_frame(sent(frame_layout(frame)))
    map_back = read_landmarks(sent(landmarks_layout(landmarks)))

    assert frame_back.ids == list(map_back.ids) == ids
    for name in ("positions", "sigma_across", "sigma_along", "weights", "quaternions_xyzw"):
        assert_array_equal(getattr(frame_back, name), getattr(frame, name))
    for name in ("positions", "quaternions_xyzw", "sizes"):
        assert_array_equal(getattr(map_back, name), getattr(landmarks, name))


def test_plain_layouts_have_the_four_documented_fields():
    for layout in (frame_layout(Frame(0, [], [])), landmarks_layout(LandmarkMap(IDS, POSITIONS))):
        assert [field.name for field in layout.fields] == ["x", "y", "z", "id"]


@seeded
@given(
    st.dictionaries(
        st.sampled_from(["height", "width", "point_step", "row_step"]),
        st.integers(0, 60) | st.just(2**32 - 1),
        max_size=2,
    ),
    st.integers(0, 3),
    st.fixed_dictionaries(
        {}, optional=dict.fromkeys(["offset", "datatype", "count"], st.integers(0, 30))
    ),
    st.binary(min_size=56, max_size=56),
)
def test_an_arbitrary_cloud_gives_a_consistent_result_or_one_line(sizes, index, changes, data):
    cloud = replace(with_field(index, **changes), data=np.frombuffer(data, "u1"), **sizes)
    for read in (read_frame, read_landmarks):
        try:
            result = read(cloud)
        except InputError as error:
            lines = str(error).splitlines()
        else:
            lines = [""]
            assert result.positions.shape == (len(result.ids), 3)
        assert len(lines) == 1
