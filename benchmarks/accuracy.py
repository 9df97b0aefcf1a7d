"""Errors and NEES of the default configuration on every scene, beside GTSAM's."""

import numpy as np

from benchmarks import scenes
from benchmarks.smoother import smooth
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.core.trajectory import Trajectory
from se23_filter.evaluation.metrics import Score, score
from se23_filter.evaluation.runner import run_navigator

ERRORS = ("attitude", "position", "velocity")
LOST = 10.0  # m of RMSE


def main() -> None:
    print("| Flight | Scene | `hybrid` | GTSAM | Ratios | NEES |\n|---|---|---|---|---|---|")
    ratios = []
    for flight in scenes.FLIGHTS:
        for kind in scenes.KINDS:
            recording = scenes.load(flight, kind)
            ours = run_navigator(recording, Parameters()).score(recording.truth)
            assert ours is not None
            theirs = _smoother_score(recording, robust=kind == "outliers")
            against = "fails | "
            if theirs:
                ratios.append([ours.rmse[name] / theirs.rmse[name] for name in ERRORS])
                against = f"{_cell(theirs)} | " + " / ".join(f"{r:.2f}" for r in ratios[-1])
            print(f"| {flight[:5]} | {kind} | {_cell(ours)} | {against} | {ours.nees:.2f} |")
    print(f"geometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f} (at most 0.93)")
    print(f"largest ratio: {np.max(ratios):.3f} (at most 1.10)")


def _smoother_score(recording: Recording, *, robust: bool) -> Score | None:
    assert recording.truth is not None
    try:
        columns = zip(*smooth(recording, robust=robust), strict=True)
        result = score(Trajectory(*map(np.array, columns)), recording.truth)
    except RuntimeError:  # an indeterminate linear system
        return None
    return result if result and result.rmse["position"] < LOST else None


def _cell(result: Score) -> str:
    attitude, position, velocity = (result.rmse[name] for name in ERRORS)
    return f"{attitude:.3f} / {position:.4f} / {velocity:.3f}"
