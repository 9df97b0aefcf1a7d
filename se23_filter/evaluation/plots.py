"""The figures of one run. Each is None where the run lacks what it shows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from se23_filter.core.geometry import so3
from se23_filter.core.status import Mode
from se23_filter.core.types import Array
from se23_filter.evaluation import cameras, drawing
from se23_filter.evaluation.drawing import AMBER, BLUE, GREEN, GREY, RED
from se23_filter.evaluation.metrics import UNITS
from se23_filter.evaluation.outcome import Outcome, label, printable
from se23_filter.evaluation.run_log import Updates
from se23_filter.evaluation.scene import SCENE_WIDTH, draw_scene

MODE_COLOURS = {Mode.ACQUIRING: AMBER, Mode.TRACKING: GREEN, Mode.COASTING: GREY}
AXIS_COLOURS = {"x": RED, "y": GREEN, "z": BLUE}
MOST_CAMERAS = 6
FUNNELS = ("e₁: attitude", "e₂: x [m]", "e₃: y [m]", "e₄: z [m]")


def flight(outcome: Outcome) -> Figure:
    """The paper's figure: the scene, and beside it the errors or, with no truth, the state."""
    figure = drawing.new_figure(6)
    states, recording = outcome.log.states, outcome.recording
    draw_scene(figure, states, outcome.truth, outcome.log.learnt_map or recording.landmarks)
    seconds, series = course(outcome)
    for [axes], title in zip(
        drawing.time_grid(figure, len(series), left=SCENE_WIDTH), series, strict=True
    ):
        drawing.style(axes, title)
        drawing.line(axes, seconds, series[title])
        if outcome.errors:
            drawing.logarithmic(axes)
    return figure


def course(outcome: Outcome) -> tuple[Array, dict[str, Array]]:
    """Seconds, and by their titles the errors' sizes or, with no truth, position and speed."""
    if errors := outcome.errors:
        norms = {f"{label(name)} error [{UNITS[name]}]": e for name, e in errors.norms().items()}
        return outcome.seconds(errors.stamps_ns), norms
    states = outcome.log.states
    series = {f"{axis} [m]": states.positions[:, i] for i, axis in enumerate("xyz")}
    if states.velocities is not None:
        series["speed [m/s]"] = np.linalg.norm(states.velocities, axis=1)
    return outcome.seconds(states.stamps_ns), series


def funnels(outcome: Outcome) -> Figure | None:
    """The four errors that the filter measures for itself, inside their bounds."""
    details = outcome.log.details
    if not details or not np.isfinite(details.updates.bounds).any():
        return None
    updates = details.updates
    opened = np.isfinite(updates.bounds).all(axis=1)
    seconds = outcome.seconds(updates.stamps_ns[opened])
    errors, bounds = updates.errors[opened].T, updates.bounds[opened].T
    figure = drawing.new_figure(4.4)
    grid = drawing.time_grid(figure, 2, 2)
    for axes, title, error, bound in zip(grid.flat, FUNNELS, errors, bounds, strict=True):
        drawing.style(axes, title)
        drawing.band(axes, seconds, bound, "funnel")
        drawing.line(axes, seconds, error, label="error")
        # Linear within the narrowest bound, so that both the start and the rest can be seen.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(bound.min())), linscale=1.5)
        axes.yaxis.set_major_formatter("{x:g}")
    drawing.legend(grid[0, 1], 2)
    return figure


def sigma_bands(outcome: Outcome) -> Figure | None:
    """Each error's components inside three of the filter's own standard deviations."""
    log = outcome.log
    if log.covariances is None or not log.covariances.poses.any():
        return None
    rows = list(_band_rows(outcome))
    seconds = outcome.seconds(log.states.stamps_ns[log.covariances.rows])
    figure = drawing.new_figure(0.5 + 1.35 * len(rows))
    grid = drawing.time_grid(figure, len(rows), 3, share_y=True)
    for row, (name, sigmas, errors) in zip(grid, rows, strict=True):
        for i, axes in enumerate(row):
            drawing.style(axes, f"{label(name)} {'xyz'[i]} [{UNITS[name]}]")
            drawing.band(axes, seconds, 3 * sigmas[:, i], "3 sigma")
            if outcome.errors and errors is not None:
                times = outcome.seconds(outcome.errors.stamps_ns)
                drawing.line(axes, times, errors[:, i], linewidth=0.6, label="error")
        # The start, which is far wider than the rest, runs off the scale.
        sizes = [3 * sigmas] if errors is None else [3 * sigmas, np.abs(errors)]
        reach = 1.8 * max(np.percentile(size, 80, axis=0).max() for size in sizes)
        if 0 < reach < np.inf:
            row[0].set_ylim(-reach, reach)
    drawing.legend(grid[0, 2], 2)
    return figure


