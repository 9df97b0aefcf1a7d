"""Past a limit, a process with little memory to spare still gives a clear refusal."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support.tables import START_NS, refusal, source

from se23_filter.core import limits as core_limits
from se23_filter.formats import limits
from se23_filter.formats.maps.reader import parse_map
from se23_filter.formats.tables.features import read_features

ROOT = Path(__file__).parents[2]
CAPPED = """
import resource, sys
from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.formats.maps.reader import read_map
from se23_filter.formats.parameter_files import load_parameters
from se23_filter.formats.recordings import open_recording

with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
readers = {"map": read_map, "config": load_parameters}
for path in sys.argv[1:]:
    try:
        readers.get(path.rpartition(".")[2], lambda path: open_recording(path, Parameters()))(path)
    except InputError as error:
        print(error)
"""


def sparse(path, start, size):
    path.write_text(start)
    os.truncate(path, size)


def packed(path, piece, count, claimed_size=None):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("mav0/imu0/data.csv", "w") as member:
            member.writelines([piece] * count)
        archive.filelist[0].file_size = claimed_size or archive.filelist[0].file_size


def text(content):
    return lambda path: path.write_text(content())


def aliases(template, count):
    lines = (f"k{k + 1}: &k{k + 1} {template.replace('*', f'*k{k}')}\n" for k in range(count))
    return "k0: &k0 [1]\n" + "".join(lines)


CASES = {
    "large.csv": (lambda path: sparse(path, "t", limits.TABLE_BYTES + 1), "2048 MiB"),
    "unpacked.zip": (lambda path: packed(path, b"1", 1, limits.TABLE_BYTES + 1), "2048 MiB"),
    "lines.zip": (lambda path: packed(path, b"\n" * 10**6, 21), "20000000 lines"),
    "line.zip": (lambda path: packed(path, b"1" * 10**6, 30), "65536 characters"),
    "columns.map": (text(lambda: "1," * 501), "500 columns"),
    "titles.map": (text(lambda: "title\n" * 1001 + "1,2,3,4\n"), "1000 lines above"),
    "landmarks.map": (
        text(lambda: "1,2,3,4\n" * (core_limits.MAP_LANDMARKS + 1)),
        "1000000 landmarks",
    ),
    "large.map": (lambda path: sparse(path, "tags:\n", limits.DOCUMENT_BYTES + 1), "32 MiB"),
    "nested.map": (text(lambda: "tags: " + "[" * 100), "32 levels"),
    "nested.config": (text(lambda: aliases("{a: *}", 1000)), "32 levels"),
    "aliases.config": (text(lambda: aliases("[*, *, *, *, *, *, *, *]", 20)), "500000 values"),
    "values.config": (text(lambda: "a: [" + "1," * 20_000 + "]"), "20000 values"),
    "key.config": (text(lambda: "k" * 257 + ": 1"), "256 characters"),
}


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the cap on memory needs Linux")
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _) in CASES.items():
        make(folder / name)
    command = [sys.executable, "-c", CAPPED, *(folder / name for name in CASES)]
    return subprocess.check_output(command, cwd=ROOT, text=True).splitlines()


@pytest.mark.parametrize("name", CASES)
def test_a_file_past_a_limit_is_refused_in_little_memory(name, messages):
    (message,) = (line for line in messages if f"/{name}" in line)
    assert f"the limit of {CASES[name][1]}" in message


def test_a_frame_may_reach_its_limit_but_not_pass_it():
    rows = [f"{START_NS},{k},1.5,2,3\n" for k in range(core_limits.FRAME_LANDMARKS + 1)]
    assert read_features(source("".join(rows[1:]))).bounds == [0, core_limits.FRAME_LANDMARKS]
    assert "the limit is 10000" in refusal(read_features, source("".join(rows)))


def test_a_list_of_tags_has_the_maps_limit(monkeypatch):
    monkeypatch.setattr(core_limits, "MAP_LANDMARKS", 2)
    rows = [f"{k} 0 0 0 0 0 0 0 1\n" for k in range(3)]
    assert len(parse_map(source("".join(rows[1:])))) == 2
    assert "the limit of 2 landmarks" in refusal(parse_map, source("".join(rows)))
