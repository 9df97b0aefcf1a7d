"""All that concerns time: order, gaps, late and early frames, loops and clocks."""

import gc
import random
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.rig import (
    MILLISECOND,
    Rig,
    assert_sound,
    feed,
    findings,
    interleaved,
    numbers,
    turned,
)

from benchmarks import faults
from se23_filter import Frame, Mode, Navigator, Pose, Transform
from se23_filter.simulation.flight import simulate_flight

MOVING = Rig(velocity=(1, 0, 0), rate=(0, 0, 0.3), gyro_bias=(0.01, 0, 0), start_ns=10**12)


def run(rig, inputs, parameters=None):
    estimates = []
    navigator = rig.navigator(parameters, on_estimate=estimates.append)
    feed(navigator, inputs)
    return navigator, estimates, navigator.status().counts


def final_state(recording, estimator):
    updates = []
    navigator = Navigator(recording.landmarks, {"estimator": estimator}, on_update=updates.append)
    feed(navigator, (item for _, item in recording.events()))
    return numbers(navigator.estimate), len(updates)


@pytest.mark.parametrize("estimator", ["hybrid", "observer", "algorithm1"])
@pytest.mark.parametrize("frame_rate", [20, 27])
def test_late_frames_give_the_on_time_state(estimator, frame_rate):
    flight = faults.with_wrong_ids(simulate_flight(duration=3, frame_rate=frame_rate), 0.1)
    late, late_count = final_state(faults.with_late_frames(flight, 0.15), estimator)
    on_time, count = final_state(flight, estimator)
    assert_allclose(late, on_time, rtol=1e-12, atol=1e-15)
    assert late_count == count