def _band_rows(outcome: Outcome) -> Iterator[tuple[str, Array, Array | None]]:
    """The name, the sigmas and the errors of each quantity, in the same frame."""
    log, errors = outcome.log, outcome.errors
    assert log.covariances
    vectors = errors.vectors if errors else {}
    if log.has_own_frame:  # the pose's sigmas count from the start, and aligned errors do not
        vectors = {
            name: rows for name, rows in vectors.items() if name not in ("attitude", "position")
        }
    pose = np.sqrt(log.covariances.poses.diagonal(axis1=1, axis2=2))
    yield "attitude", np.degrees(pose[:, 3:]), vectors.get("attitude")
    yield "position", pose[:, :3], vectors.get("position")
    if log.details:
        yield "velocity", log.details.twist_sigmas, _twist_errors(outcome)
        yield "gyro_bias", log.details.bias_sigmas[:, :3], vectors.get("gyro_bias")
        yield "accel_bias", log.details.bias_sigmas[:, 3:], vectors.get("accel_bias")


def _twist_errors(outcome: Outcome) -> Array | None:
    """R^T V - R_est^T V_est: the twist's covariance is of the velocity in the body frame."""
    errors, truth, states = outcome.errors, outcome.truth, outcome.log.states
    if not errors or not truth or states.velocities is None or truth.velocities is None:
        return None

    def in_body(quaternions_xyzw: Array, velocities: Any) -> Array:
        twists: Array = np.einsum("nji,nj->ni", so3.from_quaternion(quaternions_xyzw), velocities)
        return twists

    true = truth.at(errors.stamps_ns)
    estimated = in_body(states.quaternions_xyzw, states.velocities)[errors.rows]
    return in_body(true.quaternions_xyzw, true.velocities) - estimated


def calibration(outcome: Outcome) -> Figure | None:
    """For each camera, a row of position, one of rotation and one of time offset."""
    histories = outcome.log.details.calibrations if outcome.log.details else {}
    if not histories:
        return None
    shown = list(histories.items())[:MOST_CAMERAS]
    figure = drawing.new_figure(0.5 + 4.2 * len(shown))
    grid = drawing.time_grid(figure, 3 * len(shown), 3)
    for panels, (frame, history) in zip(grid.reshape(-1, 9), shown, strict=True):
        stamps, learnt = zip(*history, strict=True)
        seconds, first = outcome.seconds(np.array(stamps)), learnt[0]
        changes = np.array([cameras.difference(camera, first) for camera in learnt]).T
        widths = 3 * np.array([cameras.sigmas(camera) for camera in learnt]).T
        true = outcome.true_cameras.get(frame)
        name = drawing.as_text(printable(frame)[-24:]) if len(histories) > 1 else ""
        for i, (axes, title) in enumerate(zip(panels, cameras.QUANTITIES, strict=False)):
            drawing.style(axes, f"{name} {title}".strip())
            drawing.estimate_in_band(axes, seconds, changes[i], widths[i], "3 sigma")
            if true:
                level = cameras.difference(true, first)[i]
                axes.axhline(level, color=drawing.INK, linestyle=":", linewidth=1, label="truth")
            # The prior, which is far wider than the rest, runs off the scale.
            if 0 < (reach := 4 * np.median(widths[i])) < widths[i].max():
                axes.set_ylim(changes[i, -1] - reach, changes[i, -1] + reach)
        for axes in panels[len(cameras.QUANTITIES) :]:
            axes.set_axis_off()
    grid[2, 1].legend(*grid[0, 0].get_legend_handles_labels(), frameon=False, loc="center left")
    return figure


