"""Landmarks that are refined in the state."""

from dataclasses import replace

import numpy as np
import pytest
from support.rig import Rig, assert_sound, feed

from benchmarks.calibration import CAMERA
from benchmarks.robots import FIXED_RIG, run
from se23_filter import LandmarkMap, Navigator
from se23_filter.core import limits
from se23_filter.simulation import paths, rooms
from se23_filter.simulation.robot import simulate_robot

RIG = CAMERA.exact_rig() | FIXED_RIG


def without_sigmas(tags):
    return LandmarkMap(tags.ids, tags.positions, tags.quaternions_xyzw, tags.sizes)


def test_sigmas_from_the_map_and_from_parameters_do_the_same_and_help():
    recording = simulate_robot(duration=30)
    taped = rooms.taped(recording.landmarks)
    bare = replace(recording, landmarks=without_sigmas(taped))
    from_map = run(replace(recording, landmarks=taped), RIG)
    given = run(bare, RIG | {"map.position_sigma": 0.02, "map.attitude_sigma": 0.026})
    assert given.rmse() == pytest.approx(from_map.rmse(), rel=1e-6)
    assert given.rmse() < 0.5 * run(bare, RIG).rmse()


def test_exact_landmarks_fix_the_others():
    rig = Rig(rate=(0, 0, 0.2))
    positions = np.vstack([rig.landmarks.positions, [[2, 2, 3]]])
    true = replace(rig, landmarks=LandmarkMap(range(5), positions))
    positions[4] += 0.1
    navigator = Navigator(LandmarkMap(range(5), positions, position_sigmas=[0, 0, 0, 0, 0.1]))
    true.assert_near(feed(navigator, true.inputs(0, 4))[-1], 0.02, 0.001)


def test_the_state_stays_bounded_past_many_tags():
    path = paths.loops(80, speed=1.0)
    recording = simulate_robot(path, 50, tags=rooms.tags_along(path, 80, 160))
    seen, sizes = set(), []

    def note(update):
        seen.update(update.ids)
        sizes.append(update.estimate._state.layout.size)

    navigator = Navigator(rooms.taped(recording.landmarks), RIG, on_update=note)
    last = feed(navigator, (item for _, item in recording.events()))[-1]
    assert len(seen) > 90
    assert max(sizes) == 18 + limits.LANDMARK_STATES
    assert last.position == pytest.approx(recording.truth.positions[-1], abs=0.05)
    assert_sound(last)


def test_a_frame_with_more_inexact_landmarks_than_are_held():
    rig = Rig(landmarks=LandmarkMap(range(200), np.random.default_rng(0).uniform(-4, 4, (200, 3))))
    navigator = rig.navigator({"map.position_sigma": 0.01})
    rig.assert_near(feed(navigator, rig.inputs(0, 0.5))[-1])
    assert navigator.status().counts["landmarks_surplus"] == 10 * (200 - 128)
