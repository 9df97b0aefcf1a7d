"""Tables as people save them: the same result as a clean file, or the line and the cause."""

import math

import numpy as np
import pytest
from support.tables import IMU_HEADER, START_NS, imu_rows, joined, refusal, source

from se23_filter.formats import text
from se23_filter.formats.tables.series import read_imu
from se23_filter.formats.text import Source

ROWS = imu_rows()
TABLE = [IMU_HEADER, *ROWS]
CLEAN = joined(TABLE)
COMMAS = [[cell.replace(".", ",") for cell in row] for row in TABLE]


def headed(header, rows=ROWS, delimiter=","):
    return header + "\n" + joined(rows, delimiter)


def with_line(index, line):
    lines = CLEAN.splitlines(keepends=True)
    return "".join([*lines[:index], line + "\n", *lines[index:]])


def with_cell(row, column, cell):
    rows = imu_rows()
    rows[row][column] = cell
    return joined([IMU_HEADER, *rows])


def with_stamps(heading, stamps):
    rows = [[str(stamp), *ROWS[0][1:]] for stamp in stamps]
    return source(joined([[heading, *IMU_HEADER[1:]], *rows]))


def assert_is(imu, rows):
    assert imu.stamps_ns.tolist() == [int(row[0]) for row in rows]
    assert np.hstack([imu.gyro, imu.accel]).tolist() == [list(map(float, row[1:])) for row in rows]