def test_frames_in_any_order_give_the_on_time_state():
    flight, jitter = simulate_flight(duration=4, frame_rate=33), random.Random(0)
    events = [
        (arrival + isinstance(item, Frame) * jitter.randint(-100, 450) * MILLISECOND, item)
        for arrival, item in flight.events()
    ]
    shuffled, _ = final_state(faults.with_events(flight, events), "hybrid")
    assert_allclose(shuffled, final_state(flight, "hybrid")[0], rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
def test_two_cameras_with_one_stamp_are_both_used(estimator):
    rear = replace(MOVING, camera=Pose((-0.2, 0, 0.1), turned(0, 0, 180)), camera_frame="rear")
    frames = MOVING.frames(0, 5, rows=slice(3)) + rear.frames(0, 5, rows=slice(1, 4))
    mounting = Transform("base_link", "rear", rear.camera)
    inputs = [mounting, *interleaved(MOVING.samples(0, 5), frames)]
    _, estimates, counts = run(MOVING, inputs, {"estimator": estimator})
    MOVING.assert_near(estimates[-1], 0.1, 0.01)
    assert counts["landmarks_used"] == 600


def test_a_configured_time_offset():
    frames = [replace(f, stamp_ns=f.stamp_ns - 40 * MILLISECOND) for f in MOVING.frames(0, 3)]
    inputs = interleaved(MOVING.samples(0, 3), frames, 0.1)
    MOVING.assert_near(run(MOVING, inputs, {"camera.time_offset": 0.04})[1][-1])
    assert MOVING.errors(run(MOVING, inputs)[1][-1])[1] > 0.03


def test_frames_older_than_the_history_are_dropped_and_named():
    navigator, _, counts = run(MOVING, MOVING.inputs(0, 3, 0.7))
    assert counts["frames_too_late"] > 40
    assert "0.70 s late" in findings(navigator)["delay"]
    MOVING.assert_near(run(MOVING, MOVING.inputs(0, 3, 0.7), {"history": 1})[0].estimate)


@pytest.mark.parametrize("delay", [-0.02, 0.1])
def test_a_frame_sent_twice_counts_once(delay):
    inputs = interleaved(MOVING.samples(0, 1), MOVING.frames(0, 1) * 2, delay)
    counts = run(MOVING, inputs)[2]
    assert (counts["frames"], counts["frames_duplicate"]) == (20, 20)


@pytest.mark.parametrize("delay", [0, 0.1, -0.03])
def test_fault_08_a_loop_resets_once_and_repeats_itself(delay):
    lap = MOVING.inputs(0, 3, delay)
    _, estimates, counts = run(MOVING, lap + lap)
    half = len(estimates) // 2
    assert counts["resets"] == 1
    for first, second in zip(estimates[:half], estimates[half:], strict=True):
        assert first.stamp_ns == second.stamp_ns
        assert_array_equal(numbers(first), numbers(second))
        assert_array_equal(first.twist_covariance, second.twist_covariance)


@pytest.mark.parametrize("seconds", [-1000, -2, 0.5, 1e6])
def test_fault_08_one_stray_stamp_changes_nothing(seconds):
    inputs = MOVING.inputs(0, 2)
    stray_ns = inputs[200].stamp_ns + round(seconds * 1e9)
    _, estimates, counts = run(MOVING, [*inputs[:200], MOVING.sample(stray_ns), *inputs[200:]])
    assert (counts["resets"], counts["imu_stray"], counts["imu_gaps"]) == (0, 1, 0)
    assert_array_equal(numbers(estimates[-1]), numbers(run(MOVING, inputs)[1][-1]))


def test_fault_09_duplicates_are_dropped_and_counted():
    samples = MOVING.samples(0, 2)
    navigator, estimates, counts = run(
        MOVING, interleaved(samples + samples[::10], MOVING.frames(0, 2))
    )
    assert (counts["imu_duplicate"], len(estimates)) == (40, 400)
    assert "imu_order" in findings(navigator)


def test_fault_10_swapped_neighbours_make_no_negative_step():
    inputs = MOVING.inputs(0, 4)
    for i in range(103, len(inputs), 220):
        inputs[i], inputs[i + 1] = inputs[i + 1], inputs[i]
    _, estimates, counts = run(MOVING, inputs)
    assert (np.diff([estimate.stamp_ns for estimate in estimates]) > 0).all()
    assert (counts["resets"], counts["imu_out_of_order"]) == (0, 4)
    MOVING.assert_near(estimates[-1])


def test_fault_11_late_frames_leave_no_lag():
    navigator, estimates, _ = run(MOVING, MOVING.inputs(0, 3, 0.15))
    MOVING.assert_near(estimates[-1])
    assert len(estimates) == 600 - 30
    assert navigator.status().frame_delay == pytest.approx(0.15, abs=0.006)


def test_fault_12_early_frames_wait_for_the_imu():
    early, on_time = (run(MOVING, MOVING.inputs(0, 2, delay))[1] for delay in (-0.03, 0))
    assert_array_equal([numbers(e) for e in early], [numbers(e) for e in on_time])


@pytest.mark.parametrize("gap", [0.2, 1])
def test_fault_12_a_gap_is_reported_and_survived(gap):
    samples = MOVING.samples(0, 2) + MOVING.samples(2 + gap, 4)
    navigator, estimates, counts = run(MOVING, interleaved(samples, MOVING.frames(0, 4)))
    assert [estimate.stamp_ns for estimate in estimates] == [s.stamp_ns for s in samples]
    assert (counts["imu_gaps"], counts["resets"], counts["frames"]) == (1, 0, 80)
    assert f"{gap:.1f}" in findings(navigator)["imu_gap"]
    MOVING.assert_near(estimates[400], 1, 0.03)
    MOVING.assert_near(estimates[-1])


@pytest.mark.parametrize(("imu_ns", "frames_ns"), [(17 * 10**17, 0), (0, 17 * 10**17)])
def test_fault_13_two_clocks_are_named_and_memory_stays_bounded(imu_ns, frames_ns):
    navigator, sample, frame = Rig().navigator(), Rig().sample(0), Rig().frame(0)

    def play(begin, end):
        for tick in range(begin * 50, end * 50):
            navigator.add(sample._replace(stamp_ns=imu_ns + tick * 20 * MILLISECOND))
            navigator.add(replace(frame, stamp_ns=frames_ns + tick * 20 * MILLISECOND))
        gc.collect()  # empties the interpreter's free lists, which count as memory in use
        return tracemalloc.get_traced_memory()[0]

    gc.collect()
    tracemalloc.start()
    try:
        early, late = play(0, 25), play(25, 50)
    finally:
        tracemalloc.stop()
    assert late < 1.05 * early
    assert "17000000" in findings(navigator)["clocks"]
    assert " 49." in findings(navigator)["clocks"]


def test_fault_14_large_stamps_change_nothing():
    late = replace(MOVING, start_ns=1_413_393_213_480_760_577)
    small, large = (run(rig, rig.inputs(0, 1))[1] for rig in (MOVING, late))
    assert_array_equal(numbers(small[-1]), numbers(large[-1]))
    assert [estimate.stamp_ns for estimate in large] == late.stamps(0, 1, 200)


@pytest.mark.parametrize("imu_goes_on", [False, True])
@pytest.mark.parametrize("estimator", ["hybrid", "observer"])
def test_fault_16_a_pause_degrades_and_recovers(estimator, imu_goes_on):
    rig = Rig(rate=(0, 0, 0.1), accel_bias=(0.05, 0, 0))
    navigator = rig.navigator({"estimator": estimator})
    before = feed(navigator, rig.inputs(0, 3))[-1]
    during = feed(navigator, rig.samples(3 if imu_goes_on else 32.9, 33))[-1]
    assert_sound(during)
    assert during.mode is navigator.status().mode is Mode.COASTING
    assert during.pose_covariance.trace() > 1000 * before.pose_covariance.trace()
    assert "coasting" in findings(navigator)
    after = feed(navigator, rig.inputs(33, 37))[-1]
    assert after.mode is Mode.TRACKING
    rig.assert_near(after, 0.2, 0.02)


def test_a_slow_imu_is_no_gap_but_is_remarked_on():
    inputs = interleaved(MOVING.samples(0, 9, 4), MOVING.frames(0, 9, 4))
    navigator, estimates, counts = run(MOVING, inputs)
    assert counts["imu_gaps"] <= 1
    assert len(estimates) == 36
    assert set(findings(navigator)) == {"imu_rate"}


@pytest.mark.parametrize(("seconds", "code"), [(0.8, "delay"), (100, "clocks")])
def test_one_faulty_camera_of_two_is_named(seconds, code):
    rig = Rig()
    second = [
        replace(frame, stamp_ns=frame.stamp_ns - round(seconds * 1e9), frame_id="rear")
        for frame in rig.frames(0, 3, 5)
    ]
    inputs = rig.inputs(0, 3)
    for index, frame in enumerate(second):
        inputs.insert(45 * index + 2, frame)
    navigator = rig.navigator({"camera.frame": "rear"})
    feed(navigator, inputs)
    assert list(findings(navigator)) == [code]


def test_rare_frames_that_are_too_late_are_named():
    rig = Rig()
    navigator = rig.navigator()
    feed(navigator, interleaved(rig.samples(0, 9), rig.frames(0, 8, 0.4), 0.8))
    assert list(findings(navigator)) == ["delay"]


def test_an_imu_that_stops_is_named():
    rig = Rig()
    navigator = rig.navigator()
    feed(navigator, interleaved(rig.samples(0, 2), rig.frames(0, 9)))
    assert list(findings(navigator)) == ["imu_stopped"]
