"""Bad values, units, ids and geometry: each is survived, counted or named."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.rig import Rig, assert_sound, feed, findings, interleaved, numbers, turned

from se23_filter import Frame, InputError, LandmarkMap, Mode, Navigator, Pose

TURNING = Rig(velocity=(0.2, 0, 0), rate=(0, 0, 0.3))
RESTING = Rig(gyro_bias=(0.01, -0.02, 0.005))


def run(rig, samples, frames, parameters=None):
    navigator = rig.navigator(parameters)
    feed(navigator, interleaved(samples, frames))
    return navigator


@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
@pytest.mark.parametrize("mode", ["first_frame", "given"])
@pytest.mark.parametrize("motion", [{"velocity": (2, 0, 0), "rate": (0, 0, 0.5)}, {}])
def test_fault_04_a_running_start_and_a_robot_that_never_moves(estimator, mode, motion):
    rig = Rig(Pose((-8, 0, 0), turned(0, 0, 170)), **motion, gyro_bias=(0.01, 0.02, -0.01))
    navigator = rig.navigator({"estimator": estimator, "initial.mode": mode})
    last = feed(navigator, rig.inputs(0, 8))[-1]
    rig.assert_near(last, 0.5, 0.05)
    assert last.mode is Mode.TRACKING
    assert findings(navigator) == {}


@pytest.mark.parametrize("rig", [TURNING, RESTING])
@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
@pytest.mark.parametrize(
    ("sensor", "factor", "code", "cure"),
    [
        ("accel", 1 / 9.80665, "accel_in_g", "imu.accel_scale to 9.80665"),
        ("gyro", math.degrees(1), "gyro_in_degrees", "imu.gyro_scale to 0.0174533"),
        ("accel", 0, "gravity_removed", "gravity removal off"),
    ],
)
def test_fault_05_wrong_units_are_named(rig, estimator, sensor, factor, code, cure):
    samples = [s._replace(**{sensor: getattr(s, sensor) * factor}) for s in rig.samples(0, 6)]
    found = findings(run(rig, samples, rig.frames(0, 6), {"estimator": estimator}))
    assert list(found) == [code]
    assert cure in found[code]


def test_fault_05_scale_parameters_mend_the_units():
    samples = [
        sample._replace(gyro=np.degrees(sample.gyro), accel=sample.accel / 9.80665)
        for sample in TURNING.samples(0, 3)
    ]
    scales = {"imu.accel_scale": 9.80665, "imu.gyro_scale": 0.0174533}
    navigator = run(TURNING, samples, TURNING.frames(0, 3), scales)
    TURNING.assert_near(navigator.estimate)
    assert findings(navigator) == {}


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e200])
def test_fault_15_values_that_are_not_finite_are_dropped_and_counted(bad):
    samples, frames = TURNING.samples(0, 2), TURNING.frames(0, 2)
    samples[100].gyro[1] = samples[200].accel[0] = frames[20].positions[2, 0] = bad
    navigator = run(TURNING, samples, frames)
    counts = navigator.status().counts
    assert (counts["imu_invalid"], counts["landmarks_invalid"]) == (2, 1)
    assert counts["landmarks_used"] == 159
    TURNING.assert_near(navigator.estimate)
    with pytest.raises(InputError, match="landmark door has a position that is not finite"):
        Navigator({1: (0, 0, 0), "door": (0, bad, 0)})


@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
@pytest.mark.parametrize(
    ("ids", "count", "times"),
    [
        ([0, 1, 2, 99], "landmarks_unknown", 1),
        ([0, 1, 2, 2], "landmarks_repeated", 2),
        ([0, 1, 3, 2], "landmarks_rejected", 2),
    ],
)
def test_fault_17_bad_ids_are_rejected_and_counted(estimator, ids, count, times):
    rig = Rig()
    frames = rig.frames(0, 2.01)
    frames[-1] = replace(frames[-1], ids=ids)
    navigator = run(rig, rig.samples(0, 2.01), frames, {"estimator": estimator})
    assert navigator.status().counts[count] == times
    rig.assert_near(navigator.estimate, 1e-6, 1e-6)
    assert ("99" in findings(navigator).get("unknown_ids", "")) == (99 in ids)


POOR = {
    "none": [],
    "one": [[5, 0, 0]],
    "two": [[5, 0, 0], [5, 1, 0]],
    "a line": [[5, 0, 0], [5, 1, 0], [5, 2, 0]],
    "a huddle": [[5, 0, 0], [5, 0.05, 0], [5, 0, 0.05]],
}


@pytest.mark.parametrize("name", POOR)
def test_fault_18_poor_geometry_gives_no_first_pose_and_says_so(name):
    rig = Rig(landmarks=LandmarkMap(range(len(POOR[name]) + 1), [*POOR[name], [0, 0, 9]]))
    navigator = run(rig, rig.samples(0, 2), rig.frames(0, 2, rows=slice(-1)))
    assert navigator.status().mode is Mode.WAITING
    assert list(findings(navigator)) == ["geometry"]


@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
@pytest.mark.parametrize("name", POOR)
def test_fault_18_poor_geometry_keeps_the_covariance_honest(estimator, name):
    landmarks = LandmarkMap(range(len(POOR[name]) + 1), [*POOR[name], [0, 0, 9]])
    rig = Rig(Pose((0.3, -0.2, 0), turned(0, 0, 8)), landmarks=landmarks, gyro_bias=(0.01, 0, 0.02))
    noise = np.random.default_rng(0)
    frames = [
        replace(frame, positions=noise.normal(frame.positions, 0.02))
        for frame in rig.frames(0, 6, rows=slice(-1))
    ]
    given = {"estimator": estimator, "initial.mode": "given"}
    last = run(rig, rig.samples(0, 6), frames, given).estimate
    assert_sound(last)
    degrees, metres = rig.errors(last)
    variances = last.pose_covariance.diagonal()
    assert metres < 3 * math.sqrt(variances[:3].sum())
    assert math.radians(degrees) < 3 * math.sqrt(variances[3:].sum())
    if name in ("none", "one"):
        assert last.mode is not Mode.TRACKING


@pytest.mark.parametrize("scale", [1.18, 0.9, 1000])
def test_fault_19_a_wrong_scale_is_given(scale):
    rig = Rig()
    frames = [replace(frame, positions=frame.positions * scale) for frame in rig.frames(0, 2)]
    navigator = run(rig, rig.samples(0, 2), frames, {"noise.along": 0, "noise.across": 0})
    assert f"are {scale:g} times" in findings(navigator)["scale"]


def test_a_missing_map_is_named():
    navigator = Navigator()
    feed(navigator, TURNING.inputs(0, 1))
    assert list(findings(navigator)) == ["no_map"]


def test_a_tilted_map_is_named():
    tilted = Rig(gravity=(0, 9.81, 0))
    found = findings(run(tilted, tilted.samples(0, 4), tilted.frames(0, 4)))
    assert "90 degrees" in found["gravity_direction"]


def test_the_callers_buffers_can_be_reused():
    expected = numbers(run(TURNING, TURNING.samples(0, 1), TURNING.frames(0, 1)).estimate)
    navigator = TURNING.navigator()
    for item in TURNING.inputs(0, 1, -0.02):
        navigator.add(item)
        (item.positions if hasattr(item, "ids") else item.gyro).fill(np.nan)
    assert numbers(navigator.estimate) == pytest.approx(expected)


@pytest.mark.parametrize(("unit", "codes"), [(1, []), (math.degrees(1), ["gyro_in_degrees"])])
def test_fault_05_at_rest_a_good_gyros_noise_shows_its_unit(unit, codes):
    rig, noise = Rig(gyro_bias=(0.002, -0.001, 0.001)), np.random.default_rng(0)
    samples = [
        s._replace(gyro=unit * noise.normal(s.gyro, 0.002), accel=noise.normal(s.accel, 0.02))
        for s in rig.samples(0, 4)
    ]
    assert list(findings(run(rig, samples, rig.frames(0, 4)))) == codes


def test_dropped_samples_are_named_while_they_are_recent():
    samples = TURNING.samples(0, 8)
    for sample in samples[200:240:2]:
        sample.gyro[0] = math.nan
    navigator = run(TURNING, samples[:400], TURNING.frames(0, 2))
    assert "20 recent" in findings(navigator)["imu_invalid"]
    feed(navigator, interleaved(samples[400:], TURNING.frames(2, 8)))
    assert findings(navigator) == {}


def test_two_imus_on_one_topic_are_named():
    samples = [s._replace(frame_id=f"imu{i % 2}") for i, s in enumerate(TURNING.samples(0, 1))]
    assert "imu_frames" in findings(run(TURNING, samples, TURNING.frames(0, 1)))


def test_the_noise_factor_mends_a_detectors_own_sigmas():
    noise, sigmas = np.random.default_rng(0), [[0.002] * 4] * 2
    frames = [
        Frame(frame.stamp_ns, frame.ids, noise.normal(frame.positions, 0.02), *sigmas)
        for frame in TURNING.frames(0, 4)
    ]
    assert findings(run(TURNING, TURNING.samples(0, 4), frames))
    mended = run(TURNING, TURNING.samples(0, 4), frames, {"noise.factor": 10})
    assert findings(mended) == {}
    TURNING.assert_near(mended.estimate, 0.5, 0.03)


def test_an_estimate_that_never_settles_is_named():
    frozen = {"estimator": "observer", "initial.mode": "given", "observer.k_w": 0}
    rig = Rig(Pose(quaternion_xyzw=turned(0, 0, 30)))
    assert "unsettled" in findings(run(rig, rig.samples(0, 11, 50), rig.frames(0, 11, 5), frozen))


@pytest.mark.parametrize(("rate", "codes"), [(20, ["explicit_step"]), (200, [])])
def test_algorithm1_asks_for_a_frame_at_every_sample(rate, codes):
    rig, printed = Rig(), {"estimator": "algorithm1"}
    assert list(findings(run(rig, rig.samples(0, 1), rig.frames(0, 1, rate), printed))) == codes
