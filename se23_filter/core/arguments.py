"""What a caller hands to `Navigator`, in the forms that it works with, or a clear refusal."""

import operator
from collections.abc import Mapping

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Numbers
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.types import LandmarkId

Landmarks = LandmarkMap | Mapping[LandmarkId, Numbers]
Settings = Parameters | Mapping[str, object]

_FILE_READERS = {"map_file": "read_map", "imu.noise_file": "load_parameters"}


def as_map(landmarks: Landmarks) -> LandmarkMap:
    if isinstance(landmarks, LandmarkMap):
        return landmarks
    if not isinstance(landmarks, Mapping):
        raise _refusal("landmarks must be positions by id, or `read_map(path)`", landmarks)
    return LandmarkMap(landmarks.keys(), np.array(list(landmarks.values()), object))


def as_parameters(settings: Settings, base: Parameters) -> Parameters:
    if isinstance(settings, Parameters):
        return settings
    if not isinstance(settings, Mapping):
        raise _refusal("parameters must be values by name, or `load_parameters(file)`", settings)
    for name, reader in _FILE_READERS.items():
        if settings.get(name):
            raise InputError(f"a Navigator reads no files: use `{reader}` for {name}")
    return base.updated(settings)


def as_pose(pose: Pose) -> Pose:
    if not isinstance(pose, Pose):
        raise _refusal("a pose must be a `Pose(position, quaternion_xyzw)`", pose)
    return Pose.checked(*pose)


def as_stamp(stamp_ns: int) -> int:
    try:
        stamp = operator.index(stamp_ns)
    except TypeError:
        raise _refusal("a stamp must be integer nanoseconds", stamp_ns) from None
    if stamp.bit_length() > 63:
        raise InputError("a stamp must fit in 64 bits: is it in nanoseconds?")
    return stamp


def _refusal(rule: str, value: object) -> InputError:
    return InputError(f"{rule}, not {' '.join(repr(value).split()):.40}")
