"""A wrong tag size, map unit or focal length, from the distances between landmarks.

A wrong size scales all that a detector measures. A wrong focal length scales only the depth:

    distance in the map = | across / size + depth / (size focal) + travel |
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from se23_filter.core.diagnosis.pairs import Pairs
from se23_filter.core.status import Finding
from se23_filter.core.types import Array, Indices, median

_FEWEST_VIEWS = 5
_FEWEST_LANDMARKS = 4  # fewer, and one misplaced tag could pass for a factor
_TOLERANCE = 0.03  # a real detector's distances can be 2 % long with the right size
_SIGMAS = 4.0
_MAP_SIGMA = 0.03  # m: the part of a distance's error that more views do not average out
_LEAST_SPREAD = 0.003
_CLEARLY_BETTER = 0.75  # one model's spread over another's
_FITTING = 0.08  # a distance that is further off than this has another fault
_NEARLY_ALL = 0.75  # of the pairs
_STEPS = 6

# Each model's unknowns, as their effect on the logarithms of the size and the focal length.
_SIZE, _FOCAL, _BOTH = np.array([[1.0], [0.0]]), np.array([[0.0], [1.0]]), np.eye(2)


class Fit(NamedTuple):
    """The detector's size and focal length over the true ones."""

    size: float
    focal: float
    spread: float  # of the relative errors that are left
    is_certain: bool  # that the factors differ from 1


def causes(cameras: dict[str, Pairs], map_size: int) -> list[Finding]:
    """Advice rests on the whole run, and is withdrawn once the latest views contradict it."""
    found: list[Finding] = []
    for name, pairs in cameras.items():
        enough = min(_FEWEST_LANDMARKS, map_size)
        if len(pairs.rows) >= _FEWEST_VIEWS and len(np.unique(pairs.rows, axis=0)) >= enough - 1:
            found += _findings(pairs, f" from '{name}'" if len(cameras) > 1 else "")
    return found


def _findings(pairs: Pairs, whose: str) -> Iterator[Finding]:
    _, which, counts = np.unique(pairs.rows @ (1 << 32, 1), return_inverse=True, return_counts=True)
    # A pair's views share its error in the map, so together they count little more than one.
    weights = pairs.mapped**2 / (counts[which] * _MAP_SIGMA**2 + pairs.variances)
    size = _fit(pairs, which, weights, _SIZE)
    focal = both = None
    if pairs.ahead.all() and 0.3 < size.size < 3:
        focal = _fit(pairs, which, weights, _FOCAL)
        if size.is_certain or focal.is_certain:
            both = _fit(pairs, which, weights, _BOTH)
            # A detector's own small bias in size would skew the focal length.
            if abs(math.log(both.size)) < _TOLERANCE and both.spread < 0.9 * focal.spread:
                focal = focal._replace(focal=both.focal)

    if focal and both and both.is_certain and _beats(both, size) and _beats(both, focal):
        yield Finding(
            "focal_length",
            f"Measured distances{whose} fit the map only if both the tag size and the focal "
            "length are wrong.",
            f"Multiply the tag size by {1 / both.size:.3g}. {_focal_advice(both)}",
        )
    elif focal and focal.is_certain and size.is_certain and not _differ(size, focal):
        yield Finding(
            "scale",
            f"Measured distances{whose} are {size.size:.4g} times the map's. Either the tag size "
            "or the focal length is wrong.",
            f"Measure a tag's black square. If its size is wrong, multiply it by "
            f"{1 / size.size:.3g}; if not, multiply the focal length by {1 / focal.focal:.3g}.",
        )
    elif focal and focal.is_certain and focal.spread < size.spread:
        yield Finding(
            "focal_length",
            f"Measured depths{whose} are {focal.focal:.3g} times what the map implies, while "
            "distances across the image are right, so the camera's focal length is wrong.",
            _focal_advice(focal),
        )
    elif size.is_certain and not (focal and _beats(focal, size)):
        advice = (
            f"Multiply the tag size by {1 / size.size:.3g}: it is the edge of the black square. "
            "If the size is right, check the map's positions and their unit."
        )
        if not 0.1 < size.size < 10:
            advice = "Give the map and the detector's tag size in metres."
        message = f"Measured distances{whose} are {size.size:.4g} times the map's."
        yield Finding("scale", message, advice)


