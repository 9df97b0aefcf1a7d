"""From a frame as it was given to a sighting: checked, matched to the map, given its noise."""

import math
from collections import Counter

import numpy as np

from se23_filter.core import limits, noise
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Noise
from se23_filter.core.sighting import Sighting
from se23_filter.core.types import Array, Mask, Quaternion
from se23_filter.core.unrolled import conjugate, multiply

_SMALLEST_WEIGHT = 1e-12
_LARGEST_WEIGHT = 1e12


def sight(
    frame: Frame, stamp_ns: int, landmarks: LandmarkMap, model: Noise, counts: Counter[str]
) -> Sighting | None:
    """The usable part of a frame, if any. Bad values are dropped and counted; bad shapes raise."""
    count = len(frame.ids)
    if count > limits.FRAME_LANDMARKS:
        raise InputError(f"a frame has {count} landmarks; the limit is {limits.FRAME_LANDMARKS}")
    if count == 0:
        return None
    points = _numbers("positions", frame.positions, (count, 3))
    sigmas = _given_sigmas(frame, count)
    weights = None if frame.weights is None else _numbers("weights", frame.weights, (count,))
    quaternions = None
    if frame.quaternions_xyzw is not None:
        quaternions = _numbers("quaternions", frame.quaternions_xyzw, (count, 4))
    rows = landmarks.rows(frame.ids)
    ranges = np.hypot(np.hypot(points[:, 0], points[:, 1]), points[:, 2])

    distinct = set(rows)
    in_range = ranges.item(ranges.argmax()) < limits.RANGE  # argmax finds a NaN too
    if not in_range or len(distinct) < count or -1 in distinct or weights is not None:
        valid = ranges < limits.RANGE
        if weights is not None:
            valid &= (weights > _SMALLEST_WEIGHT) & (weights < _LARGEST_WEIGHT)
        kept = _usable(rows, valid, counts)
        if not kept:
            return None
        rows, points, ranges = [rows[i] for i in kept], points[kept], ranges[kept]
        sigmas = sigmas[:, kept]
        weights = None if weights is None else weights[kept]
        quaternions = None if quaternions is None else quaternions[kept]

    sigmas = _completed(sigmas, ranges, model)
    if weights is not None:
        # Weights say which measurements are worse than others, not how good the best one is.
        sigmas *= np.sqrt(weights.max() / weights)
    directions = points / (ranges + 1e-12)[:, None]
    sighting = Sighting(
        stamp_ns,
        frame.frame_id,
        [landmarks.ids[row] for row in rows],
        landmarks.positions.take(rows, axis=0),
        points,
        weights,
        noise.whitening(directions, sigmas),
        [],
        [],
    )
    if quaternions is None or not model.tag_orientation:
        return sighting
    return _with_orientations(sighting, quaternions, rows, landmarks, model)


def _numbers(name: str, values: object, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(values, dtype=float)  # a copy: the caller may reuse its buffer
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a frame's {name} are not an array of numbers") from None
    if array.shape != shape:
        raise InputError(f"a frame's {name} have shape {array.shape}, where its ids need {shape}")
    return array


def _given_sigmas(frame: Frame, count: int) -> Array:
    columns = [
        np.zeros(count) if column is None else column
        for column in (frame.sigma_across, frame.sigma_along)
    ]
    return _numbers("two sigmas", columns, (2, count))


def _completed(sigmas: Array, ranges: Array, model: Noise) -> Array:
    """The given sigmas, with the range model's in place of those that are missing."""
    least, most = sigmas.item(sigmas.argmin()), sigmas.item(sigmas.argmax())
    if least >= noise.SMALLEST_SIGMA and most <= noise.LARGEST_SIGMA:
        return sigmas
    given = sigmas.clip(noise.SMALLEST_SIGMA, noise.LARGEST_SIGMA)
    return np.where(sigmas > 0, given, noise.modelled_sigmas(ranges, model))


def _usable(rows: list[int], valid: Mask, counts: Counter[str]) -> list[int]:
    seen = Counter(row for row, fine in zip(rows, valid, strict=True) if fine)
    kept = []
    for i, row in enumerate(rows):
        if not valid[i]:
            counts["landmarks_invalid"] += 1
        elif row < 0:
            counts["landmarks_unknown"] += 1
        elif seen[row] > 1:
            counts["landmarks_repeated"] += 1  # nothing says which of them is the real one
        else:
            kept.append(i)
    return kept


def _with_orientations(
    sighting: Sighting, quaternions: Array, rows: list[int], landmarks: LandmarkMap, model: Noise
) -> Sighting:
    """Adds a measurement for each tag whose orientation the detector and the map both give."""
    tags, attitudes, directions, sigmas = [], [], [], []
    for i, row in enumerate(rows):
        seen, mapped = _unit(quaternions[i]), _unit(landmarks.quaternions_xyzw[row])
        size, distance = float(landmarks.sizes[row]), math.hypot(*sighting.points[i])
        if seen and mapped and distance > 0:
            size = model.tag_size if math.isnan(size) else size
            tags.append(i)
            attitudes.append(multiply(mapped, conjugate(seen)))
            directions.append(sighting.points[i] / distance)
            sigmas.append(noise.orientation_sigmas(seen, directions[-1], distance, size))
    if not tags:
        return sighting
    whitening = noise.whitening(np.array(directions), np.array(sigmas).T)
    return sighting._replace(
        whitening=np.concatenate([sighting.whitening, whitening]), tags=tags, attitudes=attitudes
    )


def _unit(quaternion: Array) -> Quaternion | None:
    x, y, z, w = quaternion.tolist()
    length = math.hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length) if 0.5 < length < 2 else None
