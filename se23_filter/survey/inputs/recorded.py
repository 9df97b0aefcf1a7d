"""A recording's inputs as arrays, with times in seconds from a stamp near its start."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from se23_filter.core import limits
from se23_filter.core.arguments import as_stamp
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Frame, ImuSample, MovingTransform, Odometry, Transform
from se23_filter.core.landmarks import LandmarkMap, canonical_id
from se23_filter.core.measurements.intake import listed
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.core.stream.mountings import Mounting, Mountings
from se23_filter.core.types import Array, LandmarkId, Stamps
from se23_filter.formats.calibration import listed_cameras
from se23_filter.survey.inputs.inertial import ImuStream, unbatched
from se23_filter.survey.inputs.odometry import OdometryStream
from se23_filter.survey.inputs.sightings import Sightings, labels, measurements

IMU_REACH = 0.5  # s: detections further than this from every IMU sample are left out
EDGE_BIAS_SIGMA = 0.2  # px
_FASTEST_USUAL_TURN = 5.0  # rad/s
_JOINT_PLAY = 0.005  # rad and m
_FEWEST_SAMPLES = 10


class Sensor(NamedTuple):
    """A source of detections. One that reports in the IMU's own frame has nothing to calibrate."""

    frame_id: str
    mounting: Mounting
    sigmas: Array  # the priors of its row of `Unknowns.cameras`; 0 holds a value fixed


@dataclass(frozen=True, eq=False)
class Recorded:
    """What a survey starts from. `ids` are those of the given map, then the others as met."""

    parameters: Parameters
    origin_ns: int
    imu: ImuStream
    imu_lateness: float  # s by which its stamps followed its samples, on average
    imu_in_base: Pose
    odometry: OdometryStream | None
    sensors: list[Sensor]
    sightings: Sightings
    ids: list[LandmarkId]
    given: LandmarkMap | None
    counts: Counter[str]


@dataclass
class _Inputs:
    given: LandmarkMap | None
    samples: list[ImuSample] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    odometry: list[Odometry] = field(default_factory=list)
    joints: list[MovingTransform] = field(default_factory=list)


