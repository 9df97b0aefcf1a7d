"""Inertial navigation on SE2(3) from an IMU and known landmarks.

The names here are the public Python interface; the sub-packages are internal. They load on
first use, so that the executables can limit numpy's threads before numpy loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from se23_filter.core.calibration import CameraCalibration as CameraCalibration
    from se23_filter.core.errors import InputError as InputError
    from se23_filter.core.estimate import Estimate as Estimate
    from se23_filter.core.geometry.lens import Intrinsics as Intrinsics
    from se23_filter.core.geometry.pose import Pose as Pose
    from se23_filter.core.inputs import Frame as Frame
    from se23_filter.core.inputs import StereoRig as StereoRig
    from se23_filter.core.inputs import Tracks as Tracks
    from se23_filter.core.inputs import Transform as Transform
    from se23_filter.core.landmarks import LandmarkMap as LandmarkMap
    from se23_filter.core.navigator import Navigator as Navigator
    from se23_filter.core.parameters import Parameters as Parameters
    from se23_filter.core.status import Mode as Mode
    from se23_filter.core.update import Update as Update
    from se23_filter.formats.cameras import read_intrinsics as read_intrinsics
    from se23_filter.formats.maps.reader import read_map as read_map
    from se23_filter.formats.parameter_files import load_parameters as load_parameters

_MODULES = {
    "CameraCalibration": "core.calibration",
    "Estimate": "core.estimate",
    "Frame": "core.inputs",
    "InputError": "core.errors",
    "Intrinsics": "core.geometry.lens",
    "LandmarkMap": "core.landmarks",
    "Mode": "core.status",
    "Navigator": "core.navigator",
    "Parameters": "core.parameters",
    "Pose": "core.geometry.pose",
    "StereoRig": "core.inputs",
    "Tracks": "core.inputs",
    "Transform": "core.inputs",
    "Update": "core.update",
    "load_parameters": "formats.parameter_files",
    "read_intrinsics": "formats.cameras",
    "read_map": "formats.maps.reader",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