@pytest.fixture(params=[text.BLOCK_CHARACTERS, 40], ids=["one block", "many blocks"])
def _blocks(request, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", request.param)


ORDINARY = {
    "clean": CLEAN,
    "CRLF": joined(TABLE, end="\r\n"),
    "CR": joined(TABLE, end="\r"),
    "CR CR LF": joined(TABLE, end="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "cp1252": f"Flüge über Köln\n{CLEAN}".encode("cp1252"),
    "cp1251": f"# Полёт\n{CLEAN}".encode("cp1251"),
    "cp932": f"# 飛行記録表\n{CLEAN}".encode("cp932"),
    "semicolons": joined(TABLE, ";"),
    "decimal commas": joined(COMMAS, ";"),
    "decimal commas, tabs": joined(COMMAS, "\t"),
    "decimal commas, spaces": joined(COMMAS, " "),
    "decimal commas, quoted": joined([[f'"{cell}"' for cell in row] for row in COMMAS]),
    "tabs": joined(TABLE, "\t"),
    "aligned with tabs": joined([IMU_HEADER], "\t") + joined(ROWS, "\t\t"),
    "spaces": joined(TABLE, "   "),
    "padded": joined(TABLE, " , "),
    "quoted": joined([[f'"{cell}"' for cell in row] for row in TABLE]),
    "no header": joined(ROWS),
    "no header, spaces": joined(ROWS, " "),
    "no header, title": "Flight of 3 May\n# from the logger\n" + joined(ROWS),
    "titles": "sep=,\nRun 3 of 12 in hall 4,,,,,,\n,,,,,,\n,Gyro,,,Accel,,\n" + CLEAN,
    "comments": with_line(4, "# paused\n% resumed\n// again"),
    "trailing comment": CLEAN.replace(ROWS[2][6] + "\n", ROWS[2][6] + "  # bump\n"),
    "empty rows": with_line(3, "\n   \n,,,,,,\n------") + "\n\n",
    "header again": with_line(5, ",".join(IMU_HEADER)),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty columns around": joined([["", *row, ""] for row in TABLE]),
    "upper case": CLEAN.upper(),
    "reversed": joined([row[::-1] for row in TABLE]),
    "plain names": headed("Time,Gyro X,Gyro Y,Gyro Z,acc.x,acc.y,acc.z"),
    "prose in the header": headed("# t wx wy wz ax ay az as logged", delimiter=" "),
    "exponents": with_cell(0, 1, "-5E-01"),
    "typographic minus": with_cell(0, 1, "\u22120.5"),
    "stamps with a point": joined([[row[0] + ".0", *row[1:]] for row in ROWS]),
    "zeros after the end": CLEAN + "\0" * 100,
}


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_table_reads_as_the_clean_one(form):
    assert_is(read_imu(source(ORDINARY[form])), ROWS)


SWAPPED_HEADER = "#t,ax,ay,az,wx,wy,wz"
REFUSED = [
    ("", "is empty"),
    (joined([IMU_HEADER]), "has no rows of IMU samples"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "this is not text"),
    (with_line(3, "\0\0\0"), "line 4: this is not text"),
    (with_cell(2, 3, "n/a"), "line 4: column gyro_z: 'n/a' is not a number"),
    (with_cell(2, 3, ""), "line 4: column gyro_z: the value is missing"),
    (with_cell(7, 3, "1_0"), "line 9: column gyro_z: '1_0' is not a number"),
    (with_cell(0, 0, "#REF!"), "line 2: column timestamp: '#REF!' is not a number"),
    (with_cell(2, 0, "nan"), "line 4: column timestamp: 'nan' is not a possible time"),
    (with_cell(2, 0, "1e" + "9" * 30), "line 4: column timestamp: the exponent"),
    (with_cell(2, 0, str(2**63 - 1)), "line 4: column timestamp"),
    (with_cell(2, 1, '"1,234.5"'), "without thousands separators"),
    (with_cell(2, 1, "0,5"), "line 4: the row has 8 cells where 7 are expected"),
    (with_line(4, "from here on in g"), "line 5: the row has 1 cells"),
    (with_line(4, SWAPPED_HEADER), "line 5: a second, different header"),
    (joined(COMMAS, ";").replace("9,015625", "9.015625"), "line 3: column accel_z"),
    (joined(COMMAS[1:]), "line 1: 13 values and no header"),
    (headed("Zeit,Dreh1,Dreh2,Dreh3,B1,B2,B3"), "line 1: the header lacks timestamp"),
    (headed("# Zeit,a,b,c,d,e,f"), "line 1: the header lacks timestamp"),
    (headed("t,wx,wy,wz,ax,ay,magnet"), "line 1: the header lacks accel_z"),
    (headed("t,wx,wy,wz,ax,ay,az,gx", [[*row, "1"] for row in ROWS]), "could each be the column"),
    (headed("t,wx [rpm],wy,wz,ax,ay,az"), "line 1: 'rpm' is not a known unit of gyro_x"),
    (headed("t,wx,wy,wz,ax,ay,az [g]"), "line 1: accel_z is in g, but accel_x has no unit"),
    (with_line(1, "ns,deg/s,deg/s,deg/s,g,g,g"), "line 2: the unit of gyro_x differs"),
    (headed(f"{START_NS},0.5"), "line 1: '1403636579758555392,0.5' is not a complete row"),
    (joined([[row[0], *row[4:], *row[1:4]] for row in ROWS]), "accelerations seem to stand before"),
    (joined([["1.40364E+18", *row[1:]] for row in ROWS]), "a spreadsheet may have rounded"),
    (joined(imu_rows(150) * 2), "line 151: time goes back"),
]


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_doubtful_table_is_refused_with_its_file_line_and_cause(content, cause):
    message = refusal(read_imu, source(content, "imu.csv"))
    assert message.startswith("imu.csv")
    assert cause in message


@pytest.mark.parametrize(
    "header",
    [
        "t,wx [deg/s],wy [deg s^-1],wz (°/s),ax [g],ay (G),az[g]",
        "t,gyro_x_dps,gyro_y_dps,gyro_z_deg_s,accel_x_g,accel_y_g,accel_z_g",
        "t,wx,wy,wz,ax,ay,az\nns,deg/s,deg/s,deg/s,g,g,g",
        "# t,wx,wy,wz,ax,ay,az\n# [ns],[deg/s],[deg/s],[deg/s],[g],[g],[g]",
    ],
)
def test_units_in_the_header_are_converted(header):
    imu = read_imu(source(headed(header).encode("cp1252")))
    assert imu.gyro[0] == pytest.approx([math.radians(-0.5), 0, math.radians(0.25)])
    assert imu.accel[0] == pytest.approx([9.80665, -19.6133, 88.25985])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + ",,,,,,\n1403636763.853,,,,,,\nmean,1,2,3,4,5,6\n", "line 11: '1403636763.853"),
        (joined([[*row, "hot"] for row in TABLE]), "line 1: unknown columns are ignored: 'hot'"),
        ("Rates in deg/s\n" + joined(ROWS), "line 1: values are read in SI units, not deg/s"),
        (f"# ok\n# Köln\n{CLEAN}".encode("cp1252"), "line 2: not UTF-8"),
    ],
    ids=["notes", "column", "title", "code page"],
)
def test_what_is_passed_over_gets_a_warning(content, warning, caplog):
    assert_is(read_imu(source(content)), ROWS)
    assert len(caplog.messages) == 1
    assert warning in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("table", [TABLE, [row[::-1] for row in TABLE]], ids=["usual", "reversed"])
