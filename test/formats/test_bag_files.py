"""Containers: every storage and compression, split, cut short, damaged and hostile."""

import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import yaml
from support import bags

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.formats.bags import unpacking
from se23_filter.formats.bags.reader import is_bag, open_bag

COUNT = 600
STAMPS = [bags.START_NS + 5_000_000 * index for index in range(COUNT)]
GYROS = [tuple(row) for row in np.random.default_rng(0).normal(size=(COUNT, 3)).tolist()]
SAMPLES = list(zip(STAMPS, GYROS, strict=True))
ROSBAG2 = ["sqlite3-none", "sqlite3-file", "sqlite3-message"]
ROSBAG2 += ["mcap-none", "mcap-file", "mcap-message", "mcap-storage"]
KINDS = [*ROSBAG2, "ros1-none", "ros1-bz2", "ros1-lz4"]


def entries(rows=slice(None)):
    return [(stamp, "/imu0", bags.imu(stamp, gyro)) for stamp, gyro in SAMPLES[rows]]


def write(path, kind, content):
    """Gives the data file."""
    storage, compression = kind.split("-")
    if storage == "ros1":
        path.mkdir()
        packed = None if compression == "none" else compression
        return bags.write_ros1(path / f"{path.name}.bag", content, packed)
    return next(bags.write_rosbag2(path, content, storage, compression).glob(f"{path.name}.*"))


def read(path):
    return [(item.stamp_ns, item.gyro) for _, item in open_bag(path, Parameters()).events()]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_reads_as_folder_or_bare_file_and_is_left_as_it_was(tmp_path, kind, caplog):
    file = write(tmp_path / "bag", kind, entries(slice(100)))
    folder = file.parent.rename(tmp_path / "run #1? 100%")
    before = {each: each.read_bytes() for each in folder.iterdir()}
    for path in (folder, *before):
        assert is_bag(path)
        assert read(path) == SAMPLES[:100]
    assert {each: each.read_bytes() for each in folder.iterdir()} == before
    assert not caplog.messages


@pytest.mark.parametrize("kind", ["sqlite3-none", "mcap-file", "ros1-none"])
def test_a_split_bag_is_one_recording(tmp_path, kind, caplog):
    (folder := tmp_path / "split").mkdir()
    for index, part in enumerate((8, 9, 10)):
        date = f"2024-05-01-10-{part:02}-00_" if kind.startswith("ros1") else ""
        file = write(tmp_path / f"run_{date}{part}", kind, entries(slice(index * 5, index * 5 + 5)))
        file.rename(folder / file.name)
    assert read(folder) == SAMPLES[:15]
    assert ("no usable metadata.yaml" in caplog.text) == (kind in ROSBAG2)


