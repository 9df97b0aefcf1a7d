"""Standard deviations in maps, and the writer that keeps them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.documents import INEXACT_MAP
from support.tables import refusal, source

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.formats.maps.reader import parse_map
from se23_filter.formats.maps.writer import map_yaml

TABLE = """\
id,x,y,z,position_sigma,position_sigma_x,position_sigma_y,position_sigma_z,attitude_sigma
1,0,0,0,0.02,,,,0.03
2,1,0,0,0.04,0.01,,0,
"""


@pytest.mark.parametrize("content", [INEXACT_MAP, TABLE], ids=["YAML", "CSV"])
def test_the_more_particular_sigma_wins(content):
    landmarks = parse_map(source(content))
    assert landmarks.position_sigmas.tolist() == [[0.02] * 3, [0.01, 0.04, 0]]
    np.testing.assert_equal(landmarks.attitude_sigmas, [[0.03] * 3, [math.nan] * 3])


def test_a_sigma_in_another_unit_says_nothing_of_the_positions():
    landmarks = parse_map(source("id,x,y,z,position_sigma_mm\n1,1,2,3,20\n"))
    assert (landmarks.positions[0, 0], landmarks.position_sigmas[0, 0]) == (1, 0.02)


@pytest.mark.parametrize(
    ("sigma", "cause"),
    [("-0.03", "line 5: landmark '1' has a standard deviation"), ("[1, 2]", "a list of 3 numbers")],
)
def test_an_impossible_sigma_is_refused(sigma, cause):
    assert cause in refusal(parse_map, source(INEXACT_MAP.replace("0.03", sigma)))


def or_unknown(numbers):
    return numbers | st.just(math.nan)


sigmas = st.tuples(*[or_unknown(st.floats(0, 0.4))] * 3) | st.just((0.1,) * 3)
tags = st.tuples(
    st.integers(-5, 2**63) | st.sampled_from(["no", "null", "tag36h11:3", "café", "a: #b", "'"]),
    st.tuples(*[st.floats(-1e6, 1e6)] * 3),
    st.tuples(*[st.floats(-1, 1)] * 3, st.floats(0.1, 1)) | st.just((math.nan,) * 4),
    or_unknown(st.floats(1e-3, 2)),
    sigmas,
    sigmas,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(tags, min_size=1, max_size=4, unique_by=lambda tag: tag[0]))
def test_a_written_map_reads_back_whole(tags):
    written = LandmarkMap(*zip(*tags, strict=True))
    read = parse_map(source(map_yaml(written)))
    assert read.ids == written.ids
    for name in ("positions", "sizes", "position_sigmas", "attitude_sigmas"):
        np.testing.assert_array_equal(getattr(read, name), getattr(written, name))
    np.testing.assert_allclose(read.quaternions_xyzw, written.quaternions_xyzw, atol=1e-15)
