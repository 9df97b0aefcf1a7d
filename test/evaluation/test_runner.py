import gc
from dataclasses import replace

import numpy as np
import pytest

from se23_filter import Estimate, Frame, Mode, Navigator, Parameters, Pose, Transform
from se23_filter.core.inputs import ImuSample
from se23_filter.evaluation import collector
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation.flight import simulate_flight


def with_events(flight, events):
    events = list(events)
    return replace(flight, events=lambda: iter(events))


def covariance_seconds(log):
    return (log.states.stamps_ns[log.covariances.rows] - log.start_ns) / 1e9


def test_the_log_holds_what_the_navigator_gave():
    flight, estimates = simulate_flight(duration=1), []
    navigator = Navigator(flight.landmarks, on_estimate=estimates.append)
    for _, item in flight.events():
        navigator.add(item)
    log = run_navigator(flight, Parameters())

    assert log.states.stamps_ns.tolist() == [estimate.stamp_ns for estimate in estimates]
    for rows, name in (
        (log.states.positions, "position"),
        (log.states.quaternions_xyzw, "quaternion_xyzw"),
        (log.states.velocities, "velocity"),
        (log.states.gyro_biases, "gyro_bias"),
        (log.states.accel_biases, "accel_bias"),
    ):
        np.testing.assert_array_equal(rows, [getattr(estimate, name) for estimate in estimates])
    np.testing.assert_array_equal(
        log.covariances.poses, [estimates[row].pose_covariance for row in log.covariances.rows]
    )


def test_a_covariance_is_kept_at_the_first_sample_at_or_after_each_frame():
    flight = simulate_flight(duration=1, frame_rate=30)
    log = run_navigator(flight, Parameters())
    frames = [stamp for stamp, item in flight.events() if isinstance(item, Frame)]
    assert log.covariances.rows.tolist() == np.searchsorted(log.states.stamps_ns, frames).tolist()


def test_with_no_frames_covariances_go_on_at_ten_hertz_and_the_mode_is_logged():
    flight = simulate_flight(duration=5, imu_rate=125, start_ns=0)
    events = (e for e in flight.events() if not isinstance(e[1], Frame) or e[0] < 2e9)
    log = run_navigator(with_events(flight, events), Parameters())
    assert np.diff(covariance_seconds(log), append=5).max() <= 0.1
    assert [mode for _, mode in log.modes[-2:]] == [Mode.TRACKING, Mode.COASTING]
    assert 0.39 < log.mode_shares()[Mode.COASTING] < 0.43


def test_a_recording_that_loops_gives_both_laps():
    flight = simulate_flight(duration=3)
    lap = run_navigator(flight, Parameters())
    log = run_navigator(with_events(flight, [*flight.events(), *flight.events()]), Parameters())
    assert log.status.counts["resets"] == 1
    assert len(log.states) > 1.95 * len(lap.states)
    assert len(log.covariances.rows) > 1.95 * len(lap.covariances.rows)
    assert log.score(flight.truth).rmse["position"] < 0.05


def test_a_fault_that_passes_is_still_among_the_findings():
    flight = simulate_flight(duration=25, imu_rate=100, frame_rate=5, start_ns=0)

    def misnamed(stamp, item):
        faulty = isinstance(item, Frame) and stamp < 11e9
        return stamp, replace(item, ids=[*item.ids[:6], *"abcdef"]) if faulty else item

    log = run_navigator(with_events(flight, (misnamed(*e) for e in flight.events())), Parameters())
    assert [stamp for stamp, found in log.findings if "unknown" in found.code] == [13.5e9]


@pytest.mark.parametrize("stray_ns", [0, 2 * 10**18])
def test_a_stray_first_stamp_does_not_set_the_clock(stray_ns):
    flight = simulate_flight(duration=1)
    start_ns = int(flight.truth.stamps_ns[0])
    stray = start_ns, ImuSample(stray_ns, (0, 0, 0), (0, 0, 9.81))
    log = run_navigator(with_events(flight, [stray, *flight.events()]), Parameters())
    assert log.start_ns == start_ns
    assert log.score(flight.truth).scored_from == 0.5


def test_a_refused_message_costs_only_itself_as_on_the_node(caplog):
    flight = simulate_flight(duration=1)
    circle = [(0, Transform("a", "b", Pose())), *[(0, Transform("b", "a", Pose()))] * 3]
    log = run_navigator(with_events(flight, [*circle, *flight.events()]), Parameters())
    assert len(log.states) == 201
    assert ["loop" in message for message in caplog.messages] == [True]


def test_estimates_do_not_pile_up():
    def count(samples):
        if samples % 700 == 0:
            alive.append(sum(type(item) is Estimate for item in gc.get_objects()))

    alive = []
    gc.collect()
    run_navigator(simulate_flight(duration=20), Parameters(), count, detailed=True)
    assert len(alive) == 5
    assert max(alive) <= collector.BATCH + 20


@pytest.mark.parametrize("lever", [(0, 0, 0), (0.3, -0.2, 0.1)])
def test_the_log_holds_what_each_estimate_says(lever):
    flight, parameters = simulate_flight(duration=3), Parameters().updated({"imu.position": lever})
    navigator = Navigator(flight.landmarks, parameters)
    estimates = [estimate for _, item in flight.events() if (estimate := navigator.add(item))]
    log = run_navigator(flight, parameters)
    states = log.states
    logged = states.positions, states.quaternions_xyzw, states.velocities, states.accel_biases
    said = [(*e.position, *e.quaternion_xyzw, *e.velocity, *e.accel_bias) for e in estimates]
    assert np.array_equal(np.hstack(logged), said)
    covariances = [estimates[row].pose_covariance for row in log.covariances.rows]
    np.testing.assert_allclose(log.covariances.poses, covariances, rtol=1e-9, atol=1e-18)


@pytest.mark.parametrize("second", [1, 6, 11])
def test_a_passing_fault_is_found_wherever_it_lies(second):
    flight = simulate_flight(duration=20, imu_rate=50, frame_rate=5)
    events = list(flight.events())
    kept = [event for event in events if not 0 < (event[0] - events[0][0]) / 1e9 - second < 0.5]
    log = run_navigator(replace(flight, events=lambda: iter(kept)), Parameters())
    assert [finding.code for _, finding in log.findings] == ["imu_gap"]