def test_a_last_line_cut_anywhere_costs_that_line_and_a_warning(table, encoding, caplog):
    whole = joined(table).encode(encoding)
    width = 2 if encoding == "utf-16" else 1
    for lost in range(width + 1, width * len(joined(table[-1:])) - width):
        caplog.clear()
        padding = b"\0" * 64 * (width == 1 and lost % 2)
        assert_is(read_imu(source(whole[:-lost] + padding)), ROWS[:-1])
        assert "line 9: the last line" in caplog.text


def test_a_short_last_number_among_few_rows_is_kept_with_a_warning(caplog):
    rows = [*ROWS[:2], [*ROWS[2][:6], "9.5"]]
    assert_is(read_imu(source(joined(rows).rstrip())), rows)
    assert "line 3: the file ends in '9.5', which may be cut short" in caplog.text


@pytest.mark.parametrize("is_stated", [True, False])
@pytest.mark.parametrize("start", [START_NS, 0, 1_400_000_000], ids=["date", "zero", "uptime"])
@pytest.mark.parametrize(("unit", "digits"), [("ns", 0), ("µs", 3), ("ms", 6), ("s", 9)])
def test_stamps_are_exact_in_every_unit(unit, digits, start, is_stated):
    stamps = [start + 5_000_001 * k for k in range(5)]
    heading = f"time [{unit}]" if is_stated else "time"
    plain = [f"{at // 10**digits}.{at % 10**digits:0{digits}}" for at in stamps]
    assert read_imu(with_stamps(heading, plain)).stamps_ns.tolist() == stamps
    scientific = [f"0.{at:019}E+{19 - digits:03}" for at in stamps]
    assert read_imu(with_stamps(heading, scientific)).stamps_ns.tolist() == stamps


@pytest.mark.parametrize(
    ("heading", "stamps", "cause"),
    [
        ("time [ns]", ["1403636579.750", "1403636579.755"], "the unit is wrong"),
        ("time [ns]", [1403636579750000, 1403636579755000], "the unit is wrong"),
        ("time [s]", [START_NS, START_NS + 5_000_000], "the unit is wrong"),
        ("time [s]", [10**12, 10**12 + 1], "too large to be in s"),
        ("time", [17], "could be in s or ms or us or ns"),
    ],
)
def test_stamps_in_a_wrong_or_unknown_unit_are_refused(heading, stamps, cause):
    assert cause in refusal(read_imu, with_stamps(heading, stamps))


def test_imu_rows_keep_their_order_and_a_stray_stamp_does_not_move_its_neighbours():
    stamps = [START_NS + 5_000_000 * k for k in range(30)]
    written = [*stamps[:10], START_NS + 10**15, *stamps[10:20], 5, *stamps[20:]]
    events = list(read_imu(with_stamps("t [ns]", written)).events())
    arrivals = [arrival for arrival, _ in events]
    assert [sample.stamp_ns for _, sample in events] == written
    assert arrivals == sorted(arrivals)
    assert all(abs(at - item.stamp_ns) <= 5e6 for at, item in events if item.stamp_ns in stamps)


def test_fault_15_a_nan_in_the_gyro_is_left_for_the_filter_to_count():
    imu = read_imu(source(with_cell(2, 1, "NaN")))
    assert np.argwhere(np.isnan(imu.gyro)).tolist() == [[2, 0]]


def test_the_table_that_a_spreadsheet_really_saved(test_data, caplog):
    imu = read_imu(Source.of(test_data / "messy/imu_resaved_by_spreadsheet.csv"))
    assert len(imu.stamps_ns) == 400
    assert imu.stamps_ns[0] == 1_403_636_579_758_560_000
    assert set(np.diff(imu.stamps_ns)) == {5_000_000}
    assert imu.accel[-1].tolist() == [9.4307284167, -0.1307553333, -3.456844125]
    assert "line 403" in caplog.text