def read(recording: Recording, parameters: Parameters) -> Recorded:
    """Unsound samples and detections are dropped and counted. What rules a survey out raises."""
    inputs, mountings = _Inputs(recording.landmarks), Mountings(parameters)
    for _, item in recording.events():
        if isinstance(item, ImuSample):
            inputs.samples.append(item)
        elif isinstance(item, Frame) and len(item.ids):
            inputs.frames.append(item)
        elif isinstance(item, Odometry) and parameters.odometry.enabled:
            inputs.odometry.append(item)
        elif isinstance(item, MovingTransform):
            inputs.joints.append(item)
        elif isinstance(item, Transform):
            with suppress(InputError):  # what it leaves unmounted is reported
                mountings.add(item)
        elif isinstance(item, LandmarkMap):
            inputs.given = recording.landmarks or item
    if not inputs.frames:
        raise InputError(
            "the recording has no tag detections: give --features, "
            "or name a bag's detector with --set topics.detectors=TOPIC"
        )

    counts: Counter[str] = Counter()
    stamps, readings = _imu_samples(inputs.samples, parameters, counts)
    origin_ns = int(stamps[len(stamps) // 2])  # the first may be a stray one
    stamped = (stamps - origin_ns) / 1e9
    imu = ImuStream(unbatched(stamped, readings), readings)
    mountings.set_imu_frame(inputs.samples[0].frame_id)
    for camera in listed_cameras(parameters):
        mountings.calibrate(camera)
    frames, sensors = _mounted(inputs, mountings, counts)
    sightings, ids = _table(frames, sensors, inputs.given, origin_ns, parameters, counts)

    covered = imu.distance(sightings.times) < IMU_REACH
    if not covered.any():
        raise InputError(
            f"no detection lies within the IMU's time: the two clocks are about "
            f"{np.median(sightings.times):.1f} s apart. Subtract that from camera.time_offset"
        )
    counts["landmarks_without_imu"] = int(np.sum(~covered))
    lateness = float(np.mean(stamped - imu.times))
    odometry = OdometryStream.of(inputs.odometry, origin_ns)
    return Recorded(
        *(parameters, origin_ns, imu, lateness, mountings.imu_in_base, odometry, sensors),
        *(sightings[covered], ids, inputs.given, counts),
    )


def _imu_samples(
    samples: list[ImuSample], parameters: Parameters, counts: Counter[str]
) -> tuple[Stamps, Array]:
    """The sound ones in order of time, each stamp once."""
    scales = np.repeat([parameters.imu.gyro_scale, parameters.imu.accel_scale], 3)
    readings = np.array([(*each.gyro, *each.accel) for each in samples]).reshape(-1, 6) * scales
    bounds = np.repeat([limits.ANGULAR_RATE, limits.SPECIFIC_FORCE], 3)
    sound = (np.abs(readings) < bounds).all(axis=1)
    stamps = np.array([each.stamp_ns for each in samples], dtype=np.int64)
    stamps, rows = np.unique(stamps[sound], return_index=True)
    counts["imu_samples"], counts["imu_invalid"] = len(rows), int(np.sum(~sound))
    counts["imu_duplicate"] = int(sound.sum()) - len(rows)
    if len(rows) < _FEWEST_SAMPLES:
        raise InputError(f"the recording has only {len(rows)} usable IMU samples")

    readings = readings[sound][rows]
    force = np.median(np.linalg.norm(readings[:, 3:], axis=1))
    if not 0.7 < force / parameters.gravity.magnitude < 1.4:
        raise InputError(
            f"the accelerometer reads about {force:.3g} where gravity is "
            f"{parameters.gravity.magnitude:g} m/s^2. If its unit is g, set imu.accel_scale to "
            "9.80665; if its driver removes gravity, turn that off"
        )
    if (rate := np.median(np.linalg.norm(readings[:, :3], axis=1))) > _FASTEST_USUAL_TURN:
        raise InputError(
            f"the gyro reads about {rate:.3g} for most of the time, which is too fast for rad/s. "
            "If its unit is degrees a second, set imu.gyro_scale to 0.0174533"
        )
    return stamps, readings


def _mounted(
    inputs: _Inputs, mountings: Mountings, counts: Counter[str]
) -> tuple[list[Frame], list[Sensor]]:
    """The frames whose cameras have a known and fixed mounting, and those cameras."""
    pixels = {frame.frame_id: frame.corners is not None for frame in inputs.frames}
    poses: dict[str, list[Pose]] = {name: [] for name in pixels}
    for joint in inputs.joints:
        with suppress(InputError):
            mountings.add(joint.transform)
        for name, history in poses.items():
            history += filter(None, [mountings.sensor_in_imu(name)])
    sensors = {}
    for name, has_pixels in pixels.items():
        if (mounting := mountings.mounting(name, has_pixels=has_pixels)) and _is_fixed(poses[name]):
            sigmas = np.zeros((3, 3))
            sigmas[0], sigmas[1] = max(mounting.attitude_sigmas), max(mounting.position_sigmas)
            sigmas[2, :2] = mounting.time_offset_sigma, EDGE_BIAS_SIGMA * mounting.is_camera
            sensors[name] = Sensor(name, mounting, sigmas)
    usable = [frame for frame in inputs.frames if frame.frame_id in sensors]
    counts["frames_no_transform"] = len(inputs.frames) - len(usable)
    if not usable:
        raise InputError(
            f"camera '{next(iter(pixels))}' has no fixed mounting. Record /tf_static, with any "
            "joint held still, or set camera.position and camera.quaternion_xyzw roughly"
        )
    return usable, list(sensors.values())


def _is_fixed(poses: list[Pose]) -> bool:
    if not poses:
        return True
    positions, quaternions = map(np.array, zip(*poses, strict=True))
    moves = np.dstack([so3.from_quaternion(quaternions), positions])
    return bool(np.ptp(moves, axis=0).max() < _JOINT_PLAY)


def _table(
    frames: list[Frame],
    sensors: list[Sensor],
    given: LandmarkMap | None,
    origin_ns: int,
    parameters: Parameters,
    counts: Counter[str],
) -> tuple[Sightings, list[LandmarkId]]:
    seen = [name for frame in frames for name in listed(frame.ids)]
    ids = {name: row for row, name in enumerate(given.ids if given else ())}
    places = {}
    for name in dict.fromkeys(seen):
        row = given.row(name) if given else None
        places[name] = ids.setdefault(canonical_id(name), len(ids)) if row is None else row
    names = np.array([places[name] for name in seen], dtype=np.intp)

    sizes = tag_sizes(given, len(ids), parameters)[names]
    # The size of a tag that is given as a pose only sets the weight of its orientation.
    nominal = np.where(np.isnan(sizes), parameters.noise.tag_size, sizes)
    with np.errstate(all="ignore"):
        columns, from_pixels, sound = measurements(frames, nominal, parameters)
    if np.isnan(sizes[from_pixels]).any():
        raise InputError("tag corners need the tags' size: give --tag-size, in metres")

    lengths = [len(frame.ids) for frame in frames]
    numbers = {sensor.frame_id: number for number, sensor in enumerate(sensors)}
    cameras = np.repeat([numbers[frame.frame_id] for frame in frames], lengths)
    origins = {
        sensor.frame_id: origin_ns - round(sensor.mounting.time_offset * 1e9) for sensor in sensors
    }
    stamps = [as_stamp(frame.stamp_ns) - origins[frame.frame_id] for frame in frames]
    times = np.repeat(np.array(stamps, dtype=float) / 1e9, lengths)
    positions, quaternions = map(
        np.array, zip(*(each.mounting.pose for each in sensors), strict=True)
    )
    mounts = so3.from_quaternion(quaternions)[cameras], positions[cameras]
    table = Sightings(times, cameras, names, nominal, *mounts, **columns, from_pixels=from_pixels)

    counts["landmarks_invalid"] = int(np.sum(~sound))
    if not sound.any():
        raise InputError("no detection is usable: are the corners in order, and in the image?")
    table = table[sound]
    repeats = labels(table.times, table.cameras, table.names, table.positions[:, 0])
    return table[np.unique(repeats, return_index=True)[1]], list(ids)


def tag_sizes(given: LandmarkMap | None, count: int, parameters: Parameters) -> Array:
    """For each id, the given map's or else `map.tag_size`; NaN where neither says."""
    sizes = np.full(count, parameters.map.tag_size or np.nan)
    if given:
        sizes[: len(given)] = np.where(np.isnan(given.sizes), sizes[: len(given)], given.sizes)
    return sizes
