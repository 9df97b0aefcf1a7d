"""The flight in three dimensions: both paths, the body's axes along them, and the landmarks."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from se23_filter.core.geometry import so3
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array
from se23_filter.evaluation.drawing import BLUE, GREEN, GREY, GRID, INK, RED, SOFT

SCENE_WIDTH = 0.57  # its share of the figure, on the left
MOST_POINTS = 3000  # of a path, and of the map
TRIADS = 8


def draw_scene(
    figure: Figure, states: Trajectory, truth: Trajectory | None, landmarks: LandmarkMap | None
) -> None:
    """The view holds the true flight and the landmarks near it; a far start comes from outside."""
    true = None if truth is None else truth.at(states.stamps_ns)
    flown = true or states
    marks = np.empty((0, 3)) if landmarks is None else _near(landmarks.positions, flown.positions)
    shown = np.vstack([flown.positions, marks])
    size = max(float(np.ptp(shown, axis=0).max()), 1.0)
    low, high = shown.min(axis=0) - 0.06 * size, shown.max(axis=0) + 0.06 * size
    # Ticks near 5,400,000 m would be unreadable.
    origin = np.where(np.abs(low) > 1e4, np.round(low, -2), 0)
    with rc_context({"grid.color": GRID}):  # the one way to colour a 3-D grid
        axes: Any = figure.add_axes((0, 0.02, SCENE_WIDTH - 0.02, 0.98), projection="3d")

    def draw(points: Array, form: str, **options: Any) -> None:
        # 3-D axes do not clip.
        outside = ((points < low) | (points > high)).any(axis=1, keepdims=True)
        axes.plot(*np.where(outside, np.nan, points - origin).T, form, **options)

    rows = np.linspace(0, len(states) - 1, TRIADS).astype(int)
    if truth and true:
        draw(_few(true.positions), "-", color=GREEN, linewidth=2.2, alpha=0.6, label="truth")
        marked = truth.at(states.stamps_ns[rows])
        true_axes = _triads(marked.positions, marked.quaternions_xyzw, 0.05 * size)
        draw(true_axes, "-", color=GREEN, linewidth=1.4, alpha=0.6)
    draw(_few(states.positions), "--", color=BLUE, linewidth=1, label="estimate")
    own_axes = _triads(states.positions[rows], states.quaternions_xyzw[rows], 0.05 * size)
    draw(own_axes, "-", color=RED, linewidth=0.8, label="its axes")
    draw(states.positions[:1], "o", color=BLUE, markersize=5, label="start")
    draw(states.positions[-1:], "*", color=INK, markersize=10, label="end")
    if len(marks):
        width = 5 if len(marks) < 50 else 2.5
        draw(marks, "o", color=INK, mfc="none", mew=0.8, markersize=width, label="landmarks")
    _frame(axes, low - origin, high - origin, origin)


def _near(landmarks: Array, path: Array) -> Array:
    reach = max(float(np.ptp(path, axis=0).max()), 15.0)
    inside = (landmarks > path.min(axis=0) - reach) & (landmarks < path.max(axis=0) + reach)
    return _few(landmarks[inside.all(axis=1)])


def _few(points: Array) -> Array:
    return points[:: 1 + len(points) // MOST_POINTS]


def _triads(positions: Array, quaternions_xyzw: Array, length: float) -> Array:
    """Three short lines at each pose, as one line with NaN between the pieces."""
    roots = np.repeat(positions, 3, axis=0)
    directions = so3.from_quaternion(quaternions_xyzw).transpose(0, 2, 1)
    tips = roots + length * directions.reshape(-1, 3)
    return np.hstack([roots, tips, np.full_like(roots, np.nan)]).reshape(-1, 3)


def _frame(axes: Any, low: Array, high: Array, origin: Array) -> None:
    for name, first, last, offset in zip("xyz", low, high, origin, strict=True):
        axes.set(**{f"{name}lim": (first, last)})
        axis = getattr(axes, f"{name}axis")
        label = f"{name} {-offset:+,.0f} [m]" if offset else f"{name} [m]"
        axis.set_label_text(label, fontsize=9, color=INK)
        axis.set_pane_color((0.97, 0.976, 0.985, 1))
        axis.line.set_color(GREY)
        axis.get_major_locator().set_params(nbins=5)
    axes.tick_params(labelsize=8.5, color=GREY, labelcolor=SOFT, pad=0)
    axes.set_box_aspect(high - low, zoom=0.97)
    axes.view_init(elev=36, azim=-70)
    axes.legend(
        loc="upper center",
        ncol=6,
        frameon=False,
        fontsize=8.5,
        columnspacing=0.9,
        handletextpad=0.4,
    )
