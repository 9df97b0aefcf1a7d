"""The tag that does not fit the others of its frame, found with no estimate to lean on.

A pose that is turned a little can fit a misplaced tag and its neighbours within their noise, and
is then further off than the tag. What gives it away is how much better the fit is without it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.consensus import distances, least_squares
from se23_filter.core.acquisition.suspects import LEAST_MISTAKE
from se23_filter.core.geometry.unrolled import matrix
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.types import Mask

_LEAST_ANGLE = 0.05  # rad: times the range, it adds to the least mistake
_SAME_ATTITUDE = 0.25  # rad
_GOOD_FIT = 4.0  # squared sigmas, over the whole frame
_LEAST_GAIN = 8.0  # squared sigmas
_CLEARLY_BETTER = 0.5


class Fit(NamedTuple):
    """A frame that is neither sound nor has an odd tag decides nothing."""

    is_sound: bool = False
    odd: int | None = None  # its place in the frame; of two tags it may be either
    mistake: float = 0.0  # m


def find_odd_tag(sighting: Sighting) -> Fit:
    """For a frame of two or more tags."""
    count = len(sighting.points)
    members = _unflipped(sighting)
    if members[count:].sum() < 2 or not (whole := least_squares(sighting, members)):
        return Fit()
    if (misfit := whole[2][members].sum()) < _GOOD_FIT:
        return Fit(is_sound=True)

    trials = []
    for index in range(count):
        others = members & (np.arange(len(members)) != index)
        if fitted := least_squares(sighting, others):
            (attitude, position, _), _, squares = fitted
            seen = matrix(attitude).dot(sighting.points[index]) + position
            mistake = float(np.linalg.norm(seen - sighting.landmarks[index]))
            trials.append((squares[others].sum(), index, mistake))
    if not trials:
        return Fit()
    left, index, mistake = min(trials)
    ranges = np.linalg.norm(sighting.points, axis=1)
    least = LEAST_MISTAKE + _LEAST_ANGLE * (ranges.min() if count == 2 else ranges[index])
    if mistake > least and left < min(misfit - _LEAST_GAIN, _CLEARLY_BETTER * misfit):
        if count > 2 and _misfit_when_scaled(sighting, members) < left:
            return Fit(is_sound=True)  # a wrong tag size is no one tag's fault
        return Fit(odd=index, mistake=mistake)
    return Fit(is_sound=mistake < least / 2)


def fits_when_scaled(sighting: Sighting) -> bool:
    """Whether a wrong tag size could be all that is wrong. It changes no direction."""
    return _misfit_when_scaled(sighting, _unflipped(sighting)) < _LEAST_GAIN


def _misfit_when_scaled(sighting: Sighting, members: Mask) -> float:
    seen, mapped = distances(sighting.points), distances(sighting.landmarks)
    factor = mapped.sum() / max(seen.sum(), 1e-9)
    fitted = least_squares(replace(sighting, points=factor * sighting.points), members)
    return float(fitted[2][members].sum()) if fitted else np.inf


def _unflipped(sighting: Sighting) -> Mask:
    """All the positions, and the most orientations that imply one attitude."""
    attitudes = np.array(sighting.attitudes)
    cosines = np.abs(attitudes.dot(attitudes.T))
    alike = cosines > np.cos(_SAME_ATTITUDE / 2)
    most = alike[(alike * cosines).sum(axis=1).argmax()]
    return np.concatenate([np.ones(len(sighting.points), dtype=bool), most])
