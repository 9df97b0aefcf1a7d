import array
import contextlib

import cv2
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from support import pictures
from support.peer import BEST_EFFORT
from support.pictures import TAG, pair
from support.ros import Process, ros_arguments

from se23_filter.formats.messages.clouds import read_frame
from se23_filter.formats.messages.common import stamp_ns
from se23_filter.formats.messages.tracks import read_tracks
from se23_filter.ros.messages import header

CAMERA = ("-m", "se23_filter.ros.camera")
TOPICS = ("left/image_raw", "right/image_raw")


def raw(stamp, side, image):
    message = Image(header=header(f"optical{side}", stamp), encoding="mono8", step=320)
    message.height, message.width = image.shape
    message.data = array.array("B", image.tobytes())
    return message


@pytest.fixture
def start(domain):
    """Starts the node, and waits until it listens to the publishers."""

    def start(peer, publishers, parameters):
        peer.process = exits.enter_context(Process([*CAMERA, *ros_arguments(parameters)], domain))
        exits.callback(setattr, peer, "process", None)
        peer.wait(lambda: all(each.get_subscription_count() for each in publishers), "subscribers")
        return peer.process

    with contextlib.ExitStack() as exits:
        yield start


def test_images_give_tracks_tags_and_a_picture_and_faults_pass(make_peer, start):
    peer = make_peer()
    publishers = [peer.advertise(Image, topic) for topic in TOPICS]
    infos = [peer.advertise(CameraInfo, f"{side}/camera_info") for side in ("left", "right")]
    clouds, tags = peer.listen(PointCloud2, "tracks"), peer.listen(PointCloud2, "features")
    drawn, reports = peer.listen(Image, "tracks/image"), peer.listen(DiagnosticArray, "diagnostics")
    stamps = iter(range(pictures.START_NS, 2**62, pictures.PERIOD_NS))

    def send(*images):
        stamp = next(stamps)
        for side, image in enumerate(images):
            fields = pictures.camera_info(side)
            fields["d"] = fields["d"].tolist()
            infos[side].publish(CameraInfo(header=header(f"optical{side}", stamp), **fields))
            publishers[side].publish(raw(stamp, side, image))
        return stamp

    def answer(*images):
        stamp = send(*images)
        peer.wait(lambda: stamp_ns(clouds[-1].header) == stamp, "tracks")
        return read_tracks(clouds[-1])

    def reported(key):
        values = (item for report in reports for item in report.status[0].values)
        return [item.value for item in values if item.key == key]

    _, left, right, _ = pair(0, TAG)
    process = start(peer, publishers + infos, {})
    peer.wait(lambda: send(left, right) and clouds and tags and drawn, "the first results")
    for _ in range(100):  # far faster than it can work
        send(left, right)
    peer.wait(lambda: int([0, *reported("pairs_dropped")][-1]), "dropped pairs")
    answer(left, right)  # the burst may have torn this pair apart
    tracks = answer(left, right)
    assert tracks.frame_id == "optical0"
    assert tracks.rig.right_in_left.position == pytest.approx((0.1, 0.002, 0), abs=1e-6)
    assert (tracks.right[:, 0] > 0).sum() >= 50
    assert (read_frame(tags[-1]).ids, read_frame(tags[-1]).intrinsics) == ([7], pictures.LEFT)
    assert (drawn[-1].width, drawn[-1].height, drawn[-1].encoding) == (640, 240, "rgb8")

    # A queue may drop some of these, so no fixed number makes the node give up on the right camera.
    peer.wait(lambda: send(left) and not (read_tracks(clouds[-1]).right > 0).any(), "a lone image")
    for _ in range(25):
        assert not (answer(left).right > 0).any()
    peer.logged("[camera_stopped] The right camera")
    answer(left, right)  # its left image may go on without waiting
    assert (answer(left, right).right[:, 0] > 0).sum() >= 50
    assert process.interrupt() == 0
    assert not process.lines("bug") + process.lines("Traceback")


def test_compressed_best_effort_images_with_a_camchain(make_peer, start, tmp_path):
    peer, file = make_peer(), tmp_path / "camchain.yaml"
    file.write_text(yaml.safe_dump(pictures.camchain()))
    topics = [f"/cam{side}/image_raw/compressed" for side in (0, 1)]
    publishers = [peer.advertise(CompressedImage, topic, BEST_EFFORT) for topic in topics]
    clouds = peer.listen(PointCloud2, "tracks")
    files = [cv2.imencode(".jpg", image)[1].tobytes() for image in pair(0)[1:3]]
    stamps = iter(range(pictures.START_NS, 2**62, 1000 * 1000 * 10))

    def send(contents):
        head = header("camera", next(stamps))
        for publisher, data in zip(publishers, contents, strict=True):
            publisher.publish(CompressedImage(header=head, data=array.array("B", data)))
        return True

    given = {"left_topic": topics[0], "right_topic": topics[1], "calibration_file": file}
    settings = {f"vision.{name}": value for name, value in (given | {"features": 30}).items()}
    process = start(peer, publishers, settings)
    peer.wait(lambda: send([b"", b""]) and process.lines("[image_unreadable]"), "a finding")
    peer.wait(lambda: send(files) and clouds, "tracks")
    assert len(read_tracks(clouds[0]).ids) == 30


def test_a_bad_parameter_ends_it_with_one_line(domain):
    with Process([*CAMERA, *ros_arguments({"vision.tag_family": "41h12"})], domain) as process:
        assert process.wait() == 1
        assert process.lines("error:", "tag_family must be one of 36h11")
