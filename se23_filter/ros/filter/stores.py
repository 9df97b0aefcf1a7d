"""Keeping the biases and the calibration from one run to the next."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from se23_filter.core.diagnosis.window import has_plausible_biases
from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.formats.biases import load_biases, save_biases
from se23_filter.formats.calibration import load_calibration, save_calibration

_SAVE_PERIOD = 60.0  # s; robots are switched off more often than they are shut down
_log = logging.getLogger(__name__)


def with_saved_biases(parameters: Parameters) -> Parameters:
    """The parameters with the saved biases as the initial ones, if that was asked for."""
    file, load = parameters.biases.file, parameters.biases.load
    if not file:
        if load:
            raise InputError("parameter biases.load needs biases.file")
        return parameters
    path = Path(file).expanduser()
    if not path.exists():
        if load:
            _log.warning("%s does not exist yet, so no saved biases are loaded.", path)
        return parameters
    gyro, accel = load_biases(path)  # even if unwanted: never overwrite a file of another kind
    saved = {"initial.gyro_bias": gyro, "initial.accel_bias": accel}
    return parameters.updated(saved) if load else parameters


class Store:
    """Saves from the last plausible estimate while tracking. A thread writes, for slow disks."""

    def __init__(self, file: str, content: str, write: Callable[[Path, Estimate], None]) -> None:
        self._file, self._content, self._write = file, content, write
        self._unsaved: Estimate | None = None
        self._saved_at = time.monotonic()
        self._writer = ThreadPoolExecutor(max_workers=1)

    def note(self, estimate: Estimate) -> None:
        if self._file and estimate.mode is Mode.TRACKING:
            self._unsaved = estimate if has_plausible_biases(estimate) else None
            if time.monotonic() - self._saved_at > _SAVE_PERIOD:
                self._save()

    def close(self) -> None:
        self._save()
        self._writer.shutdown()

    def _save(self) -> None:
        if estimate := self._unsaved:
            self._unsaved, self._saved_at = None, time.monotonic()
            self._writer.submit(self._try_to_write, estimate)

    def _try_to_write(self, estimate: Estimate) -> None:
        try:
            self._write(Path(self._file).expanduser(), estimate)
        except (InputError, OSError) as error:
            _log.warning("The %s not saved: %s", self._content, error)


def bias_store(file: str) -> Store:
    return Store(file, "biases were", lambda path, e: save_biases(path, e.gyro_bias, e.accel_bias))


def calibration_store(file: str) -> Store:
    """Keeps the file's other cameras, and never overwrites a file of another kind."""
    path = Path(file).expanduser()
    saved = load_calibration(path) if file and path.exists() else []
    cameras = {camera.frame_id: camera for camera in saved if camera.frame_id}

    def write(path: Path, estimate: Estimate) -> None:
        if learnt := estimate.calibration:
            cameras.update(learnt)
            save_calibration(path, cameras.values())

    return Store(file, "calibration was", write)