def timeline(outcome: Outcome) -> Figure | None:
    """The mode, the landmarks used and rejected, and the map's tilt where it is estimated."""
    log = outcome.log
    if not log.details or not log.covariances:
        return None
    seconds = outcome.seconds(log.states.stamps_ns)
    span = min(seconds.min(), 0), seconds.max() + 1e-3
    if log.is_odometry:  # which has neither landmarks nor a map
        figure = drawing.new_figure(1.2)
        _draw_modes(drawing.time_grid(figure, 1)[0, 0], seconds, log.modes)
        return figure
    heights = (1, 5) if log.tilt is None else (1, 5, 4)
    figure = drawing.new_figure(0.9 + 0.3 * sum(heights))
    panels = drawing.time_grid(figure, len(heights), heights=heights)[:, 0]
    _draw_modes(panels[0], seconds, log.modes)
    updates = log.details.updates
    _draw_landmarks(panels[1], outcome.seconds(updates.stamps_ns), updates, span)
    for axes in panels[2:]:
        drawing.style(axes, "tilt of the map against gravity [deg]")
        drawing.line(axes, seconds[log.covariances.rows], np.degrees(log.details.tilts))
        axes.set_ylim(0, None)
    panels[0].set_xlim(span)
    return figure


def _draw_landmarks(
    axes: Axes, seconds: Array, updates: Updates, span: tuple[float, float]
) -> None:
    """Means over bins of a quarter of a second or more. A bin with no frame is empty."""
    edges = np.linspace(*span, int(np.clip(4 * (span[1] - span[0]), 2, 400)))
    frames, used, rejected = (
        np.histogram(seconds, edges, weights=weights)[0]
        for weights in (None, updates.used, updates.rejected)
    )
    used, seen = used / np.maximum(frames, 1), (used + rejected) / np.maximum(frames, 1)
    drawing.style(axes, "landmarks in a frame")
    axes.stairs(used, edges, fill=True, color=BLUE, alpha=0.7, linewidth=0, label="used")
    axes.stairs(seen, edges, baseline=used, fill=True, color=RED, lw=0, label="rejected")
    drawing.legend(axes, 2)


def _draw_modes(axes: Any, seconds: Array, modes: list[tuple[int, Mode]]) -> None:
    drawing.style(axes, "mode")
    starts = seconds[[row for row, _ in modes]]
    lengths = np.diff(starts, append=seconds[-1])
    for mode, colour in MODE_COLOURS.items():
        spans = [(starts[i], lengths[i]) for i, (_, held) in enumerate(modes) if held is mode]
        # The edge keeps a mode that lasted an instant visible.
        axes.broken_barh(
            spans,
            (0, 1),
            color=colour,
            linewidth=0.8,
            label=str(mode),
            zorder=3 - (mode is Mode.TRACKING),
        )
    axes.set(yticks=[], ylim=(0, 1))
    drawing.legend(axes, len(MODE_COLOURS))


def biases(outcome: Outcome) -> Figure | None:
    """Both estimates, and the truth's where it has them."""
    states, truth = outcome.log.states, outcome.truth
    if states.gyro_biases is None or states.accel_biases is None:
        return None
    true = truth.at(states.stamps_ns) if truth else None
    figure = drawing.new_figure(2.6)
    [row] = drawing.time_grid(figure, 1, 2)
    for axes, name in zip(row, ("gyro_bias", "accel_bias"), strict=True):
        drawing.style(axes, f"{label(name)} [{UNITS[name]}]")
        for source, form in ((states, "-"), (true, ":")):
            if not source or (values := getattr(source, f"{name}es")) is None:
                continue
            seconds = outcome.seconds(source.stamps_ns)
            for (axis, colour), column in zip(AXIS_COLOURS.items(), values.T, strict=True):
                name_in_legend = axis if source is states else None
                drawing.line(axes, seconds, column, colour, linestyle=form, label=name_in_legend)
    drawing.legend(row[1], 3)
    return figure
