import numpy as np
import pytest

from se23_filter.core.errors import InputError
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.trajectory import Trajectory
from se23_filter.simulation.landmarks import VirtualLandmarks

SECOND = 10**9


def standing(stamps, position=(0, 0, 0)):
    """A body that faces along the map's y axis."""
    rows = (len(stamps), 1)
    yawed = [0, 0, np.sqrt(0.5), np.sqrt(0.5)]
    return Trajectory(np.array(stamps), np.tile(position, rows) * 1.0, np.tile(yawed, rows))


def test_a_given_map_is_measured_in_the_body_frame():
    door = LandmarkMap(["door"], [[1, 5, 0]])
    [(arrival, frame)] = VirtualLandmarks(noise=0).frames(door, standing([7], (1, 2, 0)))
    assert (arrival, frame.stamp_ns, frame.ids) == (7, 7, ("door",))
    np.testing.assert_allclose(frame.positions, [[3, 0, 0]], atol=1e-12)


def test_the_noise_is_as_stated_and_the_frames_say_so():
    virtual, poses = VirtualLandmarks(count=5, noise=0.1), standing(range(1000))
    frames = [frame for _, frame in virtual.frames(virtual.place(poses), poses)]
    spread = np.std([frame.positions for frame in frames], axis=0)
    np.testing.assert_allclose(spread, np.full((5, 3), 0.1), rtol=0.1)
    assert list(frames[0].sigma_across) == list(frames[0].sigma_along) == [0.1] * 5


def test_landmarks_surround_the_flight_wherever_it_is():
    centre = (500_000, 5_400_000, 300)
    offsets = VirtualLandmarks().place(standing([0], centre)).positions - centre
    np.testing.assert_allclose([offsets.min(axis=0), offsets.max(axis=0)], [[-2] * 3, [2] * 3])


@pytest.mark.parametrize("gap", [3, 10**9])
def test_gaps_in_the_truth_get_no_frames(gap):
    one_second = np.arange(121) * SECOND // 120
    truth = standing(np.concatenate([one_second, one_second + gap * SECOND]))
    stamps = VirtualLandmarks(rate=4).poses(truth, 0).stamps_ns
    assert stamps[:5].tolist() == [k * SECOND // 4 for k in range(5)]
    assert len(stamps) in (9, 10)
    assert stamps[5] >= gap * SECOND


@pytest.mark.parametrize(
    "setting", [{"seed": -1}, {"count": 0}, {"noise": -1}, {"noise": np.nan}, {"rate": 0}]
)
def test_a_setting_out_of_range_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        VirtualLandmarks(**setting)
