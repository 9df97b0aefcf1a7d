"""Arbitrary input gives the right values or one clear line, by either path through the reader."""

import contextlib
import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import documents
from support.tables import START_NS, joined, source

from se23_filter.core.errors import InputError
from se23_filter.formats import text
from se23_filter.formats.cameras import read_cameras
from se23_filter.formats.maps.reader import parse_map
from se23_filter.formats.tables import rows
from se23_filter.formats.tables.features import read_features
from se23_filter.formats.tables.series import read_imu, read_trajectory

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

HEADER = ["timestamp [ns]", "id", "x", "y", "z"]
OTHER_HEADERS = [
    "t,id,x,y,z,qx,qy,qz,qw\n",
    "t,id,u0,v0,u1,v1,u2,v2,u3,v3\n",
    "id,x,y,z,roll,pitch,yaw,position_sigma\n",
    "ID,X,Y,Z,Rotation\n",
    "sec,nanosec,wx,wy,wz,ax,ay,az\n",
]
DOCUMENTS = [text for name, text in vars(documents).items() if name.isupper() and name[0] != "_"]
finite = st.floats(-1e6, 1e6)
ids = st.integers(0, 10**6) | st.sampled_from(["door", "tag36h11:3", "café", "e1"])
features = st.lists(st.tuples(ids, finite, finite, finite), min_size=1, max_size=6)
odd_cells = st.sampled_from(
    [
        *("", " ", "nan", "-inf", "1e999", "3.0", "+3", "-0", "007", "1_0", "0x10", "1e", "."),
        *("1.", "-", "--1", "1-2", "1.-2", "1.2.3", "-0.0", "9" * 25, f"0.{'0' * 25}1"),
        *(".5", "1,5", '"2"', '"', "#", "#N/A", "total", "x", "1 2", "\x1c1", "1d3", "\uff13"),
        *(str(2**62), str(2**63), str(START_NS + 1), f"{START_NS}.5", "1.4036365797585554e18"),
    ]
) | st.lists(st.sampled_from(list("019.,;+-eE#\"' \t\r\x0bµ")), max_size=4).map("".join)


def outcome(reader, content):
    """All that was read, as text, or the message."""
    try:
        result = reader(source(content))
    except InputError as error:
        message = str(error)
    else:
        with np.printoptions(floatmode="unique"):
            return repr(result if isinstance(result, list) else vars(result))
    assert message.startswith("table.csv")
    assert "\n" not in message
    return message


@contextlib.contextmanager
def careful_only():
    with mock.patch.multiple(rows, parse_clean=lambda *_: None):
        yield


@seeded
@given(
    features=features,
    order=st.permutations(range(5)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", " ."]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    filler=st.sampled_from(["", "# remark"]),
    block=st.sampled_from([1, 70, 2**18]),
)
def test_any_way_to_save_a_table_reads_back_exactly(
    features, order, marks, end, encoding, case, filler, block
):
    stamps = [START_NS + 50_000_001 * k for k in range(len(features))]
    cells = [
        [str(stamp), str(name), *(repr(value).replace(".", marks[1]) for value in position)]
        for stamp, (name, *position) in zip(stamps, features, strict=True)
    ]
    table = [[row[at] for at in order] for row in [list(map(case, HEADER)), *cells]]
    table.insert(2, [filler])
    content = joined([["A title"], *table], marks[0], end).encode(encoding)
    with mock.patch.object(text, "BLOCK_CHARACTERS", block):
        read = read_features(source(content))
    assert read.stamps_ns.tolist() == stamps
    assert read.ids == [name for name, *_ in features]
    assert read.values["positions"].tolist() == [position for _, *position in features]


@settings(seeded, max_examples=500)
@given(
    changes=st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4), odd_cells), max_size=2),
    delimiter=st.sampled_from(",;\t "),
    z=st.sampled_from(["3e-1", "0.30"]),
    block=st.sampled_from([1, 2**18]),
)
def test_the_vectorised_path_agrees_with_the_careful_one(changes, delimiter, z, block):
    table = [[str(START_NS + 50_000_000 * k), str(k), "1.5", "-2", z] for k in range(4)]
    for row, column, cell in changes:
        table[row][column] = cell
    content = joined([HEADER, *table], delimiter)
    with mock.patch.object(text, "BLOCK_CHARACTERS", block):
        fast = outcome(read_features, content)
    with careful_only():
        assert outcome(read_features, content) == fast


@seeded
@given(
    st.binary(max_size=200)
    | st.builds(
        lambda header, table, delimiter: (header + joined(table, delimiter)).encode(
            errors="replace"
        ),
        st.sampled_from(
            ["", "id,x,y,z\n", "t,id,x,y,z\n", "t wx wy wz ax ay az\n", "tags:\n- ", *OTHER_HEADERS]
        ),
        st.lists(st.lists(odd_cells | finite.map(str), min_size=3, max_size=10), max_size=4),
        st.sampled_from(",;\t "),
    )
)
def test_arbitrary_input_gives_a_result_or_one_line_that_names_the_file(content):
    for reader in (read_imu, read_features, read_trajectory, parse_map):
        assert outcome(reader, content)


@settings(seeded, max_examples=400)
@given(
    document=st.sampled_from(DOCUMENTS),
    place=st.integers(0, 200),
    word=odd_cells | st.sampled_from(["[]", "{}", "[[1]]", "null", "0", "-1", "1e308", "10001"]),
)
def test_a_document_with_any_word_changed_gives_a_result_or_one_line(document, place, word):
    words = list(re.finditer(r"[\w.+-]+", document))
    start, end = words[place % len(words)].span()
    for reader in (parse_map, read_cameras):
        assert outcome(reader, document[:start] + word + document[end:])


@pytest.mark.parametrize(
    ("reader", "file"),
    [
        (read_imu, "euroc/V2_01_easy/mav0/imu0/data.csv"),
        (read_trajectory, "euroc/V2_01_easy/mav0/state_groundtruth_estimate0/data.csv"),
        (read_features, "scenes/V2_01_easy/camera/features.csv"),
    ],
)
def test_real_files_take_the_vectorised_path_to_the_same_bits(reader, file, test_data):
    start = "".join((test_data / file).read_text().splitlines(keepends=True)[:400])
    with np.printoptions(threshold=10**6):
        with mock.patch.object(rows, "parse_row", side_effect=AssertionError("the careful path")):
            fast = outcome(reader, start)
        with careful_only():
            assert outcome(reader, start) == fast
    assert "array(" in fast
