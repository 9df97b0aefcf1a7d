"""From a frame as it was given to a sighting: checked, matched to the map, given its noise."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.unrolled import conjugate, multiply, rotate
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements import noise
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.parameters import Noise
from se23_filter.core.status import Counts
from se23_filter.core.types import Array, LandmarkId, Quaternion

_NEAREST = 1e-9  # m: keeps a line of sight from having no direction
_SMALLEST_WEIGHT = 1e-12
_LARGEST_WEIGHT = 1e12


def sight(
    frame: Frame, stamp_ns: int, landmarks: LandmarkMap, model: Noise, counts: Counts
) -> Sighting | None:
    """The usable part of a frame, if any. Bad values are dropped and counted; bad shapes raise."""
    names = frame.ids if type(frame.ids) is list else listed(frame.ids)
    count = len(names)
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
    rows, lines = landmarks.rows(names), points

    distinct = set(rows)
    ordinary = _within(np.abs(points), _NEAREST, limits.RANGE) and weights is None
    if not ordinary or len(distinct) < count or -1 in distinct:
        kept = _usable(rows, points, weights, counts)
        if not kept:
            return None
        rows, points, sigmas = [rows[i] for i in kept], points[kept], sigmas[:, kept]
        weights = None if weights is None else weights[kept]
        quaternions = None if quaternions is None else quaternions[kept]
        lines = np.where(np.abs(points) < _NEAREST, _NEAREST, points)

    if model.factor != 1 or not _within(sigmas, noise.SMALLEST_SIGMA, noise.LARGEST_SIGMA):
        sigmas = np.where(sigmas > 0, sigmas, noise.modelled_sigmas(points, model))
        sigmas = model.factor * np.minimum(sigmas, noise.LARGEST_SIGMA)
        sigmas = np.minimum(np.maximum(sigmas, noise.SMALLEST_SIGMA), noise.LARGEST_SIGMA)
    if weights is not None:
        # Weights say which measurements are worse than others, not how good the best one is.
        sigmas *= np.sqrt(weights.max() / weights)
    known = landmarks.positions_and_one.take(rows, 0)
    sighting = Sighting(
        stamp_ns, frame.frame_id, landmarks.ids, rows, known, points, weights, lines, sigmas
    )
    if quaternions is not None and model.tag_orientation:
        _add_orientations(sighting, quaternions, landmarks, model)
    return sighting


def listed(ids: object) -> list[LandmarkId]:
    """A frame's ids, from any sequence or from a column such as OpenCV's detectors give."""
    if isinstance(ids, np.ndarray):
        return list(ids.ravel().tolist())
    if isinstance(ids, str) or not isinstance(ids, Collection):
        raise InputError(f"a frame's ids must be a sequence, not {ids!r:.40}")
    return list(ids)


def _numbers(name: str, values: object, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(values, float)  # a copy: the caller may reuse its buffer
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a frame's {name} are not an array of numbers") from None
    if array.shape != shape:
        raise InputError(f"a frame's {name} have shape {array.shape}, where its ids need {shape}")
    return array


def _given_sigmas(frame: Frame, count: int) -> Array:
    """Zero stands for a sigma that is not given."""
    across, along = frame.sigma_across, frame.sigma_along
    if across is None or along is None:
        across, along = (np.zeros(count) if row is None else row for row in (across, along))
    return _numbers("two sigmas", (across, along), (2, count))


def _within(values: Array, least: float, most: float) -> bool:
    # argmin and argmax stop at a NaN, and are several times as quick as min and max.
    return bool(least <= values.item(values.argmin()) and values.item(values.argmax()) <= most)


def _usable(rows: list[int], points: Array, weights: Array | None, counts: Counts) -> list[int]:
    sound = (np.abs(points) <= limits.RANGE).all(axis=1)
    if weights is not None:
        sound &= (weights > _SMALLEST_WEIGHT) & (weights < _LARGEST_WEIGHT)
    valid: list[bool] = np.asarray(sound).tolist()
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


def _add_orientations(
    sighting: Sighting, quaternions: Array, landmarks: LandmarkMap, model: Noise
) -> None:
    """Adds a measurement for each tag whose orientation the detector and the map both give."""
    sigmas = []
    for i, row in enumerate(sighting.rows):
        seen, mapped = _unit(quaternions[i]), _unit(landmarks.quaternions_xyzw[row])
        if seen and mapped:
            size = model.tag_size if math.isnan(landmarks.sizes[row]) else landmarks.sizes[row]
            sighting.tags.append(i)
            sighting.attitudes.append(multiply(mapped, conjugate(seen)))
            sighting.normals.append(normal := rotate(seen, (0.0, 0.0, 1.0)))
            sigmas.append(noise.orientation_sigmas(normal, sighting.lines[i], float(size)))
    if sigmas:
        sighting.lines = np.concatenate([sighting.lines, sighting.lines[sighting.tags]])
        sighting.sigmas = np.concatenate([sighting.sigmas, np.transpose(sigmas)], axis=1)


def _unit(quaternion: Array) -> Quaternion | None:
    x, y, z, w = quaternion.tolist()
    length = math.hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length) if 0.5 < length < 2 else None
