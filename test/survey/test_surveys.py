"""Surveys of simulated robots, with the faults of real recordings."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from support.surveys import CAMERA, ROOM, edited, lap, renamed, said, surveyed

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.evaluation import cameras
from se23_filter.simulation import paths
from se23_filter.simulation.camera import FORWARD
from se23_filter.simulation.imu import POOR_IMU, SimulatedImu
from se23_filter.simulation.robot import START_NS, simulate_robot
from se23_filter.simulation.rooms import room, tags_along, taped
from se23_filter.simulation.wheels import SimulatedWheels
from se23_filter.survey.outputs.scoring import map_errors, moved
from se23_filter.survey.surveyor import survey

HALL = room(30, 12, 10, (1.0, 2.5), 0.3)
LARGE = {"map.tag_size": 0.3}


def flight(**robot):
    return lap(paths.flight, 12, tags=HALL, **robot)


def errors(found, true=ROOM):
    """Of all its landmarks: these recordings are too short for any to be well seen."""
    return map_errors(replace(found, fits=[fit._replace(used=99) for fit in found.fits]), true)


@pytest.mark.parametrize("output", ["corners", "poses"])
def test_a_lap_gives_a_level_map_about_the_first_pose(output):
    found = surveyed(lap(camera=replace(CAMERA, output=output)))
    off = errors(found)
    assert found.landmarks.ids == ROOM.ids
    assert (np.array(off[:3]) < (0.006, 0.6, 0.1)).all()
    assert 0.3 < off.nees < 2
    assert off.alignment.position == pytest.approx((2.5, 0, 0), abs=0.05)
    assert off.alignment.rotation[:, 0] == pytest.approx((0, 1, 0), abs=0.02)
    assert "position along z" in said(found, "weak_calibration").replace("x, ", "").replace(
        "y, ", ""
    )


def test_points_are_mapped_without_orientations():
    found = surveyed(lap(camera=replace(CAMERA, output="points")))
    assert errors(found).position < 0.02
    assert np.isnan(found.landmarks.quaternions_xyzw).all()


def test_a_flight_calibrates_two_cameras_and_an_upside_down_imu():
    backwards = Pose(quaternion_xyzw=(0, 0, 1, 0)) @ FORWARD
    error = Pose.checked((0.01, -0.02, 0.01), (0.01, -0.015, 0.01, 1))
    rig = [
        replace(CAMERA, on_tf=FORWARD @ error, time_offset=0.12),
        replace(CAMERA, on_tf=backwards @ error, mounting=backwards, frame_id="rear", rate=7),
    ]
    imu = SimulatedImu(mounting=Pose((0.1, 0.2, 0.1), (1, 0, 0, 0)), gyro_bias_sigma=0.05)
    recording = simulate_robot(paths.flight, 12, tags=HALL, imu=imu, cameras=rig)
    found = survey(replace(recording, landmarks=None), Parameters().updated(LARGE))
    for true in rig:
        learnt = next(each for each in found.calibration if each.frame_id == true.frame_id)
        off = np.abs(cameras.difference(learnt, true.calibration))
        assert (off < np.repeat([15, 0.1, 1], [3, 3, 1])).all()
    states = moved(found.states, errors(found, HALL).alignment)
    truth = recording.truth.at(states.stamps_ns)
    assert np.abs(states.positions - truth.positions).max() < 0.02
    assert np.abs(states.velocities - truth.velocities).max() < 0.03


def test_wrong_ids_and_a_blackout_leave_no_false_tag():
    camera, number = replace(CAMERA, wrong_ids=0.1, blackouts=((10, 20),)), count()
    recording = renamed(
        lap(duration=32, camera=camera), lambda i: i + 100 * (next(number) % 9 == 0)
    )
    found = surveyed(recording)
    assert found.landmarks.ids == ROOM.ids
    assert errors(found).position < 0.008


def test_a_duplicate_is_named_and_bends_nothing():
    found = surveyed(renamed(lap(duration=28), lambda name: 9 if name == 2 else name))
    assert "two of tag 9," in said(found, "duplicate_tag")
    others = replace(found, fits=[fit for fit in found.fits if fit.id != 9])
    assert errors(others).position < 0.005


def test_lost_samples_and_batched_stamps_are_told_apart():
    gaps = tuple((start, start + 0.16) for start in np.arange(0.1, 12, 0.27))
    for imu, lateness in ((SimulatedImu(gaps=gaps), 0), (SimulatedImu(batch=20), 0.0466)):
        found = surveyed(flight(imu=imu), LARGE)
        assert errors(found, HALL).position < 0.015
        assert found.calibration[0].time_offset == pytest.approx(lateness, abs=0.003)
        assert bool(said(found, "imu_batches")) == bool(lateness)
        assert not said(found, "tag_size")


def test_two_recordings_an_hour_apart_are_joined_by_their_tags():
    def later(item):
        if item.stamp_ns < START_NS + 8e9:
            return item
        change = {"stamp_ns": item.stamp_ns + 3600 * 10**9}
        moved = replace(item, **change) if isinstance(item, Frame) else item._replace(**change)
        return moved if item.stamp_ns > START_NS + 11e9 else None

    found = surveyed(edited(lap(duration=25), later))
    assert found.landmarks.ids == ROOM.ids
    assert errors(found).position < 0.01


def test_unconnected_parts_are_named_unless_wheels_join_them():
    path = paths.glide(1.0)
    tags, camera = tags_along(path, 32, 16), replace(CAMERA, blackouts=((6, 28),))
    apart = surveyed(lap(path, 32, camera, tags=tags))
    assert "Left out: tags 14, 15" in said(apart, "unconnected")
    assert max(apart.landmarks.ids) < 10
    wheels = SimulatedWheels(slips=((2, 3, 0.5),), restarts=(4,))
    joined = surveyed(lap(path, 32, camera, tags=tags, wheels=wheels, imu=POOR_IMU))
    assert "14, 15 to the rest" in said(joined, "poorly_joined")
    assert errors(joined, tags).position < 0.02 * 22  # of the way made in the dark


def test_a_parked_robot_maps_what_it_sees():
    found = surveyed(lap(paths.parked(), 4))
    assert said(found, "no_motion")
    assert errors(found).position < 0.005


def test_an_edge_bias_does_not_scale_the_map():
    def shrunk(item):
        if not isinstance(item, Frame):
            return item
        a, b = (np.roll(item.corners, way, axis=1) - item.corners for way in (1, -1))
        a, b = (edge / np.linalg.norm(edge, axis=2, keepdims=True) for edge in (a, b))
        sines = np.abs(a[..., :1] * b[..., 1:] - a[..., 1:] * b[..., :1])
        return replace(item, corners=item.corners + 0.3 * (a + b) / sines)

    assert errors(surveyed(edited(lap(), shrunk))).position < 0.02  # 5 cm if it were left in


def test_a_wrong_size_and_a_wrong_mounting_are_reported():
    assert "about 0.8" in said(surveyed(flight(), {"map.tag_size": 0.36}), "tag_size")
    assert said(surveyed(lap(duration=6), {"camera.quaternion_xyzw": (0, 0, 0, 1)}), "poor_fit")


def test_a_tag_can_be_the_origin():
    found = surveyed(renamed(lap(duration=6), "tag36h11:{}".format), origin_tag=5)
    row = found.landmarks.row("tag36h11:5")
    pose = Pose(found.landmarks.positions[row], found.landmarks.quaternions_xyzw[row])
    assert pose.position == pytest.approx((0, 0, 0))
    assert pose.rotation[:, 0] == pytest.approx((1, 0, 0), abs=0.02)


def test_an_exact_map_is_kept_extended_and_checked():
    positions = ROOM.positions[:10].copy()
    positions[[3, 8], 0] += 0.08, 0.7
    given = LandmarkMap([*range(9), 99], positions, ROOM.quaternions_xyzw[:10])
    found = surveyed(lap(given=given))
    assert found.landmarks.ids == (*given.ids, *range(9, 14))
    assert [each.message[18:24] for each in found.findings if each.code == "moved_tag"] == [
        "tag 3 ",
        "tag 8 ",
    ]
    kept = [0, 1, 2, 4, 5, 6, 7, 9]
    assert found.landmarks.positions[kept] == pytest.approx(positions[kept], abs=1e-6)
    assert found.landmarks.positions[found.landmarks.rows(ROOM.ids)] == pytest.approx(
        ROOM.positions, abs=0.01
    )


@pytest.mark.parametrize("stated", [True, False])
def test_a_taped_map_is_refined(stated):
    given = taped(ROOM)
    given = given if stated else LandmarkMap(given.ids, given.positions, given.quaternions_xyzw)
    found = surveyed(lap(given=given))
    assert errors(found).position < 0.006
    assert np.abs(found.landmarks.positions - ROOM.positions).max() < 0.04
    assert bool(said(found, "inexact_map")) != stated


def test_unsound_inputs_are_dropped_and_counted():
    number = count(1)

    def spoilt(item):
        if next(number) % 7:
            return item
        if isinstance(item, ImuSample):
            return item._replace(gyro=(np.nan, 0, 0))
        return replace(item, corners=item.corners[:, ::-1] * np.inf ** (next(number) % 2))

    found = surveyed(edited(lap(duration=6), spoilt))
    assert found.counts["imu_invalid"] > 100
    assert found.counts["landmarks_invalid"] > 5
    assert errors(found).position < 0.02


@pytest.mark.parametrize(
    ("robot", "settings", "options", "cause"),
    [
        ({"camera": replace(CAMERA, blackouts=((0, 9),))}, {}, {}, "no tag detections"),
        ({"camera": replace(CAMERA, blackouts=((0.2, 9),))}, {}, {}, "several images in a row"),
        ({"imu": SimulatedImu(gaps=((0, 9),))}, {}, {}, "only 0 usable IMU samples"),
        ({}, {"map.tag_size": 0}, {}, "--tag-size"),
        ({}, {"imu.accel_scale": 0.102}, {}, "imu.accel_scale"),
        ({}, {"imu.gyro_scale": 57.3}, {}, "imu.gyro_scale"),
        ({}, {"camera.time_offset": 100}, {}, "clocks are about 99.9"),
        ({"camera": replace(CAMERA, pan=0.5)}, {"camera.frame": "other"}, {}, "no fixed mounting"),
        ({}, {}, {"origin_tag": 77}, "tag 77 was never seen"),
        ({"given": ROOM}, {}, {"origin_tag": 5}, "fixes the frame already"),
        ({"given": LandmarkMap([99], [(0, 0, 0)])}, {}, {}, "shows 0 of the given map's"),
    ],
)
def test_what_rules_a_survey_out_is_named(robot, settings, options, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(lap(duration=2, **robot), settings, **options)
