"""A sequence in each of the shapes in which it is handed around."""

import shutil
import sys
import zipfile

import pytest
from support import bags
from support.tables import IMU_HEADER, START_NS, imu_rows, joined, refusal

from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.core.parameters import Parameters
from se23_filter.formats.recordings import open_recording

DEFAULTS = Parameters()
STAMPS = [int(row[0]) for row in imu_rows()]
POSES = (
    "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []"
)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture
def sequence(tmp_path):
    folder = tmp_path / "data/V9"
    write(folder / "mav0/imu0/data.csv", joined([IMU_HEADER, *imu_rows()]))
    states = "".join(f"{stamp},1.5,2,3,1,0,0,0,4,5,6,0,0,0.25,0,0,0.5\n" for stamp in STAMPS)
    write(folder / "mav0/state_groundtruth_estimate0/data.csv", states)
    write(folder / "mav0/cam0/data.csv", "#timestamp [ns],filename\n")
    return folder


@pytest.fixture
def features(tmp_path):
    return write(tmp_path / "features.csv", f"{STAMPS[2]},1,1.5,2,3\n{STAMPS[5] + 1},1,1.5,2,3\n")


def zipped(folder, inside):
    return shutil.make_archive(folder.parents[1] / "V9", "zip", inside)


def kinds(recording):
    return "".join({ImuSample: "i", Frame: "F"}[type(item)] for _, item in recording.events())


@pytest.mark.parametrize(
    "shape",
    [
        lambda folder: folder,
        lambda folder: folder / "mav0",
        lambda folder: folder.parent,
        lambda folder: zipped(folder, folder),
        lambda folder: zipped(folder, folder.parent),
    ],
    ids=["folder", "mav0", "parent", "zip", "zip with a folder"],
)
def test_every_shape_of_a_sequence_reads_alike(shape, sequence):
    recording = open_recording(shape(sequence), DEFAULTS)
    assert (recording.name, recording.sample_count, recording.has_frames) == ("V9", 8, False)
    assert [sample.stamp_ns for _, sample in recording.events()] == STAMPS
    assert recording.truth.velocities[0].tolist() == [4, 5, 6]
    assert recording.truth.gyro_biases[0].tolist() == [0, 0, 0.25]
    assert recording.truth.accel_biases[0].tolist() == [0, 0, 0.5]


def test_frames_come_before_the_sample_of_their_time_on_every_pass(sequence, features):
    recording = open_recording(sequence, DEFAULTS, features=features)
    assert kinds(recording) == kinds(recording) == "iiFiiiiFii"
    shifted = DEFAULTS.updated({"camera.time_offset": -0.006})
    assert kinds(open_recording(sequence, shifted, features=features)) == "iFiiiFiiii"


def test_features_from_another_flight_get_a_warning(sequence, tmp_path, caplog):
    features = write(tmp_path / "other.csv", f"{START_NS + 10**12},1,1.5,2,3\n")
    open_recording(sequence, DEFAULTS, features=features)
    assert "share no time" in caplog.text


def test_a_given_map_wins_over_the_parameter_and_every_file_read_is_a_source(sequence, features):
    one, two = (write(sequence / f"{k}.csv", f"{k},1,2,3\n") for k in (1, 2))
    parameters = DEFAULTS.updated({"map_file": str(one)})
    assert open_recording(sequence, parameters).landmarks.ids == (1,)
    recording = open_recording(sequence, parameters, landmarks=two, features=features)
    assert recording.landmarks.ids == (2,)
    assert set(recording.sources) == {two, features, *sequence.glob("mav0/[is]*/data.csv")}


def test_tum_vi_has_poses_only_at_another_rate_and_with_gaps(sequence):
    shutil.rmtree(sequence / "mav0/state_groundtruth_estimate0")
    assert open_recording(sequence, DEFAULTS).truth is None

    seen = [*range(10), *range(100, 110)]
    rows = "".join(f"{START_NS + 8_000_000 * k},{k},0,0,1,0,0,0\n" for k in seen)
    write(sequence / "mav0/mocap0/data.csv", f"{POSES}\n{rows}")
    truth = open_recording(sequence, DEFAULTS).truth
    assert truth.velocities is None
    assert truth.at([START_NS + 4_000_000, START_NS + 400_000_000]).positions.tolist() == [
        [0.5, 0, 0]
    ]


