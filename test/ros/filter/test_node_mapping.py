"""`map.learn` in the node: the markers, and `~/save_map`."""

import pytest
from std_srvs.srv import Trigger
from support.ros import Process
from support.steady import write_map
from visualization_msgs.msg import MarkerArray

from benchmarks.learning import errors
from se23_filter.formats.maps.reader import read_map
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.rooms import room

CAMERA = SimulatedCamera(output="poses")
TAGS = room(48, 12.0, 10.0, heights=(0.8, 1.8, 2.8), tag_size=0.25)


def test_the_map_is_shown_and_saved_on_request_and_at_the_end(peer, tmp_path):
    robot, file = simulate_robot(paths.flight, 6, tags=TAGS, cameras=[CAMERA]), tmp_path / "a.yaml"
    rig = {k: list(v) if isinstance(v, tuple) else v for k, v in CAMERA.exact_rig().items()}
    drawings = peer.listen(MarkerArray, "markers")
    peer.start({**rig, "map.learn": True, "map.tag_size": 0.25, "map.save_file": file})
    reply = peer.call(Trigger, "save_map")
    assert not reply.success
    assert "no landmark has been learnt" in reply.message

    peer.run(item for _, item in robot.events())
    reply, saved = peer.call(Trigger, "save_map"), read_map(file)
    assert reply.success
    assert reply.message == f"Saved {len(saved)} landmarks to {file}."
    found = errors(saved, TAGS, robot)
    assert found.found == found.well_seen > 5
    assert found.position < 0.03

    def widths():
        drawn = drawings[-1].markers if drawings else []
        widths = [marker.scale.x for marker in drawn if marker.ns == "uncertainty"]
        return sorted(widths) == pytest.approx(sorted(6 * saved.position_sigmas[:, 0]))

    peer.wait(widths, "an ellipsoid for each tag")
    file.write_text("speed: 3\n")
    assert "is not a map" in peer.call(Trigger, "save_map").message
    assert file.read_text() == "speed: 3\n"
    file.unlink()
    assert peer.process.interrupt() == 0
    assert read_map(file).ids == saved.ids


def test_the_input_map_is_refused_as_the_file_to_save_to(domain, tmp_path):
    given, link = write_map(tmp_path / "map.csv"), tmp_path / "link.yaml"
    link.symlink_to(given)
    words = ["-m", "se23_filter.ros.filter", "--ros-args", "-p", "map.learn:=true"]
    words += ["-p", f"map_file:={given}", "-p", f"map.save_file:={link}"]
    with Process(words, domain) as node:
        assert node.wait() != 0
        assert node.lines("is an input and will not be overwritten", "map.save_file")
        assert not node.lines("Traceback")
