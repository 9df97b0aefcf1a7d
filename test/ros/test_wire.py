"""The fast path against rclpy's own serialisation."""

import contextlib
import struct
from array import array
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, PointCloud2, PointField

from se23_filter.core.errors import InputError
from se23_filter.formats.messages.common import read_imu
from se23_filter.ros import messages, wire

NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=20)
STAMPS = st.integers(-(2**31) * 10**9, 2**31 * 10**9 - 1)
SAMPLE = messages.imu("imu_link", 1_413_393_212_255_760_384, [float(n) for n in range(37)])
examples = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def doubles(count):
    return st.lists(st.floats(allow_nan=False), min_size=count, max_size=count)


def without_padding(data, names, count):
    """CDR leaves undefined the bytes that align what follows a name: rclpy sends stale memory."""
    data = bytearray(data)
    numbers_at, offset = len(data) - 8 * count, data.index(b"\0\1\0\0") + 12
    offset += 4 * (count == 7)  # a TFMessage begins with its number of transforms
    for name in names:
        end = offset + 4 + len(name.encode()) + 1
        offset = end + -end % 4
        data[end:offset] = bytes(offset - end)
    assert numbers_at - offset in (0, 4)
    data[offset:numbers_at] = bytes(numbers_at - offset)
    return data


@pytest.mark.parametrize(
    ("build", "name_count", "count"),
    [
        (messages.odometry, 2, 85),
        (messages.imu, 1, 37),
        (messages.vector, 1, 3),
        (messages.transform, 2, 7),
    ],
)
@examples
@given(stamp_ns=STAMPS, data=st.data())
def test_the_encoder_gives_rclpys_bytes(build, name_count, count, stamp_ns, data):
    if build is messages.transform:
        pytest.importorskip("tf2_msgs")
    names, numbers = [data.draw(NAMES) for _ in range(name_count)], data.draw(doubles(count))
    encode = wire.Encoder(partial(build, *names), count)
    ours, message = encode(stamp_ns, numbers), build(*names, stamp_ns, numbers)
    assert encode.is_fast
    theirs = serialize_message(message)
    assert without_padding(ours, names, count) == without_padding(theirs, names, count)
    assert deserialize_message(ours, type(message)) == message


def test_the_encoder_falls_back_where_it_cannot_find_its_numbers():
    def backwards(stamp_ns, numbers):
        return messages.vector("imu", stamp_ns, numbers[::-1])

    encode = wire.Encoder(backwards, 3)
    expected = backwards(5, [1.0, 2.0, 3.0])
    assert not encode.is_fast
    assert deserialize_message(encode(5, [1.0, 2.0, 3.0]), type(expected)) == expected


@examples
@given(NAMES | NAMES.map("/".__add__), STAMPS, doubles(37))
def test_the_decoder_reads_what_rclpy_writes(name, stamp_ns, numbers):
    message = messages.imu(name, stamp_ns, numbers)
    assert wire.decode_imu(serialize_message(message)) == read_imu(message)


WORD = st.integers(0, 2**32 - 1)
FIELDS = st.builds(PointField, name=NAMES, offset=WORD, datatype=st.integers(0, 255), count=WORD)
CLOUDS = st.builds(
    PointCloud2,
    header=st.builds(messages.header, NAMES, STAMPS),
    fields=st.lists(FIELDS, max_size=4),
    data=st.binary(max_size=30),
    **dict.fromkeys(("height", "width", "point_step", "row_step"), WORD),
    **dict.fromkeys(("is_bigendian", "is_dense"), st.booleans()),
)


def contents(value, like):
    """What `value` holds under the field names of the message `like`."""
    if isinstance(like, list):
        return [contents(*pair) for pair in zip(value, like, strict=True)]
    if hasattr(like, "get_fields_and_field_types"):
        names = like.get_fields_and_field_types()
        return {name: contents(getattr(value, name), getattr(like, name)) for name in names}
    return bytes(value) if isinstance(like, array) else value


@examples
@given(CLOUDS)
def test_clouds_are_read_as_rclpy_reads_them(cloud):
    data = serialize_message(cloud)
    ours = wire.decode(data, PointCloud2)
    assert not isinstance(ours, PointCloud2)
    assert contents(ours, cloud) == contents(cloud, cloud)
    with pytest.raises(InputError, match="not a valid PointCloud2"):
        wire.decode(data[:-5], PointCloud2)


@examples
@given(st.lists(st.tuples(NAMES, NAMES, STAMPS, doubles(7)), min_size=1, max_size=3))
def test_transforms_are_read_as_rclpy_reads_them(links):
    pytest.importorskip("tf2_msgs")
    message = messages.transform(*links[0])
    message.transforms = [messages.transform(*link).transforms[0] for link in links]
    ours = wire.decode(serialize_message(message), type(message))
    assert not isinstance(ours, type(message))
    assert contents(ours, message) == contents(message, message)


@examples
@given(NAMES, NAMES, STAMPS, doubles(7))
def test_an_odometrys_pose_is_read_as_rclpy_reads_it(parent, child, stamp_ns, pose):
    message = messages.odometry(parent, child, stamp_ns, [*pose, *[0.0] * 78])
    ours = wire.decode_odometry_pose(serialize_message(message))
    assert ours.child_frame_id == child
    for got, sent in ((ours.header, message.header), (ours.pose.pose, message.pose.pose)):
        assert contents(got, sent) == contents(sent, sent)


def test_big_endian_bytes_are_left_to_rclpy():
    header = struct.pack(">iII", 1_413_393_212, 255_760_384, 9) + b"imu_link\0\0\0\0"
    data = b"\0\0\0\0" + header + struct.pack(">37d", *range(37))
    assert deserialize_message(data, Imu) == SAMPLE
    assert wire.decode_imu(data) == read_imu(SAMPLE)


@pytest.mark.parametrize("length", [4, 10, 20, 300])
def test_a_message_cut_short_is_refused(length):
    with pytest.raises(InputError, match="not a valid Imu"):
        wire.decode_imu(serialize_message(SAMPLE)[:length])


def test_a_name_that_is_not_text_does_no_harm():
    data = serialize_message(SAMPLE).replace(b"imu_link", b"imu\xfflink")
    with contextlib.suppress(InputError):  # distributions differ: some replace the byte
        assert wire.decode_imu(data)[:3] == read_imu(SAMPLE)[:3]