def test_ground_truth_given_apart_wins(sequence, tmp_path):
    tum = write(tmp_path / "truth.txt", "1403636579.76 7 8 9 0 0 0 1\n")
    assert open_recording(sequence, DEFAULTS, truth=tum).truth.positions.tolist() == [[7, 8, 9]]
    bare = open_recording(sequence / "mav0/imu0/data.csv", DEFAULTS, truth=str(sequence))
    assert (bare.sample_count, len(bare.truth)) == (8, 8)


def test_a_bag_takes_features_by_its_samples_stamps_and_truth_from_a_topic_or_a_file(
    sequence, features, tmp_path
):
    pose = bags.new("geometry_msgs/PoseStamped", bags.header(STAMPS[0]), bags.pose((7, 8, 9)))
    entries = [(10**9 + k, "/imu0", bags.imu(stamp)) for k, stamp in enumerate(STAMPS)]
    bags.write_rosbag2(tmp_path / "bag", [(10**9, "/mocap", pose), *entries])

    recording = open_recording(tmp_path / "bag", DEFAULTS, features=features, truth="/mocap")
    assert kinds(recording) == "iiFiiiiFii"
    assert recording.truth.positions.tolist() == [[7, 8, 9]]
    assert len(open_recording(tmp_path / "bag", DEFAULTS, truth=sequence).truth) == 8


def test_without_rosbags_tables_still_open_and_a_bag_says_what_to_install(sequence, monkeypatch):
    monkeypatch.setitem(sys.modules, "se23_filter.formats.bags.reader", None)
    assert open_recording(sequence / "mav0/imu0/data.csv", DEFAULTS).sample_count == 8
    bag = write(sequence / "flight.bag", "")
    assert "pip install rosbags" in refusal(open_recording, bag, DEFAULTS)


def test_what_is_no_recording_is_named(sequence, tmp_path):
    assert refusal(open_recording, tmp_path / "no", DEFAULTS).endswith("No such file or directory")
    assert "holds neither" in refusal(open_recording, sequence / "mav0/cam0", DEFAULTS)
    tar = shutil.make_archive(tmp_path / "V9", "tar", sequence)
    assert "unpack an archive" in refusal(open_recording, tar, DEFAULTS)
    assert "holds no imu0" in refusal(
        open_recording, zipped(sequence, sequence / "mav0/cam0"), DEFAULTS
    )
    shutil.copytree(sequence, sequence.with_name("V8"))
    for several in (sequence.parent, zipped(sequence, sequence.parent)):
        assert "several sequences; give one of" in refusal(open_recording, several, DEFAULTS)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[: len(data) // 2], "cut short, damaged or locked"),
        (lambda data: data.replace(b"9.015625", b"9.915625"), "Bad CRC"),
    ],
)
def test_a_damaged_zip_is_refused(damage, cause, tmp_path):
    path = tmp_path / "V9.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mav0/imu0/data.csv", joined(imu_rows()))
    path.write_bytes(damage(path.read_bytes()))
    assert cause in refusal(open_recording, path, DEFAULTS)


def test_the_papers_flight(test_data, caplog):
    scene = test_data / "scenes/V2_01_easy/camera"
    files = {name: scene / f"{name}.csv" for name in ("landmarks", "features")}
    recording = open_recording(test_data / "euroc/V2_01_easy", DEFAULTS, **files)
    order = kinds(recording)
    assert (order.count("i"), order.count("F"), len(recording.landmarks)) == (22_800, 2_241, 150)
    assert next(recording.events())[0] == 1_413_393_212_225_760_512
    assert recording.truth.stamps_ns[0] == 1_413_393_213_480_760_576
    first = [-0.005788, -0.795108, 0.008771, 0.606377]
    assert recording.truth.quaternions_xyzw[0] == pytest.approx(first, abs=1e-5)
    assert not caplog.messages
