"""EuRoC's download: a zip of folders, each with a sequence's zip and its bag."""

import io
import random
import shutil
import tracemalloc
import zipfile

import pytest
from support.tables import IMU_HEADER, START_NS, imu_rows, joined, refusal

from se23_filter.core.parameters import Parameters
from se23_filter.formats import limits
from se23_filter.formats.archives import Archive
from se23_filter.formats.asl import find_sequence
from se23_filter.formats.recordings import open_recording
from se23_filter.simulation.source import load_source

DEFAULTS = Parameters()
SAMPLES = {"MH_01_easy": 8, "MH_02_easy": 9}


def zip_of(files, compression=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def download(folder, compression=zipfile.ZIP_DEFLATED):
    files = {"__MACOSX/machine_hall/._MH_01_easy.zip": "other"}
    for name, count in SAMPLES.items():
        tables = {
            "mav0/imu0/data.csv": joined([IMU_HEADER, *imu_rows(count)]),
            "mav0/state_groundtruth_estimate0/data.csv": f"{START_NS},{count}.5,2,3,1,0,0,0\n",
        }
        files[f"machine_hall/{name}/{name}.bag"] = "#ROSBAG V2.0\n"
        files[f"machine_hall/{name}/{name}.zip"] = zip_of(tables)
    (folder / "machine_hall.zip").write_bytes(zip_of(files, compression))
    return folder / "machine_hall.zip"


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("choice", ["{}", "machine_hall/{}", "machine_hall/{0}/{0}.zip"])
def test_fault_41_the_chosen_sequence_is_read(choice, compression, tmp_path):
    file = download(tmp_path, compression)
    recording = open_recording(file / choice.format("MH_02_easy"), DEFAULTS)
    assert (recording.name, recording.sample_count, recording.sources) == ("MH_02_easy", 9, (file,))
    assert recording.truth.positions.tolist() == [[9.5, 2, 3]]


def test_fault_41_the_sequences_are_listed(tmp_path):
    file = download(tmp_path)
    shutil.unpack_archive(file, tmp_path)
    offer = "give one of 'MH_01_easy', 'MH_02_easy', as in "
    for path in (file, tmp_path / "machine_hall"):
        assert refusal(open_recording, path, DEFAULTS).endswith(f"{offer}{path}/MH_01_easy")
    assert f"has no sequence 'MH_03'; {offer}" in refusal(open_recording, file / "MH_03", DEFAULTS)


def test_fault_41_a_folder_with_a_zip_and_a_bag_gives_the_zip(tmp_path):
    shutil.unpack_archive(download(tmp_path), tmp_path)
    recording = load_source(str(tmp_path / "machine_hall/MH_01_easy"), DEFAULTS)
    assert (recording.name, recording.sample_count, recording.has_frames) == ("MH_01_easy", 8, True)


def test_a_sequence_finds_its_other_files_zipped_or_not(tmp_path):
    file = download(tmp_path)
    shutil.unpack_archive(file, tmp_path)
    shutil.unpack_archive(tmp_path / "machine_hall/MH_01_easy/MH_01_easy.zip", tmp_path / "plain")
    for sequence in map(find_sequence, (file / "MH_01_easy", tmp_path / "plain")):
        (block,) = sequence.find("state_groundtruth_estimate0/data.csv").blocks()
        assert block.text.startswith(f"{START_NS},8.5")
        assert sequence.find("cam0/data.csv") is None


def test_a_large_inner_zip_is_read_in_any_order_in_little_memory(tmp_path):
    chance = random.Random(0)
    files = {f"{k}.png": chance.randbytes(100_000) + bytes(400_000) for k in range(40)}
    (tmp_path / "a.zip").write_bytes(zip_of({"b.zip": zip_of(files, zipfile.ZIP_STORED)}))
    tracemalloc.start()
    try:
        inner = Archive.of(tmp_path / "a.zip").nested("b.zip")
        for name in chance.sample(sorted(files), len(files)):
            with inner.source(name).open() as stream:
                assert stream.read() == files[name]
        assert tracemalloc.get_traced_memory()[1] < 5e6  # of 20 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["NESTED_ZIP_BYTES", "NESTED_ZIP_DIRECTORY_BYTES"])
def test_an_inner_zip_past_a_limit_is_refused(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 100)
    assert "than the limit" in refusal(open_recording, download(tmp_path) / "MH_01_easy", DEFAULTS)


@pytest.mark.parametrize(
    ("inner", "cause"),
    [(b"no zip", "cut short, damaged or locked"), (zip_of({"a": ""}), "0 files imu0/data.csv")],
)
def test_an_inner_zip_that_is_no_sequence_is_named(inner, cause, tmp_path):
    (tmp_path / "a.zip").write_bytes(zip_of({"b.zip": inner}))
    assert cause in refusal(open_recording, tmp_path / "a.zip", DEFAULTS)
