"""Make the benchmarks' scenes from EuRoC: python -m benchmarks.make_scenes EUROC OUT

The IMU samples and the ground truth are copied, and the landmark measurements are simulated from
that ground truth. OUT then serves as `SE23_TEST_DATA`.
"""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from benchmarks.scenes import FLIGHTS
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array
from se23_filter.formats import asl
from se23_filter.formats.cameras import read_cameras
from se23_filter.formats.maps.writer import map_yaml
from se23_filter.formats.output import write_files
from se23_filter.formats.tables.series import read_trajectory
from se23_filter.formats.text import Source
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.landmarks import VirtualLandmarks
from se23_filter.simulation.paths import Poses
from se23_filter.simulation.rooms import taped

LEFT = read_cameras(Path(__file__).parents[1] / "config/cameras/euroc.yaml")[0]
RATE = 20.0  # Hz
MARGINS = np.array([[2.0, 2.0, 1.0], [2.0, 2.0, 1.5]])  # m, from the flight to the room's two ends
TAG_COUNT, TAG_SIZE = 50, 0.3
# The farthest that a point is seen, and its sigmas across and along the line of sight by range.
Sensor = tuple[float, Callable[[Array], tuple[Array, Array]]]
STEREO: Sensor = 14.0, lambda r: (0.002 + 0.002 * r, 0.005 + 0.005 * r**2)
TAG_CENTRES: Sensor = 12.0, lambda r: (0.002 + 0.003 * r, 0.005 + 0.01 * r)
POINTS = "#timestamp [ns],id,x [m],y [m],z [m],sigma_across [m],sigma_along [m]"
CORNERS = "#timestamp [ns],id,u0,v0,u1,v1,u2,v2,u3,v3"
POSES = "#timestamp [ns],id,x [m],y [m],z [m],qx,qy,qz,qw"


def main(argv: list[str] | None = None) -> None:
    parser = ArgumentParser(prog="python -m benchmarks.make_scenes", description=__doc__)
    add = parser.add_argument
    add("euroc", type=Path, help="a folder with EuRoC's sequences or rooms, unpacked or as zips")
    add("out", type=Path, help="the folder in which to write euroc/ and scenes/")
    add("--flights", nargs="+", default=FLIGHTS, help="the sequences (default: %(default)s)")
    add("--seed", type=int, default=0, help="the seed for landmarks and noise (default: 0)")
    arguments = parser.parse_args(argv)
    try:
        sequences = {name: find_flight(arguments.euroc, name) for name in arguments.flights}
        for name, sequence in sequences.items():
            write_flight(name, sequence, arguments.out, arguments.seed)
            print(f"Wrote {arguments.out / 'scenes' / name}")
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def find_flight(download: Path, name: str) -> asl.Sequence:
    """The sequence as a folder or a zip, by itself or inside its room's folder or zip."""
    room = "machine_hall" if name.startswith("MH") else f"vicon_room{name[1:2]}"
    for folder in (download, download / room, download / f"{room}.zip"):
        for path in (folder / name, folder / f"{name}.zip"):
            if asl.on_disk(path).exists() and (sequence := asl.find_sequence(path)):
                return sequence
    raise InputError(f"{download} has no sequence {name}, and no {room}.zip")


def write_flight(name: str, sequence: asl.Sequence, out: Path, seed: int) -> None:
    if sequence.truth is None:
        raise InputError(f"{name} has no ground truth")
    truth, tables = read_trajectory(sequence.truth), out / "euroc" / name / "mav0"
    files = {out / "scenes" / name / file: text for file, text in scenes(truth, seed).items()}
    copies = {
        tables / "imu0/data.csv": sequence.imu,
        tables / "state_groundtruth_estimate0/data.csv": sequence.truth,
    }
    write_files(files | {path: _bytes(source) for path, source in copies.items()}, sequence.files)


def scenes(truth: Trajectory, seed: int) -> dict[str, str]:
    """Each file's text, by its path below the flight's folder of scenes."""
    random, virtual = np.random.default_rng([seed, 8]), VirtualLandmarks(seed, rate=RATE)
    poses = virtual.poses(truth, int(truth.stamps_ns[0]))
    room, many, few = (
        virtual.place(truth),
        on_walls(truth, 150, random),
        on_walls(truth, 30, random),
    )
    seen = list(points_in_view(many, poses, STEREO, random))
    files = {}
    for kind, landmarks, frames in (
        ("room", room, [frame for _, frame in virtual.frames(room, poses)]),
        ("camera", many, seen),
        ("tags", few, points_in_view(few, poses, TAG_CENTRES, random)),
        ("outliers", many, [with_wrong_ids(frame, len(many), random) for frame in seen]),
    ):
        rows = [f"{i},{x},{y},{z}\n" for i, (x, y, z) in enumerate(landmarks.positions.tolist())]
        files[f"{kind}/landmarks.csv"] = "".join(["id,x,y,z\n", *rows])
        files[f"{kind}/features.csv"] = _table(POINTS, frames, "positions sigma_across sigma_along")
    return files | {f"printed/{file}": text for file, text in printed(truth, seed).items()}


