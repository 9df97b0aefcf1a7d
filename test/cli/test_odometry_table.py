"""`--odometry`: a robot's odometry from a table."""

import json
from dataclasses import replace

import pytest
from support.command import se23_process, write_asl

from se23_filter import Frame
from se23_filter.simulation.flight import simulate_flight


@pytest.fixture(scope="module")
def flight():
    """With no landmarks for its last ten seconds."""
    whole = simulate_flight(duration=20)
    dark_ns = whole.truth.stamps_ns[0] + 10 * 10**9
    events = [(t, x) for t, x in whole.events() if t < dark_ns or not isinstance(x, Frame)]
    return replace(whole, events=events.__iter__)


def test_a_table_carries_the_pose_through_a_blackout(flight, tmp_path):
    stamps = flight.truth.stamps_ns[::4]
    poses = flight.truth.at(stamps)
    rows = zip(stamps, poses.positions * 1.02 + 5, poses.quaternions_xyzw, strict=True)
    lines = [",".join(map(str, (stamp, *position, *turn))) for stamp, position, turn in rows]
    table = tmp_path / "odometry.csv"
    table.write_text("\n".join(["timestamp,x,y,z,qx,qy,qz,qw", *lines, ""]))

    arguments = ["run", *write_asl(tmp_path / "flight", flight), "--no-report", "--out", tmp_path]
    errors = []
    for more in ([], ["--odometry", table]):
        assert se23_process(*arguments, *more).returncode == 0
        errors.append(json.loads((tmp_path / "summary.json").read_text())["rmse"]["position"])
    assert errors[0] > 0.5
    assert errors[1] < 0.1


def test_a_missing_table_is_named(tmp_path):
    done = se23_process("run", "simulated", "--odometry", tmp_path / "none.csv", "--out", tmp_path)
    assert done.returncode == 1
    assert "none.csv" in done.stderr
