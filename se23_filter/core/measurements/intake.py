"""From a frame as it was given to detections: checked, matched to the map, given their noise."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from se23_filter.core import limits
from se23_filter.core.errors import InputError
from se23_filter.core.geometry import square
from se23_filter.core.geometry.lens import Intrinsics, Rays
from se23_filter.core.geometry.unrolled import exp, multiply
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements import noise, tag
from se23_filter.core.measurements.detections import Detections, Kind, Poses
from se23_filter.core.measurements.landmark_states import block_size, map_sigmas
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Counts
from se23_filter.core.types import Array, LandmarkId, Mask

_SMALLEST_WEIGHT = 1e-12
_LARGEST_WEIGHT = 1e12
_SMALLEST_QUAD = 1e-7  # sr: a tag of a sixth of a pixel, at a focal length of 500
_NO_SIZES = np.empty(0)

Faults = dict[str, Mask]  # by the name of the count, which measurements have that fault


def detect(
    frame: Frame, stamp_ns: int, landmarks: LandmarkMap, parameters: Parameters, counts: Counts
) -> Detections | None:
    """The usable part of a frame, if any. Bad values are dropped and counted; bad shapes raise."""
    names = frame.ids if type(frame.ids) is list else listed(frame.ids)
    if (count := len(names)) > limits.FRAME_LANDMARKS:
        raise InputError(f"a frame has {count} landmarks; the limit is {limits.FRAME_LANDMARKS}")
    if count == 0:
        return None
    rows, poses, rays, sizes = landmarks.rows(names), None, None, _NO_SIZES
    turns = round(parameters.map.tag_turn_degrees / 90) % 4
    if frame.corners is None:
        poses, faults = _poses(frame, count, turns)
    else:
        sizes = _sizes(landmarks, rows, parameters.map.tag_size)
        rays, faults = _rays(frame, sizes, turns)

    sigmas = map_sigmas(landmarks, rows, parameters.map)
    room = limits.LANDMARK_STATES // block_size(landmarks)
    if sigmas is not None and count > room:
        # The same ones must stay from frame to frame, so the map's order decides.
        inexact = np.where(sigmas.any(axis=1) & np.greater_equal(rows, 0), rows, np.inf)
        faults["landmarks_surplus"] = (np.sort(inexact)[room] <= inexact) & (inexact < np.inf)
    if faults or -1 in rows or len(set(rows)) < count:
        if not (kept := _usable(rows, faults, counts)):
            return None
        rows, sigmas = [rows[i] for i in kept], None if sigmas is None else sigmas[kept]
        if poses:
            poses = poses.rows(kept)
        elif rays:
            rays, sizes = Rays(rays.directions[kept], rays.pixel_jacobians[kept]), sizes[kept]

    kinds = [Kind.POINT] * len(rows)
    found = Detections(
        stamp_ns,
        frame.frame_id,
        landmarks,
        rows,
        sigmas,
        kinds,
        parameters.noise,
        None,
        sizes,
        rays,
    )
    if poses:
        found.given = _with_noise(poses, parameters)
    if parameters.noise.tag_orientation and landmarks.has_orientations:
        _add_tags(found, poses, parameters)
    return found


def listed(ids: object) -> list[LandmarkId]:
    """A frame's ids, from any sequence or from a column such as OpenCV's detectors give."""
    if isinstance(ids, np.ndarray):
        return list(ids.ravel().tolist())
    if isinstance(ids, str) or not isinstance(ids, Collection):
        raise InputError(f"a frame's ids must be a sequence, not {ids!r:.40}")
    return list(ids)


def numbers(name: str, values: object, shape: tuple[int, ...]) -> Array:
    """A copy, since the caller may reuse its buffer."""
    try:
        array = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a frame's {name} are not an array of numbers") from None
    if array.shape != shape:
        raise InputError(f"a frame's {name} have shape {array.shape}, where its ids need {shape}")
    return array


def _poses(frame: Frame, count: int, turns: int) -> tuple[Poses, Faults]:
    """Zero stands for a sigma that is not given."""
    if frame.positions is None:
        raise InputError("a frame needs positions or corners")
    points = numbers("positions", frame.positions, (count, 3))
    across, along = frame.sigma_across, frame.sigma_along
    if across is None or along is None:
        across, along = (np.zeros(count) if row is None else row for row in (across, along))
    sigmas = numbers("two sigmas", (across, along), (2, count))
    weights = None if frame.weights is None else numbers("weights", frame.weights, (count,))
    quaternions = None
    if frame.quaternions_xyzw is not None:
        quaternions = numbers("quaternions", frame.quaternions_xyzw, (count, 4))
        lengths = np.linalg.norm(np.minimum(np.abs(quaternions), 2.0), axis=1, keepdims=True)
        quaternions /= np.where((lengths > 0.5) & (lengths < 2), lengths, np.nan)
        if turns:
            back = exp((0.0, 0.0, -turns * np.pi / 2))
            quaternions = np.array([multiply(seen, back) for seen in quaternions.tolist()])

    poses = Poses(points, sigmas, quaternions, weights)
    if weights is None and noise.is_within(points, -limits.RANGE, limits.RANGE):
        return poses, {}
    sound = np.all(np.abs(points) <= limits.RANGE, axis=1)
    if weights is not None:
        sound &= (weights > _SMALLEST_WEIGHT) & (weights < _LARGEST_WEIGHT)
    return poses, {"landmarks_invalid": np.asarray(~sound)}


def _rays(frame: Frame, sizes: Array, turns: int) -> tuple[Rays, Faults]:
    lens = frame.intrinsics
    if not isinstance(lens, Intrinsics):
        raise InputError("tag corners need the camera's intrinsics, and this frame has none")
    pixels = numbers("corners", frame.corners, (len(sizes), 4, 2))
    if turns:
        pixels = np.roll(pixels, -turns, axis=1)
    inside, faults = lens.contains(pixels), {}
    if not inside.all():
        faults["landmarks_invalid"] = np.asarray(~np.isfinite(pixels).all(axis=(1, 2)))
        faults["corners_outside"] = np.asarray(~inside.all(axis=1))
        pixels[~inside] = lens.cx, lens.cy
    rays = lens.rays(pixels)
    if (
        any(lens.distortion) and np.isnan(rays.directions).any()
    ):  # in the image, but not in what the lens model covers
        unmodelled = np.isnan(rays.directions.sum(axis=(1, 2)))
        faults["corners_outside"] = faults.get("corners_outside", unmodelled) | unmodelled
        rays.directions[unmodelled] = 0.0
    depths = square.corner_depths(rays.directions)
    if not noise.is_within(depths, _SMALLEST_QUAD, 1.0):
        faults["corners_degenerate"] = depths.min(axis=1) < _SMALLEST_QUAD
    if not sizes.all():
        faults["corners_no_size"] = sizes == 0
    return rays, faults


def _sizes(landmarks: LandmarkMap, rows: list[int], otherwise: float) -> Array:
    sizes = landmarks.sizes.take(rows)
    sizes[np.isnan(sizes)] = otherwise
    return sizes


def _usable(rows: list[int], faults: Faults, counts: Counts) -> list[int]:
    """Each measurement that is dropped is counted once, for its first fault."""
    unknown = np.less(rows, 0)
    invalid = faults.get("landmarks_invalid", np.zeros_like(unknown))
    usable = ~invalid
    counts["landmarks_invalid"] += int(invalid.sum())
    for name, faulty in {"landmarks_unknown": unknown, **faults}.items():
        counts[name] += int((faulty & usable).sum())
        usable &= ~faulty
    candidates: list[int] = np.flatnonzero(usable).tolist()
    seen = Counter(rows[i] for i in candidates)
    kept = [i for i in candidates if seen[rows[i]] == 1]
    counts["landmarks_repeated"] += len(candidates) - len(kept)  # nothing says which is real
    return kept


def _with_noise(poses: Poses, parameters: Parameters) -> Poses:
    points, given, quaternions, weights = poses
    sigmas = noise.position_sigmas(points, given, parameters.noise)
    if weights is not None:
        # Weights say which measurements are worse than others, not how good the best one is.
        sigmas = sigmas * np.sqrt(weights.max() / weights)
    return Poses(points, sigmas, quaternions, weights)


def _add_tags(found: Detections, poses: Poses | None, parameters: Parameters) -> None:
    """A landmark is a tag where both the detector and the map give its orientation."""
    unoriented = np.isnan(found.map.quaternions_xyzw.take(found.rows, 0)[:, 0])
    kind = Kind.CORNERS if parameters.estimator == "hybrid" else Kind.POSE
    if poses:
        if poses.quaternions_xyzw is None:
            return
        unoriented |= np.isnan(poses.quaternions_xyzw[:, 0])
        size = parameters.map.tag_size or parameters.noise.tag_size
        found.sizes = _sizes(found.map, found.rows, size)
        if poses.weights is not None or (poses.sigmas > 0).any():
            kind = Kind.POSE  # the detector knows its own noise
        if kind is Kind.CORNERS:
            found.rays = tag.rays_of_poses(poses.points, poses.quaternions_xyzw, found.sizes)
    found.kinds = [Kind.POINT if lacking else kind for lacking in unoriented.tolist()]