def test_the_metadata_says_which_files_belong_and_which_are_missing(tmp_path, caplog):
    folder = write(tmp_path / "run_0", "mcap-none", entries(slice(100))).parent
    shutil.move(write(tmp_path / "other", "mcap-none", entries()), folder)
    listed = {"relative_file_paths": ["old_name/run_0.mcap", "old_name/run_1.mcap"]}
    (folder / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": listed}))
    assert read(folder) == SAMPLES[:100]
    assert "lacks run_1.mcap" in caplog.text


@pytest.mark.parametrize("text", [b"", b"a: [", b"\xff\x00", b"[" * 100_000, b"- 3"])
def test_broken_metadata_costs_a_warning(tmp_path, text, caplog):
    folder = write(tmp_path / "bag", "sqlite3-message", entries(slice(10))).parent
    (folder / "metadata.yaml").write_bytes(text)
    assert read(folder) == SAMPLES[:10]
    assert "no usable metadata.yaml" in caplog.text


def test_two_recordings_in_one_folder_are_not_merged(tmp_path):
    for name in ("monday_0", "tuesday_1"):
        shutil.move(write(tmp_path / name, "ros1-none", entries(slice(5))), tmp_path)
    with pytest.raises(InputError, match=r"several bags; name one of monday_0\.bag, tuesday_1"):
        read(tmp_path)


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_cut_short_gives_its_beginning_and_a_warning(tmp_path, kind, caplog):
    file = write(tmp_path / "bag", kind, entries())
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 4 // 5])
    found = read(file.parent)
    assert found == SAMPLES[: len(found)]
    assert len(found) > COUNT / 3
    assert "cut short" in caplog.text


@pytest.mark.parametrize("kind", ["sqlite3-none", "mcap-none", "mcap-storage", "ros1-lz4"])
def test_wherever_it_is_cut_no_sample_is_wrong(tmp_path, kind):
    file = write(tmp_path / "bag", kind, entries(slice(80)))
    whole = file.read_bytes()
    for size in [0, 5, *np.random.default_rng(1).integers(len(whole), size=25)]:
        file.write_bytes(whole[:size])
        try:
            found = read(file)
        except InputError:
            found = []
        assert found == SAMPLES[: len(found)]


@pytest.mark.parametrize("kind", ["sqlite3-none", "mcap-none", "mcap-message", "ros1-none"])
def test_random_damage_gives_samples_or_an_input_error(tmp_path, kind):
    file = write(tmp_path / "bag", kind, entries(slice(5)))
    whole, random, readable = np.fromfile(file, "u1"), np.random.default_rng(2), 0
    for _ in range(25):
        damaged = whole.copy()
        damaged[random.choice(np.flatnonzero(whole), 3)] = random.integers(256, size=3)
        damaged.tofile(file)
        try:
            readable += bool(read(file))
        except InputError:
            continue
    assert readable


def test_a_ros1_bag_that_was_never_closed_has_no_index_and_an_unsized_chunk(tmp_path, caplog):
    file = write(tmp_path / "bag", "ros1-none", entries(slice(9)))
    data = bytearray(file.read_bytes())
    index = data.index(b"index_pos=") + len(b"index_pos=")
    data = data[: int.from_bytes(data[index : index + 8], "little")]
    size = data.index(b"size=") + len(b"size=")  # the header's last field; the data's size follows
    data[index : index + 8] = data[size : size + 8] = bytes(8)
    (active := tmp_path / "run.bag.active").write_bytes(data)
    assert read(active) == SAMPLES[:9]
    assert "cut short" in caplog.text


def test_a_killed_recorders_write_ahead_log_is_read(tmp_path):
    file = write(tmp_path / "bag", "sqlite3-none", entries(slice(5)))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        for stamp, _, message in entries(slice(5, 9)):
            row = stamp, bags.serialised(message)
            database.execute("INSERT INTO messages VALUES (NULL, 1, ?, ?)", row)
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    assert read(killed) == SAMPLES[:9]


@pytest.mark.parametrize("compression", ["NONE", "LZ4", "ZSTD"])
def test_the_reference_mcap_writer_and_its_checksums(tmp_path, compression, caplog):
    mcap = pytest.importorskip("mcap.writer")
    with (path := tmp_path / "a.mcap").open("wb") as file:
        writer = mcap.Writer(file, chunk_size=20_000, compression=mcap.CompressionType[compression])
        writer.start("ros2")
        schema = writer.register_schema("sensor_msgs/msg/Imu", "ros2msg", b"")
        channel = writer.register_channel("/imu", "cdr", schema)
        for stamp, _, message in reversed(entries()):
            writer.add_message(channel, stamp, bags.serialised(message), stamp)
        writer.finish()
    assert read(path) == SAMPLES

    path.write_bytes(path.read_bytes().replace(struct.pack("<d", GYROS[300][0])[:5], b"wrong"))
    found = read(path)
    assert found == SAMPLES[-len(found) :]
    assert "damaged" in caplog.text


@pytest.mark.parametrize("kind", ["sqlite3-none", "mcap-none", "mcap-storage", "ros1-lz4"])
def test_images_are_never_held(tmp_path, kind):
    size = 16 * 2**20
    picture = STAMPS[2], "/camera/image_raw", bags.image(STAMPS[2], np.zeros(size, "u1"))
    file = write(tmp_path / "bag", kind, [*entries(slice(3)), picture, *entries(slice(3, 6))])
    read(file)  # loads the message types
    tracemalloc.start()
    try:
        found, (_, peak) = read(file), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert found == SAMPLES[:6]
    assert peak < size / 8


@pytest.mark.parametrize("kind", ["sqlite3-file", "mcap-message", "mcap-storage", "ros1-bz2"])
def test_a_bag_that_unpacks_past_the_limit_is_refused(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(unpacking, "UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(unpacking, "UNPACKED_RATIO", 10)
    file = write(tmp_path / "bag", kind, [(*entries(slice(1))[0], bytes(2**22))])
    with pytest.raises(InputError, match=rf"{file.name}: it unpacks to more than the limit of 1 M"):
        read(file)


@pytest.mark.parametrize("kind", ["sqlite3-none", "sqlite3-message", "mcap-storage", "ros1-none"])
def test_a_message_past_the_limit_is_refused(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(unpacking, "MESSAGE_BYTES", 2**16)
    file = write(tmp_path / "bag", kind, [(*entries(slice(1))[0], bytes(2**17))])
    with pytest.raises(InputError, match="limit of 65536"):
        read(file)


def test_what_is_not_a_bag_is_named(tmp_path):
    assert not is_bag(tmp_path)
    (tmp_path / "imu.csv").write_text("1,2,3")
    assert not is_bag(tmp_path / "imu.csv")
    (tmp_path / "page.bag").write_text("<html>Not found</html>")
    with closing(sqlite3.connect(tmp_path / "other.db3")) as database:
        database.execute("CREATE TABLE people (name)")
    for name, cause in [
        ("page.bag", "not a ROS 1 bag"),
        ("other.db3", "an SQLite file but not a bag"),
        ("absent.mcap", "No such file"),
    ]:
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read(tmp_path / name)
