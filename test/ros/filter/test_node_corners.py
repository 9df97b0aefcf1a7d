"""apriltag_ros's corners into the node over DDS, and the calibration that it learns from them."""

from dataclasses import replace

import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo
from support import bags
from support.peer import BEST_EFFORT

from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.formats.calibration import load_calibration, save_calibration
from se23_filter.formats.messages.common import stamp_ns, xyz
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.rooms import room

CAMERA = SimulatedCamera(time_offset=0.02)
MOUNTING = {
    "camera.position": [*CAMERA.mounting.position],
    "camera.quaternion_xyzw": [*CAMERA.mounting.quaternion_xyzw],
}


def flight(duration, camera=CAMERA):
    tags = room(48, 12.0, 10.0, heights=(0.8, 1.8, 2.8), tag_size=0.25)
    return simulate_robot(paths.flight, duration, tags=tags, cameras=[camera])


def as_apriltag_ros(item):
    if not isinstance(item, Frame):
        return item
    tags = zip(item.ids, item.corners[:, ::-1] + 0.5, strict=True)
    return "detections", bags.serialised(bags.apriltag_detections(bags.header(item.stamp_ns), tags))


def test_corners_wait_for_their_camera_info_and_say_so(peer):
    detections = pytest.importorskip("apriltag_msgs.msg").AprilTagDetectionArray
    peer.advertise(detections, "detections")
    robot = flight(4)
    items = [item for _, item in robot.events()]
    settings = {"topics.detectors": ["detections"], "camera.info_file": "/no/such.yaml"}
    peer.start({**MOUNTING, **settings}, ready_topic="detections")
    peer.play([robot.landmarks, *map(as_apriltag_ros, items[:100])])
    assert peer.logged("[info_file]", "/no/such.yaml")
    assert peer.logged("[no_intrinsics]", "/detections", "'camera'", "topics.camera_info")
    assert not peer.odometry

    raw = replace(CAMERA.intrinsics, fx=1000, fy=1000, distortion=(-0.3, 0.1))
    peer.advertise(CameraInfo, "front/camera_info", BEST_EFFORT)
    peer.connect("front/camera_info")
    info = bags.camera_info(bags.header(), raw, CAMERA.intrinsics)
    peer.play([("front/camera_info", bags.serialised(info))])
    last = peer.run(map(as_apriltag_ros, items[100:]))[-1]
    [true] = robot.truth.at([stamp_ns(last.header)]).positions
    assert xyz(last.pose.pose.position) == pytest.approx(true, abs=0.05)
    assert not any(key.startswith("no_intrinsics") for key in peer.diagnosis())


def test_the_calibration_is_shown_saved_and_started_from(make_peer, tmp_path):
    file, robot = tmp_path / "calibration.yaml", flight(8)
    rear = replace(CAMERA.calibration, frame_id="rear")
    save_calibration(file, [rear])
    items = [item for _, item in robot.events()]
    stored = {"calibration.file": file, "calibration.load": True}

    def fly(namespace, parameters, items):
        peer = make_peer(namespace).with_usual_topics()
        peer.start(parameters)
        peer.play([robot.landmarks])
        peer.run(items)
        values = peer.diagnosis()
        assert peer.process.interrupt() == 0
        return float(values["camera_time_offset_s camera"])

    assert fly("/first", {**MOUNTING, **stored}, items) == pytest.approx(0.02, abs=0.002)
    kept, learnt = load_calibration(file)
    assert (kept, learnt.frame_id) == (rear, "camera")
    assert learnt.time_offset == pytest.approx(0.02, abs=0.002)
    # With no mounting but the file's, and too little motion to learn the offset afresh.
    opening = items[: np.flatnonzero([isinstance(item, ImuSample) for item in items])[40]]
    assert fly("/second", stored, opening) == pytest.approx(learnt.time_offset, abs=5e-4)


def test_the_node_takes_calibration_yaml_of_several_cameras_as_a_parameter_file(peer, tmp_path):
    robot, rear = flight(0.5), replace(CAMERA.calibration, frame_id="rear")
    save_calibration(tmp_path / "calibration.yaml", [rear, CAMERA.calibration])
    peer.start({}, arguments=["--params-file", tmp_path / "calibration.yaml"])
    peer.play([robot.landmarks])
    peer.run(item for _, item in robot.events())
    assert peer.diagnosis()["camera_position_m camera"] == "[0.20000, 0.00000, 0.40000]"
