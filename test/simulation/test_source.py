from dataclasses import replace

import numpy as np
import pytest
from support.command import write_asl

from se23_filter import Frame, Parameters, Pose, Transform
from se23_filter.core.inputs import ImuSample
from se23_filter.evaluation.runner import run_navigator
from se23_filter.simulation.flight import simulate_flight
from se23_filter.simulation.landmarks import VirtualLandmarks
from se23_filter.simulation.source import load_source, with_virtual_frames

UPSIDE_DOWN = Pose((0, 0, 0), (1, 0, 0, 0))


def frames(recording):
    return [item for _, item in recording.events() if isinstance(item, Frame)]


def test_the_word_simulated_is_the_built_in_flight_with_those_landmarks():
    recording = load_source("simulated", Parameters(), virtual=VirtualLandmarks(4, 5, 0.3, 2))
    assert (recording.truth.gyro_biases == simulate_flight(4).truth.gyro_biases).all()
    assert len(frames(recording)) == 81
    assert list(frames(recording)[0].sigma_along) == [0.3] * 5


def test_virtual_landmarks_are_added_only_where_there_is_a_truth_and_no_features(tmp_path):
    flight = simulate_flight(duration=1, landmark_count=4)
    folder, _, features, _, landmarks = write_asl(tmp_path / "with", flight)
    without_truth, *_ = write_asl(tmp_path / "without", flight, truth=False)

    assert len(frames(load_source(folder, Parameters()))[0].ids) == 12
    assert len(frames(load_source(folder, Parameters(), landmarks=landmarks))[0].ids) == 4
    assert frames(load_source(without_truth, Parameters())) == []
    recorded = frames(load_source(folder, Parameters(), features=features))
    np.testing.assert_array_equal(recorded[3].positions, frames(flight)[3].positions)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "camera.position": [1, 0, 0],
            "camera.quaternion_xyzw": [0, 1, 0, 1],
            "camera.time_offset": 0.2,
            "camera.time_offset_sigma": 0,  # or the last frame might wait for one more sample
        },
    ],
)
def test_virtual_frames_fit_a_bags_clock_and_mountings(settings):
    """The IMU is upside down and starts late, and the recorder's clock is an hour ahead."""
    flight = simulate_flight(duration=4, start_ns=0)

    def events():
        yield 0, Transform("base_link", "imu", UPSIDE_DOWN)
        for stamp, item in flight.events():
            if isinstance(item, ImuSample) and stamp >= 1e9:
                gyro, accel = np.array([item.gyro, item.accel]) * (1, -1, -1)
                yield stamp + 3600 * 10**9, ImuSample(stamp, gyro, accel, "imu")

    parameters = Parameters().updated(settings)
    bag = replace(flight, events=events, landmarks=None, has_frames=False)
    log = run_navigator(
        with_virtual_frames(bag, flight.truth, VirtualLandmarks(), parameters), parameters
    )
    assert log.status.counts["frames"] == 61
    assert log.status.counts["frames_before_start"] == 0
    assert log.score(flight.truth).rmse["position"] < 0.03
    assert log.score(flight.truth).rmse["attitude"] < 0.3
