"""The image front end alone: a bare OpenCV loop to time it against, and its tracks' errors."""

from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from se23_filter.core.inputs import Tracks
from se23_filter.core.parameters.vision import Vision
from se23_filter.core.types import NANOSECOND
from se23_filter.formats.images.recording import open_images
from se23_filter.formats.recordings import read_truth
from se23_filter.vision.front_end import FrontEnd

TRACKS_ONLY = Vision(tag_family="none")
SHORTEST_JUDGED = 5  # images; a shorter track fits any point


def bare_loop(sequence: Path) -> None:
    """The yardstick: reading, detecting and tracking with OpenCV's defaults, and nothing else."""
    files = (sorted(sequence.glob(f"mav0/{name}/data/*")) for name in ("cam0", "cam1"))
    before = points = None
    for index, pair in enumerate(zip(*files, strict=True)):
        left, right = (cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) for file in pair)
        if index % 10 == 0:
            points = cv2.goodFeaturesToTrack(left, 100, 0.01, 20)
        else:
            points = cv2.calcOpticalFlowPyrLK(before, left, points, None)[0]
        cv2.calcOpticalFlowPyrLK(left, right, points, None)
        before = left


def front_end(sequence: Path, vision: Vision = TRACKS_ONLY):
    source = open_images(sequence, vision)
    measured = map(FrontEnd(source.cameras, vision).process, source.pairs())
    return (each.tracks for each in measured if each.tracks)


def reprojection_errors(sequence: Path, tracks: list[Tracks]) -> np.ndarray:
    """Pixels between each observation and its track's point, triangulated with the true poses."""
    truth = read_truth(sequence)[0]
    known = (truth.stamps_ns - truth.stamps_ns[0]) * NANOSECOND
    times = np.clip([(t.stamp_ns - truth.stamps_ns[0]) * NANOSECOND for t in tracks], 0, known[-1])
    attitudes = Slerp(known, Rotation.from_quat(truth.quaternions_xyzw))(times)
    positions = np.transpose([np.interp(times, known, axis) for axis in truth.positions.T])
    pairs = np.repeat(np.arange(len(tracks)), [len(t.ids) for t in tracks])
    names = np.concatenate([t.ids for t in tracks]).astype(int)

    views = []
    for side, mounting in enumerate(open_images(sequence, TRACKS_ONLY).poses_in_imu.values()):
        pixels = np.vstack([(t.left, t.right)[side] for t in tracks])
        seen = np.isfinite(pixels[:, 0])
        rays = tracks[0].rig[side].rays(pixels[seen]).directions @ mounting.rotation.T
        eyes = positions + attitudes.apply(mounting.position)
        views.append((names[seen], attitudes[pairs[seen]].apply(rays), eyes[pairs[seen]]))
    ids, rays, eyes = map(np.concatenate, zip(*views, strict=True))

    # A point minimises the sum of |(I - d d^T)(x - eye)|^2 / range^2 over its rays d.
    across, ranges = np.eye(3) - rays[:, :, None] * rays[:, None], np.ones((len(ids), 1))
    for _ in range(3):
        weighted = across / ranges[..., None] ** 2
        normal, target = np.zeros((ids.max() + 1, 3, 3)), np.zeros((ids.max() + 1, 3, 1))
        np.add.at(normal, ids, weighted)
        np.add.at(target, ids, weighted @ eyes[..., None])
        sights = np.linalg.solve(normal + 1e-9 * np.eye(3), target)[ids, :, 0] - eyes
        ranges = np.linalg.norm(sights, axis=1, keepdims=True) + 1e-6
    judged = (np.bincount(names)[ids] >= SHORTEST_JUDGED) & np.isin(ids, views[1][0])
    return tracks[0].rig.left.fx * np.linalg.norm(np.cross(sights / ranges, rays), axis=1)[judged]


def report_tracks(sequence: Path) -> None:
    tracks = list(front_end(sequence))
    counts, ages = [len(t.ids) for t in tracks], np.bincount([i for t in tracks for i in t.ids])
    matched = sum(np.isfinite(t.right[:, 0]).sum() for t in tracks) / sum(counts)
    median, tail = np.percentile(reprojection_errors(sequence, tracks), [50, 95])
    print(
        f"{sequence.name}: {np.mean(counts):.0f} features a pair (at least {min(counts)}), "
        f"{matched:.0%} matched, tracked for {ages.mean():.0f} images on average; "
        f"reprojection error {median:.2f} px (median), {tail:.2f} px (95 %)"
    )
