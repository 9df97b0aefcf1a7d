"""What an operator sees: /diagnostics and the RViz topics."""

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from support.peer import ros_context
from support.steady import LANDMARKS, Steady
from visualization_msgs.msg import Marker, MarkerArray

from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.navigator import Navigator
from se23_filter.core.status import COUNTS
from se23_filter.formats.messages.common import xyz
from se23_filter.ros import messages
from se23_filter.ros.filter import markers, visualisation


def test_diagnostics_give_the_mode_rates_funnels_and_counts(peer, mapped):
    peer.start(mapped)
    peer.run(Steady().inputs(0, 3))
    values = peer.diagnosis(lambda values: values["imu_samples"] == "600")
    assert values["mode"] == "tracking"
    assert values["level"] == DiagnosticStatus.OK or any("silent" in key for key in values)
    assert float(values["imu_rate_hz"]) == pytest.approx(200, rel=0.02)
    assert float(values["frame_rate_hz"]) == pytest.approx(20, rel=0.05)
    assert (values["last_frame_used"], values["last_frame_rejected"]) == ("4", "0")
    for name in ("attitude", "x", "y", "z"):
        assert abs(float(values[f"error_{name}"])) < float(values[f"bound_{name}"])
    assert set(COUNTS) <= set(values)
    assert peer.diagnosis(lambda values: "silent /imu" in values)["level"] == DiagnosticStatus.ERROR


def test_rviz_gets_the_path_labelled_landmarks_and_coloured_rays(peer, mapped):
    peer.start(mapped)
    robot = Steady(velocity=(0.5, 0, 0))
    peer.run(robot.inputs(0, 2))
    paths, arrays = peer.listen(Path, "path"), peer.listen(MarkerArray, "markers")
    peer.wait(lambda: paths and arrays, "the path and the landmarks")
    assert xyz(paths[0].poses[0].pose.position) == pytest.approx((0, 0, 0), abs=1e-6)
    assert xyz(paths[0].poses[-1].pose.position) == pytest.approx((0.9, 0, 0), abs=0.02)
    labels = {m.text: m.pose.position for m in arrays[0].markers if m.type == m.TEXT_VIEW_FACING}
    assert {text: (at.x, at.y) for text, at in labels.items()} == {
        str(name): tuple(at[:2])
        for name, at in zip(LANDMARKS.ids, LANDMARKS.positions, strict=True)
    }

    items = robot.inputs(2, 2.05)
    items[0].positions[2] += (0, 2, 1)
    peer.run(items)
    [rays] = peer.wait(lambda: [a.markers[0] for a in arrays if a.markers[0].ns == "rays"], "rays")
    good, bad = markers.ACCEPTED.r, markers.REJECTED.r
    assert [colour.r for colour in rays.colors[::2]] == pytest.approx([good, good, bad, good])
    assert xyz(rays.points[0]) == pytest.approx((1, 0, 0), abs=0.02)
    assert xyz(rays.points[1]) == pytest.approx(LANDMARKS.positions[0], abs=0.02)


def test_no_message_is_built_for_nobody_and_the_path_is_bounded(domain, monkeypatch):
    updates = []
    navigator = Navigator(LANDMARKS, on_update=updates.append)
    robot = Steady(velocity=(1, 0, 0))
    monkeypatch.setattr(visualisation, "PATH_LENGTH", 5)
    monkeypatch.setattr(messages, "header", lambda *_: pytest.fail("a message was built"))
    with ros_context(domain):
        node = rclpy.create_node("displays")
        path, drawn = (
            visualisation.PathDisplay(node, "map"),
            visualisation.MarkerDisplay(node, "map"),
        )
        for item in robot.inputs(0, 3):
            if (estimate := navigator.add(item)) and not isinstance(item, Frame):
                path.add(estimate)
        path.publish()
        drawn.publish_landmarks(LANDMARKS, estimate)
        drawn.publish_rays(updates[-1])
        node.destroy_node()
    assert len(path) == 5


def test_of_a_large_map_only_the_nearest_landmarks_are_drawn():
    line = LandmarkMap(range(5000), np.outer(range(5000), (1, 0, 0)))
    clear, points, *labels = markers.landmark_markers("map", line, (4999.0, 0.0, 0.0))
    assert clear.action == Marker.DELETEALL
    assert len(points.points) == markers.MOST_POINTS
    assert {label.text for label in labels} == set(
        map(str, range(5000 - markers.MOST_LABELS, 5000))
    )
