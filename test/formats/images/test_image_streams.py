import shutil
import threading
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np
import pytest
import yaml
from support import bags, pictures
from support.pictures import CAMERAS, PERIOD_NS, START_NS, TAG, pair, pose
from support.ros import ROOT, wait_for

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame, ImuSample, Tracks, Transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.stream.mountings import Mountings
from se23_filter.formats.images.calibration import from_file, read_calibration
from se23_filter.formats.images.recording import open_images, with_images
from se23_filter.formats.recordings import open_recording

COUNT = 6
LEFT_IN_IMU = pose((0.1, 0.2, 0.3), (0, 1.5, 0))
IMU_STAMPS = range(START_NS - PERIOD_NS, START_NS + (COUNT + 1) * PERIOD_NS, PERIOD_NS // 10)


def assert_near(first, second):
    np.testing.assert_allclose(pictures.matrix(first), pictures.matrix(second), atol=1e-6)


def assert_is_what_was_drawn(source):
    assert [lens.fx for lens in source.cameras.intrinsics] == [250, 252]
    assert_near(source.cameras.right_in_left, CAMERAS.right_in_left)
    for _ in range(2):
        np.testing.assert_equal(list(source.pairs()), [pair(index, TAG) for index in range(COUNT)])


@pytest.fixture
def folder(tmp_path):
    root = tmp_path / "flight/mav0"
    (root / "imu0").mkdir(parents=True)
    (root / "imu0/data.csv").write_text("".join(f"{t},0,0,0,0,0,9.81\n" for t in IMU_STAMPS))
    for side, (name, camera) in enumerate(pictures.camchain().items()):
        (root / name / "data").mkdir(parents=True)
        placed = LEFT_IN_IMU @ CAMERAS.right_in_left if side else LEFT_IN_IMU
        camera["T_BS"] = {"data": pictures.matrix(placed).ravel().tolist()}
        camera["distortion_coefficients"] = camera.pop("distortion_coeffs")
        (root / name / "sensor.yaml").write_text(yaml.safe_dump(camera))
        rows = ["#timestamp [ns],filename"]
        for index in range(COUNT):
            cv2.imwrite(str(root / name / f"data/{index}.png"), pair(index, TAG)[1 + side])
            rows.append(f"{pair(index, TAG).stamp_ns},{index}.png")
        (root / name / "data.csv").write_bytes("\r\n".join(rows).encode())
    return root.parent


def zipped(folder):
    return shutil.make_archive(folder, "zip", folder)


def in_a_download(folder):
    """A zip of folders that each hold a zip, as EuRoC is published."""
    inner = folder.parent / "room/flight"
    inner.mkdir(parents=True)
    shutil.move(zipped(folder), inner)
    return f"{zipped(inner.parent)}/flight"


@pytest.mark.parametrize("pack", [str, zipped, in_a_download])
def test_a_sequence_gives_its_pairs_and_calibration(folder, pack):
    source = open_images(pack(folder), Vision())
    assert_is_what_was_drawn(source)
    assert_near(source.poses_in_imu["cam0"], LEFT_IN_IMU)


def test_measurements_follow_the_mountings_and_come_when_the_imu_reaches_them(folder):
    vision = Vision(features=40)
    plain = open_recording(folder, Parameters())
    parameters = Parameters(vision=vision).updated({"camera.time_offset": 0.02})
    recording = with_images(plain, open_images(folder, vision), parameters)
    log = recording.images
    items, mountings = [item for _, item in recording.events()], Mountings(Parameters())
    assert [type(item) for item in items[:3]] == [Transform, Transform, ImuSample]
    for transform in items[:2]:
        mountings.add(transform)
    assert_near(mountings.sensor_in_imu("cam0"), LEFT_IN_IMU)
    places = [index for index, item in enumerate(items) if isinstance(item, Tracks)]
    assert len(places) == COUNT
    for tags, tracks, sample in (items[index - 1 : index + 2] for index in places):
        assert (type(tags), tags.ids) == (Frame, [7])
        assert sample.stamp_ns == tracks.stamp_ns + 20_000_000
    assert log.findings() == []
    assert log.example.tags[0].ids == [7]
    again = [item for _, item in recording.events()]
    np.testing.assert_equal(again[places[-1]].left, items[places[-1]].left)


@pytest.mark.parametrize("pack", [str, zipped])
def test_a_missing_or_corrupt_image_costs_only_itself(folder, pack):
    (folder / "mav0/cam0/data/1.png").unlink()
    (folder / "mav0/cam1/data/2.png").write_bytes(b"")
    (folder / "mav0/cam1/data/3.png").write_bytes(cv2.imencode(".jpg", pair(3).right)[1][:5000])
    path, vision = pack(folder), Vision(tag_family="none")
    source = open_images(path, vision)
    assert [fault.split("mav0/")[1] for each in source.pairs() for fault in each.faults] == [
        "cam0/data/1.png: the file is missing",
        "cam1/data/2.png: it is damaged, or is neither PNG nor JPEG",
        "cam1/data/3.png: the JPEG is cut short",
    ]
    recording = with_images(open_recording(path, Parameters()), source, Parameters(vision=vision))
    assert sum(isinstance(item, Tracks) for _, item in recording.events()) == COUNT - 1
    [(_, finding)] = recording.images.findings()
    assert "1.png: the file is missing. First at 0.1 s; camera frames: 3." in finding.message


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("cam1/sensor.yaml", ("- 320", "- 640"), "320 x 240 pixels, but .* is for 640 x 240"),
        ("cam1/sensor.yaml", None, "there is no .*cam1/sensor.yaml"),
        ("cam0/data.csv", None, "has no images"),
        ("cam0/data.csv", ("1400000000050000000", "1.4E+18"), "line 3: expected a stamp"),
        ("cam0/data.csv", ("1400000000000000000", "NaN"), "line 2: expected a stamp"),
    ],
)
def test_a_sequence_that_cannot_be_used_says_why(folder, file, change, cause):
    path = folder / "mav0" / file
    path.write_text(path.read_text().replace(*change)) if change else path.unlink()
    with pytest.raises(InputError, match=cause):
        open_images(folder, Vision())


