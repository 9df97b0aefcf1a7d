"""A table's stamps as exact nanoseconds, in the unit that it states or else plainly has."""

import logging

import numpy as np

from se23_filter.core.types import Stamps
from se23_filter.formats.tables.cells import BILLION
from se23_filter.formats.tables.columns import FRACTION, STAMP, TIME
from se23_filter.formats.tables.reader import Table

# The shortest and longest usual steps between stamps, in seconds.
IMU_STEPS = (1.2e-4, 0.11)
FRAME_STEPS = (9e-4, 2.0)
ROUNDED = "most rows repeat a stamp; a spreadsheet may have rounded the stamps"

_log = logging.getLogger(__name__)
_UNITS = ("s", "ms", "us", "ns")
_DATES = (0.9e9, 4.2e9)  # 1998 to 2103, in seconds since 1970
_POSSIBLE_STEPS = (2e-5, 3600.0)


def read_stamps(table: Table, usual_steps: tuple[float, float], default_unit: str = "") -> Stamps:
    """`default_unit` is the one that the file's format prescribes, if any."""
    whole, billionths = table.arrays[STAMP].T
    if FRACTION in table.arrays:
        billionths = _fractions(table)
    middle = int(np.partition(whole, len(whole) // 2)[len(whole) // 2])
    steps = np.diff(np.sort((whole - middle) + billionths / BILLION))
    steps = np.sort(steps[steps > 0])
    step = float(steps[len(steps) // 2]) if len(steps) else None

    unit = table.layout.headings[STAMP].unit or default_unit
    unit = unit or _infer_unit(table, middle, step, usual_steps)
    scale = int(TIME[unit])
    if step is not None:
        # Drivers that stamp in bursts make the median step tiny, so the mean gets a say.
        seconds = scale / BILLION
        if max(step, steps.mean()) * seconds < _POSSIBLE_STEPS[0] or (
            step * seconds > _POSSIBLE_STEPS[1]
        ):
            cause = f"read in {unit}, the stamps are {step * seconds:.3g} s apart"
            raise table.error(f"{cause}: the unit is wrong, or a spreadsheet rounded them")
    table.refuse(np.abs(whole) >= 2**62 // scale, f"the stamp is too large to be in {unit}")
    stamps: Stamps = whole * scale + (billionths * scale + BILLION // 2) // BILLION
    return stamps


def _fractions(table: Table) -> Stamps:
    """The nanoseconds of stamps that are split over two columns."""
    nanoseconds = table.numbers([FRACTION])[:, 0]
    is_split = (table.arrays[STAMP][:, 1] == 0) & (nanoseconds >= 0) & (nanoseconds < BILLION)
    cause = "two columns could each be the timestamp: they are not whole seconds and a fraction"
    table.refuse(~is_split, cause)
    return np.rint(nanoseconds).astype(np.int64)


def _infer_unit(table: Table, value: int, step: float | None, usual: tuple[float, float]) -> str:
    """The unit that makes the stamps dates, or else the only one that gives a usual rate."""
    seconds = {unit: TIME[unit] / BILLION for unit in _UNITS}
    for unit, factor in seconds.items():
        if _DATES[0] < value * factor < _DATES[1] and (step or 0) * factor < 8 * usual[1]:
            return unit
    if value * seconds["ns"] > _DATES[0]:
        return "ns"  # in any other unit it would be too large
    fitting = [unit for unit in _UNITS if usual[0] <= (step or 0) * seconds[unit] <= usual[1]]
    if len(fitting) != 1 or not step:
        choices = " or ".join(fitting or _UNITS)
        raise table.error(f"the stamps could be in {choices}; head them like 'timestamp [ms]'")
    rate = 1 / (step * seconds[fitting[0]])
    _log.warning("%s", table.error(f"no unit for the stamps; {fitting[0]} gives {rate:.4g} Hz"))
    return fitting[0]