def on_walls(truth: Trajectory, count: int, random: np.random.Generator) -> LandmarkMap:
    """Tags that face inwards from the four walls and the floor of a room around the flight."""
    ends = np.array([truth.positions.min(0) - MARGINS[0], truth.positions.max(0) + MARGINS[1]])
    positions, rows = random.uniform(*ends, (count, 3)), np.arange(count)
    axis, end = np.divmod(rows % 5, 2)
    positions[rows, axis] = ends[end, axis]
    degrees = np.array([[90, 0, 90], [90, 0, -90], [90, 0, 180], [90, 0, 0], [0, 0, 0]])
    quaternions = Rotation.from_euler("xyz", degrees[rows % 5], degrees=True).as_quat()
    return LandmarkMap(rows, positions, quaternions, np.full(count, TAG_SIZE))


def points_in_view(
    landmarks: LandmarkMap, poses: Trajectory, sensor: Sensor, random: np.random.Generator
) -> Iterator[Frame]:
    """The points in the left camera's field of view, measured in the IMU's frame."""
    (farthest, sigmas), lens = sensor, LEFT.intrinsics
    half_field = np.array([lens.width / lens.fx, lens.height / lens.fy]) / 2
    rotations = so3.from_quaternion(poses.quaternions_xyzw)
    for stamp, position, rotation in zip(poses.stamps_ns, poses.positions, rotations, strict=True):
        points = (landmarks.positions - position) @ rotation
        optical, ranges = points @ LEFT.pose_in_imu.rotation, np.linalg.norm(points, axis=1)
        inside = (np.abs(optical[:, :2]) < half_field * optical[:, 2:]).all(axis=1)
        rows = np.flatnonzero(inside & (ranges < farthest))
        rays, (across, along) = points[rows] / ranges[rows, None], sigmas(ranges[rows])
        noise = random.normal(size=rays.shape)
        radial = rays * np.sum(noise * rays, axis=1, keepdims=True)
        errors = across[:, None] * (noise - radial) + along[:, None] * radial
        yield Frame(int(stamp), rows.tolist(), points[rows] + errors, across, along)


def with_wrong_ids(frame: Frame, count: int, random: np.random.Generator) -> Frame:
    """A fifth of the measurements get the id of some other landmark."""
    shifts = (random.random(len(frame.ids)) < 0.2) * random.integers(1, count, len(frame.ids))
    return replace(frame, ids=((frame.ids + shifts) % count).tolist())


def printed(truth: Trajectory, seed: int) -> dict[str, str]:
    """Tag corners and their PnP poses, with the exact map and rig and with rough ones."""
    start, end = truth.stamps_ns[[0, -1]].tolist()
    tags = on_walls(truth, TAG_COUNT, np.random.default_rng([seed, 9]))
    camera = SimulatedCamera(replace(LEFT.intrinsics, distortion=()), RATE)
    camera = replace(camera, mounting=LEFT.pose_in_imu)

    def path(seconds: Array) -> Poses:
        """The truth as it is: a smoothed path would contradict the real IMU."""
        poses = truth.at(start + np.rint(seconds * 1e9).astype(np.int64))
        if len(poses) < len(seconds):
            raise InputError("the ground truth has gaps, so no camera can be simulated along it")
        return Poses(so3.from_quaternion(poses.quaternions_xyzw), poses.positions)

    def detections(output: str) -> list[Frame]:
        random = np.random.default_rng([seed, 4])
        events = replace(camera, output=output).record(path, tags, start, end, random)
        return [frame for _, frame in events]

    rough = taped(tags, seed)
    rough = LandmarkMap(rough.ids, rough.positions, rough.quaternions_xyzw, rough.sizes)
    # 2 cm and 2 degrees in all, on average. The sigmas are left out, as a user would leave them.
    rig = camera.rough_rig(seed, 0.02 / 3**0.5, np.radians(2) / 3**0.5)
    rig = {name: rig[name] for name in camera.exact_rig()} | {"camera.time_offset": 0.03}
    return {
        "corners.csv": _table(CORNERS, detections("corners"), "corners"),
        "poses.csv": _table(POSES, detections("poses"), "positions quaternions_xyzw"),
        "camera_info.yaml": _camera_info(camera.intrinsics),
        "map_exact.yaml": map_yaml(tags),
        "map_taped.yaml": map_yaml(rough),
        "rig_exact.yaml": _parameter_file(camera.exact_rig()),
        "rig_rough.yaml": _parameter_file(rig),
    }


def _table(header: str, frames: Iterable[Frame], fields: str) -> str:
    lines = [header]
    for frame in (frame for frame in frames if frame.ids):
        columns = [np.reshape(getattr(frame, f), (len(frame.ids), -1)) for f in fields.split()]
        for name, row in zip(frame.ids, np.hstack(columns).tolist(), strict=True):
            lines.append(f"{frame.stamp_ns},{name}," + ",".join(f"{x:.5f}" for x in row))
    return "\n".join(lines) + "\n"


def _camera_info(lens: Intrinsics) -> str:
    matrix = [lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1]
    info = {
        "image_width": lens.width,
        "image_height": lens.height,
        "camera_matrix": {"rows": 3, "cols": 3, "data": matrix},
        "distortion_model": "plumb_bob",
        "distortion_coefficients": {"rows": 1, "cols": 5, "data": [0.0] * 5},
    }
    return yaml.safe_dump(info, default_flow_style=None, sort_keys=False)


def _parameter_file(values: dict[str, object]) -> str:
    plain = {name: np.asarray(value).tolist() for name, value in values.items()}
    return yaml.safe_dump({"/**": {"ros__parameters": plain}}, default_flow_style=None)


def _bytes(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read()


if __name__ == "__main__":
    main()
