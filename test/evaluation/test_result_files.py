import numpy as np
import pytest

from se23_filter.core.trajectory import Trajectory
from se23_filter.formats.results import covariances_csv, states_csv, trajectory_tum


def lines(pieces):
    return "".join(pieces).splitlines()[1:]


def test_stamps_are_exact_in_both_forms():
    stamps = np.array([-1_500_000_000, -1, 0, 5, 1_413_393_213_480_760_577])
    states = Trajectory(stamps, np.zeros((5, 3)), np.zeros((5, 4)))
    assert [int(line.split(",")[0]) for line in lines(states_csv(states))] == stamps.tolist()
    assert [line.split()[0] for line in lines(trajectory_tum(states))] == [
        "-1.500000000",
        "-0.000000001",
        "0.000000000",
        "0.000000005",
        "1413393213.480760577",
    ]


def test_every_row_and_column_comes_back_in_its_place():
    random = np.random.default_rng(0)
    values = random.normal(size=(4500, 16)) * 10.0 ** random.integers(-12, 8, size=(4500, 16))
    states = Trajectory(np.arange(4500), *np.hsplit(values, [3, 7, 10, 13]))
    euroc = np.loadtxt(lines(states_csv(states)), delimiter=",")
    tum = np.loadtxt(lines(trajectory_tum(states)))
    w_first = [0, 1, 2, 6, 3, 4, 5, *range(7, 16)]
    np.testing.assert_allclose(euroc[:, 1:], values[:, w_first], rtol=1e-15, atol=6e-10)
    np.testing.assert_allclose(tum[:, 1:], values[:, :7], rtol=1e-15, atol=6e-10)


@pytest.mark.parametrize("odd", [0.0, -0.25, 100.0, 0.9999999996, -1e15, np.inf, np.nan])
def test_a_value_reads_as_python_would_write_it(odd):
    states = Trajectory(np.array([10]), np.array([[odd, -20.5, 3e-9]]), np.zeros((1, 4)))
    [line] = lines(trajectory_tum(states))
    assert line.split()[:4] == ["0.000000010", f"{odd:.9f}", "-20.500000000", "0.000000003"]


def test_a_nearly_singular_covariance_is_still_positive_definite_when_read():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    covariance = turn @ np.diag([1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1]) @ turn.T
    row = np.loadtxt(lines(covariances_csv(np.array([7]), covariance[None])), delimiter=",")
    assert np.linalg.eigvalsh(row[1:].reshape(6, 6)).min() > 0.9e-10
