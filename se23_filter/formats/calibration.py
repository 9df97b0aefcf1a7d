"""The cameras' calibration as a parameter file, which a later run can start from.

One camera fills the `camera` parameters. Several are the entries of `calibration.cameras`, each a
line of YAML with the same keys, because a ROS parameter cannot be a list of mappings.
"""

import json
import logging
from collections.abc import Collection, Iterator
from pathlib import Path

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.parameters import Camera, Parameters
from se23_filter.formats.documents.reader import parse_document
from se23_filter.formats.output import write_file
from se23_filter.formats.parameter_files import read_parameter_file
from se23_filter.formats.text import quoted

HEADER = "# Camera calibration by se23_filter, in metres, radians and seconds.\n"

_SIGMAS = ("position_sigma", "attitude_sigma", "time_offset_sigma")
_KEYS = ("frame", "position", "quaternion_xyzw", "time_offset", *_SIGMAS)
_LIST = "calibration.cameras"
_log = logging.getLogger(__name__)


def calibration_yaml(cameras: Collection[CameraCalibration]) -> str:
    """The file's text. Each sigma is that of the least certain axis."""
    entries = [[f"{key}: {value}" for key, value in _written(camera)] for camera in cameras]
    if len(entries) == 1:
        lines = [f"camera.{item}" for item in entries[0]]
    else:
        lines = [f"{_LIST}:"]
        for items in entries:
            lines += ["  - >-", *(f"    {item}," for item in items[:-1]), f"    {items[-1]}"]
    return HEADER + "/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


def save_calibration(path: Path, cameras: Collection[CameraCalibration]) -> None:
    """Replace the file in a single step."""
    write_file(path, calibration_yaml(cameras))


def load_calibration(path: Path) -> list[CameraCalibration]:
    """The cameras in a file that holds nothing else."""
    values = read_parameter_file(path)
    if others := values.keys() - {_LIST, *(f"camera.{key}" for key in _KEYS)}:
        raise InputError(f"{path} is not a calibration file: it sets {min(others)}")
    parameters = Parameters().updated(values)
    try:
        cameras = listed_cameras(parameters)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if _LIST not in values:
        if not {"camera.position", "camera.quaternion_xyzw"} <= values.keys():
            raise InputError(f"{path} lacks camera.position or camera.quaternion_xyzw")
        cameras.append(_calibration(parameters.camera))
    return cameras


def listed_cameras(parameters: Parameters) -> list[CameraCalibration]:
    """The entries of `calibration.cameras`, for `Navigator.set_calibration`."""
    cameras = []
    for entry in filter(None, parameters.calibration.cameras):
        try:
            root = parse_document("the entry", f"{{{entry}}}")
            values = {
                key: [n.text() for n in node.value] if isinstance(node.value, list) else node.text()
                for key, node in root.mapping(_KEYS).items()
            }
            if missing := set(_KEYS[:3]) - values.keys():
                raise InputError(f"{min(missing)} is missing")
            cameras.append(_calibration(Camera().updated(values)))
        except InputError as error:
            raise InputError(f"parameter {_LIST} has {quoted(entry)}: {error}") from None
    return cameras


def with_saved_calibration(parameters: Parameters) -> Parameters:
    """The parameters with the cameras of `calibration.file`, if `calibration.load` asks for it."""
    if not parameters.calibration.load:
        return parameters
    if not parameters.calibration.file:
        raise InputError("parameter calibration.load needs calibration.file")
    path = Path(parameters.calibration.file).expanduser()
    if not path.exists():
        _log.warning("%s does not exist yet, so no saved calibration is loaded.", path)
        return parameters
    entries = list(parameters.calibration.cameras)
    for camera in load_calibration(path):
        values = _values(camera)
        # A quantity that the parameters hold fixed stays fixed, at its saved value.
        values |= {key: 0.0 for key in _SIGMAS if not getattr(parameters.camera, key)}
        if camera.frame_id:
            entries.append(", ".join(f"{key}: {_text(value)}" for key, value in values.items()))
        else:  # from a table, which names no frame
            del values["frame"]
            parameters = parameters.updated({f"camera.{k}": value for k, value in values.items()})
    return parameters.updated({_LIST: entries})


def _calibration(camera: Camera) -> CameraCalibration:
    position, attitude = camera.position_sigma, camera.attitude_sigma
    return CameraCalibration(
        camera.frame.lstrip("/"),
        Pose.checked(camera.position, camera.quaternion_xyzw),
        camera.time_offset,
        (position, position, position),
        (attitude, attitude, attitude),
        camera.time_offset_sigma,
    )


def _values(camera: CameraCalibration) -> dict[str, object]:
    sigmas = max(camera.position_sigmas), max(camera.attitude_sigmas), camera.time_offset_sigma
    values = camera.frame_id, *camera.pose, camera.time_offset, *sigmas
    return dict(zip(_KEYS, values, strict=True))


def _written(camera: CameraCalibration) -> Iterator[tuple[str, str]]:
    return ((key, _text(value)) for key, value in _values(camera).items())


def _text(value: object) -> str:
    """Numbers keep their decimal point and take no exponent, as every YAML reader needs."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.9f}"
