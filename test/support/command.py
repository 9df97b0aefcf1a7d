"""Run `se23`, and write the built-in flight as the files that it reads."""

import os
import subprocess
import sys
from pathlib import Path

from se23_filter.core.inputs import Frame, ImuSample
from se23_filter.formats.results import states_csv

ROOT = Path(__file__).parents[2]


def se23_process(*arguments, prelude="", **options):
    """`prelude` is Python that runs in the process first."""
    code = f"import sys\n{prelude}\nfrom se23_filter.cli.main import main\nsys.exit(main())"
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": environment, **options}
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], text=True, **options)


def write_asl(folder, flight, *, truth=True):
    """An ASL folder that also holds features and a map. Gives the arguments for all three."""
    items = [item for _, item in flight.events()]
    imu = [(s.stamp_ns, *s.gyro, *s.accel) for s in items if isinstance(s, ImuSample)]
    features = [
        (frame.stamp_ns, name, *position)
        for frame in items
        if isinstance(frame, Frame)
        for name, position in zip(frame.ids, frame.positions, strict=True)
    ]
    landmarks = zip(flight.landmarks.ids, *flight.landmarks.positions.T, strict=True)
    files = {
        "mav0/imu0/data.csv": _table("#timestamp [ns],w_x,w_y,w_z,a_x,a_y,a_z", imu),
        "features.csv": _table("#timestamp [ns],id,x [m],y [m],z [m]", features),
        "landmarks.csv": _table("id,x,y,z", landmarks),
    }
    if truth:
        files["mav0/state_groundtruth_estimate0/data.csv"] = "".join(states_csv(flight.truth))
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return [folder, "--features", folder / "features.csv", "--landmarks", folder / "landmarks.csv"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def _table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"