def _focal_advice(fit: Fit) -> str:
    return (
        f"Multiply fx and fy in the intrinsics by {1 / fit.focal:.3g}, or better, calibrate the "
        "camera at the resolution that it runs at."
    )


def _beats(one: Fit, other: Fit) -> bool:
    return one.spread < _CLEARLY_BETTER * other.spread


def _differ(one: Fit, other: Fit) -> bool:
    return _beats(one, other) or _beats(other, one)


def _fit(pairs: Pairs, which: Indices, weights: Array, model: Array) -> Fit:
    """Gauss-Newton with Cauchy weights, so that wrong ids and misplaced tags have no say."""
    as_given = _errors(pairs, np.zeros(2))[0]
    logs = model[:, 0] * _weighted_median(as_given, weights)
    for _ in range(_STEPS):
        errors, slopes = _errors(pairs, logs)
        spread = max(_weighted_median(np.abs(errors), weights), _LEAST_SPREAD)
        robust, jacobian = weights / (1 + (errors / (3 * spread)) ** 2), slopes @ model
        normals = robust[:, None, None] * jacobian[:, :, None] * jacobian[:, None]
        pulls = (robust * errors)[:, None] * jacobian
        covariance = np.linalg.inv(normals.sum(axis=0) + np.eye(model.shape[1]))
        step = covariance @ pulls.sum(axis=0)
        logs = logs + model @ np.clip(step, -0.3, 0.3)
        if np.abs(step).max() < 2e-4:
            break

    sigmas = _jackknife(pairs.rows, normals, pulls)
    # Wrong ids scatter the distances, where a wrong factor gathers them.
    telling = weights * (jacobian**2).sum(axis=1)
    left, before = (_weighted_median(np.abs(each), telling) for each in (errors, as_given))
    certain = left < min(_FITTING / 2, _CLEARLY_BETTER * before)
    # Noisy corners bias a tag's range, so a factor must also stand well clear of the scatter.
    least = np.maximum(_TOLERANCE, _SIGMAS * np.maximum(sigmas, left))
    certain &= bool((np.abs(logs @ model) > least).all())
    fitting = np.bincount(which, np.abs(errors) < _FITTING) > np.bincount(which) / 2
    certain &= bool(fitting.mean() >= _NEARLY_ALL)
    latest = slice(-max(len(errors) // 4, _FEWEST_VIEWS), None)
    certain &= median(np.abs(errors[latest])) < median(np.abs(as_given[latest])) + _LEAST_SPREAD
    return Fit(math.exp(logs[0]), math.exp(logs[1]), spread, certain)


def _errors(pairs: Pairs, logs: Array) -> tuple[Array, Array]:
    """log(corrected distance / mapped), and how fast it falls with each factor's logarithm."""
    depth = pairs.depth * math.exp(-logs.sum())
    measured = pairs.across * math.exp(-logs[0]) + depth
    whole = measured + pairs.travel
    squares = np.maximum(np.einsum("ni,ni->n", whole, whole), 1e-30)
    slopes = np.einsum("ni,kni->nk", whole, np.array([measured, depth])) / squares[:, None]
    return np.log(squares / pairs.mapped**2) / 2, slopes


def _jackknife(rows: Indices, normals: Array, pulls: Array) -> Array:
    """Standard deviations, from how far the fit moves as each landmark in turn is left out."""
    names, which = np.unique(rows.ravel(), return_inverse=True)
    size = pulls.shape[1]
    own_normals, own_pulls = np.zeros((len(names), size, size)), np.zeros((len(names), size))
    np.add.at(own_normals, which, normals.repeat(2, axis=0))
    np.add.at(own_pulls, which, pulls.repeat(2, axis=0))
    others = normals.sum(axis=0) - own_normals + np.eye(size)
    moves = np.linalg.solve(others, (pulls.sum(axis=0) - own_pulls)[..., None])[..., 0]
    sigmas: Array = np.sqrt((moves**2).sum(axis=0))
    if len(names) > 2:  # what one landmark alone decides is not known at all
        loosest = np.linalg.inv(others).diagonal(axis1=1, axis2=2).max(axis=0)
        sigmas = np.maximum(sigmas, np.sqrt(loosest) / 2)
    return sigmas


def _weighted_median(values: Array, weights: Array) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[totals.searchsorted(totals[-1] / 2)]])
