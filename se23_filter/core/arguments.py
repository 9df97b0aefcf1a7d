"""What a caller hands to `Navigator`, in the forms that it works with, or a clear refusal."""

import operator
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import Numbers
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Initial, Parameters
from se23_filter.core.types import Array, LandmarkId, vector

Landmarks = LandmarkMap | Mapping[LandmarkId, Numbers]
Settings = Parameters | Mapping[str, object]

_FILE_READERS = {
    "map_file": "read_map",
    "imu.noise_file": "load_parameters",
    "camera.info_file": "read_intrinsics",
}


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


def as_pose_covariance(values: ArrayLike, initial: Initial) -> Array:
    """Axes with no variance, as RViz leaves z, roll and pitch, take the `initial` sigmas."""
    try:
        covariance: Array = np.array(values, float).reshape(6, 6)
    except (TypeError, ValueError):
        raise _refusal("a pose's covariance must be 6 x 6 numbers", values) from None
    if not (np.abs(covariance) < 1e12).all() or covariance.diagonal().min() < 0:
        raise InputError("the pose's covariance has a value that is negative or not finite")
    defaults = np.repeat([initial.position_sigma, initial.attitude_sigma], 3) ** 2
    missing = np.diag(np.where(covariance.diagonal() > 0, 1e-12, defaults))
    filled: Array = (covariance + covariance.T) / 2 + missing
    if np.linalg.eigvalsh(filled)[0] <= 0:
        raise InputError("the pose's covariance is not positive definite")
    return filled


def as_calibration(given: CameraCalibration) -> CameraCalibration:
    """Checked by the rules of the `camera` parameters."""
    if not isinstance(given, CameraCalibration):
        raise _refusal("a calibration must be a `CameraCalibration`", given)
    sigmas = {"position": given.position_sigmas, "attitude": given.attitude_sigmas}
    if any(np.shape(values) != (3,) for values in sigmas.values()):
        raise InputError("a calibration needs three sigmas of position and three of attitude")
    for position, attitude in zip(*sigmas.values(), strict=True):
        Parameters().updated(
            {
                "camera.frame": given.frame_id,
                "camera.position_sigma": position,
                "camera.attitude_sigma": attitude,
                "camera.time_offset": given.time_offset,
                "camera.time_offset_sigma": given.time_offset_sigma,
            }
        )
    shifts, turns = (vector(np.array(values, float)) for values in sigmas.values())
    return replace(given, pose=as_pose(given.pose), position_sigmas=shifts, attitude_sigmas=turns)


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
