"""Ground truth tables, in each form that datasets and tools write."""

import pytest
from support.tables import START_NS, refusal, source

from se23_filter.formats.tables.series import read_trajectory

SECONDS = "1403636579.758555392"


@pytest.mark.parametrize(
    "content",
    [
        f"{SECONDS} 1 2 3 0.1 0.5 0.7 -0.5\n",
        f"# ground truth\n# timestamp tx ty tz qx qy qz qw\n{SECONDS} 1 2 3 0.1 0.5 0.7 -0.5\n",
        f"{START_NS},1,2,3,-0.5,0.1,0.5,0.7\n",
        f"{START_NS},1,2,3,-0.5,0.1,0.5,0.7" + ",0" * 9 + "\n",
        f"# timestamp[ns],tx,ty,tz,qw,qx,qy,qz\n{START_NS},1,2,3,-0.5,0.1,0.5,0.7\n",
        f"qz,qw,qy,qx,time,x,y,z\n0.7,-0.5,0.5,0.1,{SECONDS},1,2,3\n",
        "%time,field.header.stamp,"
        + ",".join(f"field.pose.position.{axis}" for axis in "xyz")
        + "".join(f",field.pose.orientation.{axis}" for axis in "xyzw")
        + f"\n{START_NS + 999},{START_NS},1,2,3,0.1,0.5,0.7,-0.5\n",
    ],
    ids=["TUM", "TUM, headed", "ASL poses", "ASL states", "TUM-VI", "shuffled", "rostopic"],
)
def test_every_form_of_ground_truth_gives_the_same_pose(content):
    truth = read_trajectory(source(content))
    assert truth.stamps_ns.tolist() == [START_NS]
    assert truth.positions.tolist() == [[1, 2, 3]]
    assert truth.quaternions_xyzw[0] == pytest.approx([0.1, 0.5, 0.7, -0.5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{START_NS} 1 2 3 0.1 0.5 0.7 -0.5\n", "w could be first or last"),
        (f"{SECONDS},1,2,3,0.1,0.5,0.7,-0.5\n", "w could be first or last"),
        (f"t,x,y,z,q0,q1,q2,q3\n{SECONDS},1,2,3,1,0,0,0\n", "the header lacks qw, qx, qy, qz"),
        (f"t,x,y,z,qw,qx,qy,qz,vx\n{SECONDS},1,2,3,1,0,0,0,5\n", "the header lacks vy, vz"),
        (f"{SECONDS} 1 2 3 10 20 30 1\n", "line 1: the quaternion is not of unit length"),
    ],
)
def test_doubtful_ground_truth_is_refused(content, cause):
    assert cause in refusal(read_trajectory, source(content))


def test_ground_truth_is_sorted_and_loses_its_repeats_and_dropouts(caplog):
    rows = ["20,2,0,0,1", "10,1,0,0,1", "10,1,0,0,1", "30,,,,", "40,nan,0,0,1", "50,0,0,0,0"]
    content = "t [ms],x,y,z,qw,qx,qy,qz\n" + "".join(f"{row},0,0,0\n" for row in rows)
    truth = read_trajectory(source(content))
    assert truth.stamps_ns.tolist() == [10_000_000, 20_000_000]
    assert truth.positions[:, 0].tolist() == [1, 2]
    assert "line 5: 3 rows" in caplog.text
