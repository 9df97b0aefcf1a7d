"""Tables as other tools export them."""

import numpy as np
import pytest
from support.tables import START_NS, imu_rows, joined, refusal, source

from se23_filter.formats.tables.series import read_imu, read_trajectory
from se23_filter.formats.text import Source

ROWS = imu_rows()
FIELDS = [
    f"{name}/{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"
]
PX4 = [f"{name}[{k}]" for name in ("gyro_rad", "accelerometer_m_s2") for k in range(3)]
SHORT = "gx,gy,gz,ax,ay,az"


def table(header, cells):
    """`cells` makes a row from its whole seconds, their nine decimals and the six readings."""
    return f"{header}\n" + joined(cells(row[0][:-9], row[0][-9:], row[1:]) for row in ROWS)


def split(s, ns, readings):
    return [s, str(int(ns)), *readings]


def echoed(frame, covariance):
    def cells(s, ns, at):
        return [s, ns, frame, *"0001", *covariance, *at[:3], *covariance, *at[3:], *covariance]

    return table("", cells)


def dated(pattern):
    return table(f"time,{SHORT}", lambda _, ns, at: [pattern.format(ns), *at])


def topic(name, fields=FIELDS):
    return ",".join(f"{name}/{field}" for field in fields)


LAYOUTS = {
    "Kalibr": table(
        "timestamp,omega_x,omega_y,omega_z,alpha_x,alpha_y,alpha_z", lambda s, ns, at: [s + ns, *at]
    ),
    "PlotJuggler, with the header's stamp": table(
        f"__time,/a/imu/header/stamp,{topic('/a/imu')}", lambda s, ns, at: ["1.5", f"{s}.{ns}", *at]
    ),
    "PlotJuggler, with the header's stamp split": table(
        f"__time,/imu/header/stamp/sec,/imu/header/stamp/nanosec,{topic('/imu')}",
        lambda *row: ["1.5", *split(*row)],
    ),
    "PlotJuggler, among other topics": table(
        f"__time,{topic('/imu')},/odom/header/stamp",
        lambda s, ns, at: [f"{s}.1,,,,,,,5\n{s}.{ns}", *at, ""],
    ),
    "PlotJuggler, from a PX4 log": table(
        "__time," + topic("sensor_combined", [name.replace("[", ".0")[:-1] for name in PX4]),
        lambda s, ns, at: [f"{s}.{ns}", *at],
    ),
    "ulog2csv": table(
        ",".join(
            ["timestamp", *PX4[:3], "gyro_integral_dt,accelerometer_timestamp_relative", *PX4[3:]]
        ),
        lambda s, ns, at: [f"{s}{ns[:6]}.{ns[6:]}", *at[:3], "5000", "0", *at[3:]],
    ),
    "ros2 topic echo": echoed("imu_link", ["0.0"] * 9),
    "ros2 topic echo, no frame": echoed("", ["0.0"] * 9),
    "ros2 topic echo, with a trailing comma": echoed("imu", ["0.0"] * 9).replace("\n", ",\n"),
    "ros2 topic echo --no-arr": echoed("imu", ["<array type: double[9]>"]),
    "rostopic echo -p": table(
        "%time,field.header.stamp," + topic("field").replace("/", "."),
        lambda s, ns, at: ["1", s + ns, *at],
    ),
    "sec and nanosec": table(f"sec,nanosec,{SHORT}", split),
    "secs and nsecs": table(f"header.stamp.secs,header.stamp.nsecs,{SHORT}", split),
    "stamp_sec and stamp_nsec": table(f"stamp_sec,stamp_nsec,{SHORT}", split),
    "ISO": dated("2014-06-24T19:02:59.{}Z"),
    "ISO, east": dated("2014-06-25 00:32:59.{}+05:30"),
    "ISO, west": dated("2014-06-24T14:02:59.{}-0500"),
    "ISO, no zone or header": dated("2014-06-24 19:02:59.{}").partition("\n")[2],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_fault_39_every_tools_layout_gives_the_same_samples(layout):
    imu = read_imu(source(LAYOUTS[layout]))
    assert imu.stamps_ns.tolist() == [int(row[0]) for row in ROWS]
    assert np.hstack([imu.gyro, imu.accel]).tolist() == [list(map(float, row[1:])) for row in ROWS]


@pytest.mark.parametrize("tool", ["iso", "kalibr", "plotjuggler", "px4", "ros2echo", "secnsec"])
def test_fault_39_real_samples_in_each_layout(tool, test_data):
    imu = read_imu(Source.of(test_data / f"messy/imu_{tool}.csv"))
    whole = read_imu(Source.of(test_data / "euroc/V2_01_easy/mav0/imu0/data.csv"))
    rows = np.searchsorted(whole.stamps_ns, imu.stamps_ns[0] - 1000) + np.arange(len(imu.gyro))
    assert np.abs(imu.stamps_ns - whole.stamps_ns[rows]).max() < (
        1000 if tool in ("iso", "px4") else 1
    )
    assert imu.gyro.tolist() == whole.gyro[rows].tolist()
    assert imu.accel.tolist() == whole.accel[rows].tolist()


def test_kalibrs_alpha_yields_to_a_plain_acceleration():
    imu = read_imu(source(f"t,{SHORT},alpha_x,alpha_y,alpha_z\n{START_NS},1,2,3,4,5,6,7,8,9\n"))
    assert imu.accel.tolist() == [[4, 5, 6]]


@pytest.mark.parametrize(
    "content",
    [
        "12,5,map,1,2,3,0,0.6,0,0.8\n",
        "12,5,map,base_link,1,2,3,0,0.6,0,0.8" + ",0.0" * 78 + "\n",
        "__time,/odom/header/stamp,"
        + topic(
            "/odom/pose/pose",
            [*(f"position/{k}" for k in "xyz"), *(f"orientation/{k}" for k in "wxyz")],
        )
        + "\n1403636579.5,1403636579.000000005,1,2,3,0.8,0,0.6,0\n",
    ],
    ids=["PoseStamped", "Odometry", "PlotJuggler"],
)
def test_ground_truth_from_the_same_tools(content):
    truth = read_trajectory(source(content))
    assert truth.stamps_ns[0] % 10**9 == 5
    assert [*truth.positions[0], *truth.quaternions_xyzw[0]] == [1, 2, 3, 0, 0.6, 0, 0.8]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            table(f"__time,{topic('/a')},{topic('/b')}", lambda s, _, at: [s, *at, *at]),
            "'/a/angular_velocity/x' and '/b/angular_velocity/x' could each be",
        ),
        (table(f"t_s,t_ns,{SHORT}", lambda s, ns, at: [s, s + ns, *at]), "could each be"),
        (dated("2014-13-24T19:02:59.{}"), "is not a possible date"),
        (dated("01/02/2014 19:02:59.{}"), "is not a number, or a date like 2014-10-15T"),
    ],
    ids=["two IMUs", "two whole stamps", "month 13", "day or month first"],
)
def test_what_could_be_read_in_two_ways_is_refused(content, cause):
    assert cause in refusal(read_imu, source(content))
