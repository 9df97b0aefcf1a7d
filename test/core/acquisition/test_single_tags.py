"""Tags seen one at a time: flips, wrong ids, and faults that no single frame shows."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import wheeled
from support.rig import Rig, assert_sound, feed, findings, interleaved, turned

from se23_filter import Frame, LandmarkMap, Mode, Navigator, Pose, Transform
from se23_filter.core.geometry import so3


class TestOneTag:
    TAG = LandmarkMap([7], [[0, 2, 0.3]], [turned(90, 0, 0)], [0.2])
    RIG = Rig(Pose((1, 0, 0), turned(0, 0, 110)), velocity=(0.05, 0, 0), landmarks=TAG)

    def run(self, is_flipped, parameters=None):
        frames = [
            self.flipped(frame) if is_flipped(index) else frame
            for index, frame in enumerate(self.RIG.frames(0, 8))
        ]
        return feed(self.RIG.navigator(parameters), interleaved(self.RIG.samples(0, 8), frames))

    @staticmethod
    def flipped(frame):
        """The other solution of a planar pose: the normal mirrored in the line of sight."""
        rotation = so3.from_quaternion(frame.quaternions_xyzw[0])
        ray = frame.positions[0] / np.linalg.norm(frame.positions[0])
        mirrored = (np.eye(3) - 2 * np.outer(ray, ray)) @ rotation @ np.diag([1, 1, -1])
        return replace(frame, quaternions_xyzw=[so3.to_quaternion(mirrored)])

    @pytest.mark.parametrize("estimator", ["hybrid", "observer"])
    def test_it_is_enough(self, estimator):
        last = self.run(lambda _: False, {"estimator": estimator})[-1]
        self.RIG.assert_near(last, 0.1, 0.005)
        assert last.mode is Mode.TRACKING
        assert_sound(last)

    def test_it_counts_once_and_not_as_four_corners(self):
        sigmas = np.sqrt(self.run(lambda _: False)[0].pose_covariance.diagonal())
        assert sigmas[5] > math.radians(2)
        assert math.hypot(*sigmas[:2]) > 2.2 * sigmas[5]

    def test_a_burst_of_flips_is_ignored(self):
        for estimate in self.run(lambda index: 80 <= index < 120)[400:]:
            self.RIG.assert_near(estimate, 0.1, 0.005)

    @pytest.mark.parametrize("first_flips", [1, 10])
    def test_a_flipped_start_is_left_behind(self, first_flips):
        last = self.run(lambda index: index < first_flips or index % 4 == 0)[-1]
        self.RIG.assert_near(last, 1, 0.04)

    @pytest.mark.parametrize("degrees", [8, 15])
    def test_flips_small_enough_for_the_gate_are_not_averaged_in(self, degrees):
        rig = Rig(Pose((2 * math.tan(math.radians(degrees)), 0, 0.3)), landmarks=self.TAG)
        frames = [self.flipped(f) if i % 3 == 2 else f for i, f in enumerate(rig.frames(0, 6))]
        rig.assert_near(feed(rig.navigator(), interleaved(rig.samples(0, 6), frames))[-1])

    def test_orientations_can_be_turned_off(self):
        assert self.run(lambda _: False, {"noise.tag_orientation": False}) == []


@cache
def lap():
    """The wheeled robot's IMU samples and tags."""
    inputs = []
    for _, stamp_ns, item in wheeled.drive(14):
        if not isinstance(item, Transform):
            inputs.append(item)
        elif item.child.startswith("tag"):
            position, attitude = ([part] for part in item.pose)
            inputs.append(
                Frame(
                    stamp_ns,
                    [item.child],
                    np.array(position),
                    quaternions_xyzw=attitude,
                    frame_id=item.parent,
                )
            )
    return inputs


def drive(change=lambda frame: frame, landmarks=wheeled.LANDMARKS, mountings=wheeled.MOUNTINGS):
    """The navigator afterwards, and its largest position error from 3 s on."""
    navigator = Navigator(landmarks)
    inputs = [change(item) if isinstance(item, Frame) else item for item in lap()]
    estimates = feed(navigator, [*mountings, *inputs])[600::10]
    return navigator, max(
        math.dist(e.position, wheeled.base_at(e.stamp_ns).position) for e in estimates
    )


def test_a_sound_robot_has_no_finding():
    navigator, error = drive()
    assert findings(navigator) == {}
    assert error < 0.1


@pytest.mark.parametrize("scale", [1.18, 0.8])
def test_fault_19_a_wrong_scale_is_given(scale):
    navigator, _ = drive(lambda frame: replace(frame, positions=frame.positions * scale))
    [finding] = navigator.diagnose()
    assert finding.code == "scale"
    assert float(finding.message.split()[3]) == pytest.approx(scale, abs=0.02)


def test_wrong_ids_that_contradict_each_other_move_nothing():
    stamps = [item.stamp_ns for item in lap() if isinstance(item, Frame)]
    wrong = dict(zip(stamps[150:], [[0], [7], [13], [2]], strict=False))
    navigator, error = drive(lambda f: replace(f, ids=wrong.get(f.stamp_ns, f.ids)))
    assert navigator.status().counts["landmarks_rejected"] == 4
    assert error < 0.1


def test_a_misplaced_tag_is_named():
    tags, positions = wheeled.LANDMARKS, wheeled.LANDMARKS.positions.copy()
    positions[6, 0] += 0.5
    navigator, _ = drive(
        landmarks=LandmarkMap(tags.ids, positions, tags.quaternions_xyzw, tags.sizes)
    )
    assert list(findings(navigator)) == ["lost"]
    assert "5, 6" in findings(navigator)["lost"]


def test_a_tree_without_the_base_frame_is_named():
    camera = wheeled.IMU.inverse() @ wheeled.CAMERA @ wheeled.OPTICAL
    navigator, _ = drive(mountings=[Transform("imu_link", "camera_optical", camera)])
    assert "frames.base" in findings(navigator)["imu_not_mounted"]


def test_a_camera_frame_that_is_not_optical_is_no_matter_of_scale():
    mountings = [*wheeled.MOUNTINGS[:3], wheeled.MOUNTINGS[3]._replace(pose=Pose())]
    assert list(findings(drive(mountings=mountings)[0])) == ["gravity_direction"]
