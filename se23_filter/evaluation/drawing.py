"""What the plots share: one look, and lines that stay small however long the recording is."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from se23_filter.core.trajectory import GAP_FACTOR
from se23_filter.core.types import Array, Stamps

BLUE, GREEN, RED, AMBER = "#1d5fc2", "#1f9d63", "#d13b3b", "#e9a126"
INK, SOFT, GREY, GRID, BAND = "#1c2430", "#566173", "#9aa4b2", "#e2e6ec", "#d9e4f5"
WIDTH = 10.4  # inches
BUCKETS = 500  # a long line keeps the lowest and highest point in each


def new_figure(height: float) -> Figure:
    """Not from pyplot, which would look for a screen and keep every figure alive."""
    return Figure(figsize=(WIDTH, height))


def style(axes: Axes, title: str) -> None:
    """A light grid, and the title where a y label would cost width."""
    # A given y spares matplotlib its slow search for a free place.
    axes.set_title(title.replace("^2", "²"), loc="left", y=1, pad=3, fontsize=9.5, color=INK)
    axes.grid(color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.tick_params(which="both", length=0, labelsize=8.5, labelcolor=SOFT)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.margins(x=0)
    for side, spine in axes.spines.items():
        spine.set(visible=side == "bottom", color=GREY)


def time_grid(
    figure: Figure,
    rows: int,
    columns: int = 1,
    *,
    left: float = 0.0,
    share_y: bool = False,
    heights: Sequence[float] | None = None,
) -> Any:
    """A 2-D array of axes that share the time axis, from `left` (a share of the width) on.

    The margins are fixed, in inches: an automatic layout would triple the time to draw.
    """
    height, gap_above, gap_beside = figure.get_figheight(), 0.33, 0.25 if share_y else 0.75
    panel_width = (WIDTH * (1 - left) - 0.9 - gap_beside * (columns - 1)) / columns
    panel_height = (height - 0.45) / rows - gap_above
    layout = {
        "left": left + 0.75 / WIDTH,
        "right": 1 - 0.15 / WIDTH,
        "top": 1 - gap_above / height,
        "bottom": 0.45 / height,
        "wspace": gap_beside / panel_width,
        "hspace": gap_above / panel_height,
        "height_ratios": heights,
    }
    grid = figure.subplots(
        rows,
        columns,
        sharex=True,
        sharey="row" if share_y else False,
        squeeze=False,
        gridspec_kw=layout,
    )
    for axes in grid[-1]:
        axes.set_xlabel("time [s]", fontsize=9, color=INK)
    return grid


def legend(axes: Axes, columns: int, *lines_and_names: Any) -> None:
    """In one row, level with the title."""
    axes.legend(
        *lines_and_names,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncol=columns,
        frameon=False,
        fontsize=8.5,
        borderpad=0,
        borderaxespad=0.2,
    )


def line(axes: Axes, seconds: Array, values: Array, color: str = BLUE, **options: Any) -> None:
    """A time series, with its spikes kept and its gaps left open."""
    axes.plot(*thinned(seconds, values), color=color, **{"linewidth": 0.9, **options})


def band(axes: Axes, seconds: Array, half_widths: Array, label: str) -> None:
    """The region within `half_widths` of zero."""
    times, widths = thinned(seconds, half_widths)
    axes.fill_between(times, -widths, widths, color=BAND, linewidth=0, label=label)


def estimate_in_band(
    axes: Axes, seconds: Array, values: Array, half_widths: Array, label: str
) -> None:
    """A slowly changing value, with the region within `half_widths` of it."""
    part = slice(None, None, -(-len(seconds) // (2 * BUCKETS)))
    low, high = (values - half_widths)[part], (values + half_widths)[part]
    axes.fill_between(seconds[part], low, high, color=BAND, linewidth=0, label=label)
    line(axes, seconds, values, label="estimate")


def logarithmic(axes: Axes) -> None:
    """Decades only: minor ticks crowd a low panel and are slow to draw."""
    values = np.concatenate([np.asarray(drawn.get_ydata()) for drawn in axes.lines])
    decades = np.log10(values[(values > 0) & (values < np.inf)])
    if not len(decades):
        return
    axes.set_yscale("log")
    # The few instants at which an error passes near zero would take most of the height.
    axes.set_ylim(10 ** np.floor(np.percentile(decades, 3)), 10 ** np.ceil(decades.max() + 0.01))
    axes.minorticks_off()
    axes.yaxis.set_major_locator(LogLocator(numticks=6))
    axes.yaxis.set_major_formatter("{x:g}")


def thinned(seconds: Array, values: Array) -> tuple[Array, Array]:
    """At most a few points for each bucket, with NaN where time jumps."""
    if len(seconds) < 2:
        return seconds, values
    steps = np.diff(seconds)
    jumps = (steps < 0) | (steps > max(GAP_FACTOR * np.median(steps), np.ptp(seconds) / BUCKETS))
    ends = np.flatnonzero(jumps)
    kept = np.union1d(_extremes(values), [0, *ends, *(ends + 1), len(values) - 1])
    breaks = np.searchsorted(kept, ends + 1)
    return np.insert(seconds[kept], breaks, np.nan), np.insert(values[kept], breaks, np.nan)


def _extremes(values: Array) -> Stamps:
    size = -(-len(values) // BUCKETS)
    buckets = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(buckets))
    rows: Stamps = np.concatenate([starts + buckets.argmin(1), starts + buckets.argmax(1)])
    return np.minimum(rows, len(values) - 1)


def as_text(name: str) -> str:
    """A user's name as a label: matplotlib would read `$...$` as mathematics."""
    return name.replace("$", r"\$")


def encoded(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """The figure as an `svg` or `png` file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A glyph that the font lacks, or an axis with nothing on it, is not the user's fault.
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
