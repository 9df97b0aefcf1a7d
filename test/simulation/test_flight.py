from dataclasses import replace

import numpy as np
import pytest

from se23_filter.core.geometry import so3
from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.parameters import Parameters
from se23_filter.simulation.flight import simulate_flight
from se23_filter.simulation.motion import motion_at


def items(recording, kind):
    return [item for _, item in recording.events() if isinstance(item, kind)]


def readings(recording):
    return np.array([[*sample.gyro, *sample.accel] for sample in items(recording, ImuSample)])


def biases(recording):
    return np.hstack([recording.truth.gyro_biases, recording.truth.accel_biases])


def test_the_readings_are_the_derivatives_of_the_motion():
    step, seconds = 1e-5, np.linspace(0, 60, 50)
    before, now, after = (motion_at(seconds + shift, 9.81) for shift in (-step, 0, step))
    first, rotations, last = (so3.from_quaternion(m.quaternions_xyzw) for m in (before, now, after))

    velocities = (after.positions - before.positions) / (2 * step)
    rates = [so3.log(a.T @ b) / (2 * step) for a, b in zip(first, last, strict=True)]
    accelerations = np.einsum("nij,nj->ni", rotations, now.accel) - [0, 0, 9.81]
    np.testing.assert_allclose(now.velocities, velocities, atol=1e-8)
    np.testing.assert_allclose(now.gyro, rates, atol=1e-8)
    np.testing.assert_allclose(
        accelerations, (after.velocities - before.velocities) / (2 * step), atol=1e-8
    )


def test_the_body_turns_about_every_axis():
    gyro = motion_at(np.linspace(0, 10, 500), 9.81).gyro
    assert np.linalg.eigvalsh(np.cov(gyro.T)).min() > 0.1**2


def test_a_noise_free_flight_keeps_constant_biases_and_nothing_else():
    flight = simulate_flight(seed=3, duration=2, frame_rate=30, noise_free=True, start_ns=0)
    exact = motion_at(flight.truth.stamps_ns * 1e-9, 9.81)
    assert (biases(flight) == biases(flight)[0]).all()
    assert np.abs(biases(flight)).min() > 1e-4
    np.testing.assert_allclose(
        readings(flight) - biases(flight), np.hstack([exact.gyro, exact.accel]), atol=1e-12
    )
    between_samples = items(flight, Frame)[1]
    pose = motion_at(np.array([between_samples.stamp_ns * 1e-9]), 9.81)
    rotation = so3.from_quaternion(pose.quaternions_xyzw[0])
    in_map = between_samples.positions @ rotation.T + pose.positions
    np.testing.assert_allclose(in_map, flight.landmarks.positions, atol=1e-12)


@pytest.mark.parametrize("rate", [100, 400])
def test_noise_and_walk_have_the_stated_densities(rate):
    imu = replace(Parameters().imu, gyro_noise=0.01, accel_walk=0.02)
    noisy = simulate_flight(duration=4000 / rate, imu_rate=rate, imu=imu)
    clean = simulate_flight(duration=4000 / rate, imu_rate=rate, noise_free=True)
    noise = readings(noisy) - biases(noisy) - (readings(clean) - biases(clean))
    densities = noise.std(axis=0) / np.sqrt(rate)
    walks = np.diff(biases(noisy), axis=0).std(axis=0) * np.sqrt(rate)
    np.testing.assert_allclose(densities, np.repeat([0.01, imu.accel_noise], 3), rtol=0.05)
    np.testing.assert_allclose(walks, np.repeat([imu.gyro_walk, 0.02], 3), rtol=0.05)


def test_the_first_biases_have_the_spread_that_the_filter_expects():
    first = np.array([biases(simulate_flight(seed, duration=0.01))[0] for seed in range(200)])
    initial = Parameters().initial
    assert first[:, :3].std() == pytest.approx(initial.gyro_bias_sigma, rel=0.1)
    assert first[:, 3:].std() == pytest.approx(initial.accel_bias_sigma, rel=0.1)


def test_a_seed_gives_one_flight_however_often_it_is_played():
    flight = simulate_flight(seed=1, duration=1)
    again, other = simulate_flight(seed=1, duration=1), simulate_flight(seed=2, duration=1)
    assert (readings(flight) == readings(again)).all()
    assert (readings(flight) != readings(other)).all()
    assert (items(flight, Frame)[-1].positions == items(flight, Frame)[-1].positions).all()


def test_events_come_in_order_at_their_rates_with_a_frame_first_on_a_tie():
    flight = simulate_flight(duration=2, imu_rate=300, frame_rate=30)
    order = [(stamp, isinstance(item, ImuSample)) for stamp, item in flight.events()]
    assert order == sorted(order)
    assert len(items(flight, ImuSample)) == flight.sample_count == 601
    assert len(items(flight, Frame)) == 61
