from dataclasses import replace

import numpy as np
import pytest
from support import bags
from support.pictures import CAMERAS

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import StereoRig, Tracks
from se23_filter.formats.images.decoding import decode_message
from se23_filter.formats.messages.tracks import is_tracks, read_tracks, tracks_layout

RED, GREEN, BLUE = 200, 100, 20
GREY = round(0.299 * RED + 0.587 * GREEN + 0.114 * BLUE)
# The bytes of a tile that repeats over an image of one colour.
TILES = {
    "mono8": [[GREY, GREY]],
    "mono16": [[7, GREY, 7, GREY]],
    "rgb8": [[RED, GREEN, BLUE] * 2],
    "bgr8": [[BLUE, GREEN, RED] * 2],
    "rgba8": [[RED, GREEN, BLUE, 255] * 2],
    "bgra8": [[BLUE, GREEN, RED, 255] * 2],
    "yuv422": [[9, GREY, 9, GREY]],
    "yuv422_yuy2": [[GREY, 9, GREY, 9]],
    "bayer_rggb8": [[RED, GREEN], [GREEN, BLUE]],
    "bayer_bggr8": [[BLUE, GREEN], [GREEN, RED]],
    "bayer_gbrg8": [[GREEN, BLUE], [RED, GREEN]],
    "bayer_grbg8": [[GREEN, RED], [BLUE, GREEN]],
}


def image(encoding):
    tile = np.array(TILES[encoding], np.uint8)
    rows = np.pad(np.tile(tile, (6 // len(tile), 4)), ((0, 0), (0, 3)))
    fields = 6, 8, encoding, 0, rows.shape[1], rows.ravel()
    return bags.new("sensor_msgs/Image", bags.header(), *fields)


@pytest.mark.parametrize("encoding", TILES)
def test_each_encoding_gives_the_grey_of_its_colour(encoding):
    np.testing.assert_allclose(decode_message(image(encoding)), np.full((6, 8), GREY), atol=1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"encoding": "32FC1"}, "'32FC1' is none of"), ({"height": 7}, "sizes contradict")],
)
def test_a_bad_image_message_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        decode_message(replace(image("mono8"), **change))


def tracks_cloud(count=2):
    left, right = np.array([[1.5, 2], [3, 4]]), np.array([[5, 6.25], [np.nan, np.nan]])
    rig = StereoRig(*CAMERAS.intrinsics, CAMERAS.right_in_left)
    tracks = Tracks(bags.START_NS, [4, 900][:count], left[:count], right[:count], rig, "camera")
    layout = tracks_layout(tracks)
    points = np.frombuffer(
        layout.data, [(field.name, "f4" if field.offset else "i4") for field in layout.fields]
    )
    return tracks, points.copy()


@pytest.mark.parametrize("count", [0, 2])
def test_tracks_come_back_from_their_cloud_with_their_rig(count):
    sent, points = tracks_cloud(count)
    cloud = bags.received(bags.cloud(points))
    got = read_tracks(cloud)
    assert is_tracks(cloud)
    assert not is_tracks(bags.cloud(bags.points([1], [(0, 0, 0)])))
    assert (got.stamp_ns, got.ids, got.frame_id) == (sent.stamp_ns, sent.ids, "camera")
    np.testing.assert_equal([got.left, got.right], [sent.left, sent.right])
    for side in (0, 1):
        pixels = [rig[side].project([0.5, 0.4, 1]) for rig in (got.rig, sent.rig)]
        np.testing.assert_allclose(*pixels, atol=1e-4)
    poses = [np.concatenate(rig.right_in_left) for rig in (got.rig, sent.rig)]
    np.testing.assert_allclose(*poses, atol=1e-7)


def test_a_bad_cloud_of_tracks_is_named():
    _, points = tracks_cloud()
    with pytest.raises(InputError, match="ten points of its rig"):
        read_tracks(bags.cloud(points[10:]))
    with pytest.raises(InputError, match="packed in that order"):
        read_tracks(bags.cloud(points[["id", "u_left"]]))
    points["u_left"][0] = np.nan
    with pytest.raises(InputError, match="no valid image size"):
        read_tracks(bags.cloud(points))