def bag_entries(compressed=False, info=None):
    yield from ((t, "/imu", bags.imu(t, frame="imu")) for t in IMU_STAMPS[:2])
    for index in range(COUNT):
        stamp_ns, *images, _ = pair(index, TAG)
        for side in (index % 2, 1 - index % 2):
            head, image = bags.header(stamp_ns, f"optical{side}"), images[side]
            if compressed:
                data = cv2.imencode(".png", image)[1].ravel()
                message = bags.new("sensor_msgs/CompressedImage", head, "png", data)
            else:
                fields = 240, 320, "mono8", 0, 320, image.ravel()
                message = bags.new("sensor_msgs/Image", head, *fields)
            yield stamp_ns, f"/cam{side}/image_raw" + "/compressed" * compressed, message
            if info:
                fields = pictures.camera_info(side, stereo=info == "stereo")
                fields |= {"binning_x": 0, "binning_y": 0}
                roi = bags.new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
                message = bags.new("sensor_msgs/CameraInfo", head, roi=roi, **fields)
                yield stamp_ns, f"/cam{side}/camera_info", message


@pytest.mark.parametrize(("storage", "compressed"), [("mcap", True), ("sqlite3", False)])
def test_a_bag_with_stereo_camera_info_needs_no_settings(tmp_path, storage, compressed):
    bag = bags.write_rosbag2(tmp_path / "bag", bag_entries(compressed, "stereo"), storage)
    source = open_images(bag, Vision())
    assert_is_what_was_drawn(source)
    assert source.cameras.frame_ids == ("optical0", "optical1")


def test_tf_gives_the_baseline_that_camera_info_lacks(tmp_path):
    entries = list(bag_entries(info="single"))
    with pytest.raises(InputError, match="says where 'optical1' is from 'optical0'"):
        open_images(bags.write_rosbag2(tmp_path / "without", entries), Vision())
    link = bags.transform(bags.header(0, "optical0"), "optical1", *CAMERAS.right_in_left)
    bag = bags.write_rosbag2(tmp_path / "with", [(0, "/tf_static", bags.tf(link)), *entries])
    assert_is_what_was_drawn(open_images(bag, Vision()))


def test_a_ros_1_bag_takes_a_camchain_and_mounts_it_on_the_imus_frame(tmp_path):
    bag, file = bags.write_ros1(tmp_path / "a.bag", bag_entries()), tmp_path / "camchain.yaml"
    with pytest.raises(InputError, match=r"no /cam0/camera_info .* vision\.calibration_file"):
        open_images(bag, Vision())
    file.write_text(yaml.safe_dump(pictures.camchain(left_in_imu=LEFT_IN_IMU)))
    vision = Vision(calibration_file=str(file))
    source = open_images(bag, vision)
    assert_is_what_was_drawn(source)
    assert source.time_offset == 0.02
    recording = with_images(open_recording(bag, Parameters()), source, Parameters(vision=vision))
    links = [item[:2] for _, item in islice(recording.events(), 2)]
    assert links == [("imu", "cam0"), ("cam0", "cam1")]

    turned = replace(vision, left_topic="/cam1/image_raw", right_topic="cam0/image_raw")
    assert_near(open_images(bag, turned).cameras.right_in_left, CAMERAS.right_in_left.inverse())
    with pytest.raises(InputError, match="which are: /cam0/image_raw, /cam1/image_raw"):
        open_images(bag, Vision(left_topic="/rgb"))


def test_a_bad_message_is_a_fault_and_an_abandoned_stream_ends(tmp_path):
    entries = list(bag_entries(info="stereo"))
    entries[6] = (*entries[6], b"\0\1\0\0")
    threads = set(threading.enumerate())
    source = open_images(bags.write_rosbag2(tmp_path / "bag", entries, "mcap"), Vision())
    [fault] = [fault for each in source.pairs() for fault in each.faults]
    assert fault.startswith("/cam1/image_raw: a message is not a well-formed")
    next(source.pairs())
    wait_for(lambda: set(threading.enumerate()) <= threads, "the scans to end")


def test_the_real_clip_is_tracked_and_the_shipped_calibration_is_its_own(test_data):
    clip, vision = test_data / "real/MH_01_stereo", Vision(tag_family="none")
    source = open_images(clip, vision)
    chain = read_calibration(ROOT / "config/cameras/euroc.yaml")
    shipped = from_file(chain, ("cam0", "cam1"))
    assert shipped.intrinsics == source.cameras.intrinsics
    assert_near(shipped.right_in_left, source.cameras.right_in_left)
    assert_near(chain[0].pose_in_imu, source.poses_in_imu["cam0"])

    recording = with_images(open_recording(clip, Parameters()), source, Parameters(vision=vision))
    tracks = list(islice((i for _, i in recording.events() if isinstance(i, Tracks)), 30))
    assert min(np.isfinite(each.right[:, 0]).sum() for each in tracks) >= 30
    assert len(set(tracks[0].ids) & set(tracks[5].ids)) >= 30
    assert recording.images.findings() == []
