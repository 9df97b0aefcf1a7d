"""Features tables: how rows become frames, and what is refused."""

import numpy as np
import pytest
from support.tables import START_NS, refusal, source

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
        ("t,id,x,y,z\n0,1,1,2,3\n1,1,1,2,3\n", "could be in s or ms"),
        ("1.40364E+18,1,1.5,2,3\n1.40364E+18,2,1,2,3\n" * 9, "a spreadsheet may have rounded"),
    ],
)
def test_doubtful_features_are_refused(content, cause):
    assert cause in refusal(read_features, source(content))
