"""Several runs on one recording: one table and one plot."""

from collections.abc import Iterator, Mapping

from matplotlib.figure import Figure

from se23_filter.evaluation import drawing
from se23_filter.evaluation.drawing import AMBER, BLUE, GREEN, GREY, INK, RED
from se23_filter.evaluation.metrics import UNITS
from se23_filter.evaluation.outcome import Outcome, printable
from se23_filter.evaluation.plots import course
from se23_filter.formats.output import csv_text

Runs = Mapping[str, Outcome]  # by the name of the config
COLOURS = (BLUE, AMBER, GREEN, RED, "#8550c4", INK, GREY)


def table(runs: Runs) -> str:
    """A column for each run, for a terminal."""
    columns = [dict(outcome.figures()) for outcome in runs.values()]
    titles = dict.fromkeys(title for column in sorted(columns, key=len)[::-1] for title in column)
    rows = [["", *map(printable, runs)]]
    rows.append(["estimator", *(outcome.parameters.estimator for outcome in runs.values())])
    rows.append(["states", *(f"{len(outcome.log.states):,}" for outcome in runs.values())])
    scores = [outcome.score for outcome in runs.values()]
    if any(scores):
        rows.append(["RMSE from", *(f"{s.scored_from:.1f} s" if s else "-" for s in scores)])
    rows += [[title, *(column.get(title, "-") for column in columns)] for title in titles]
    widths = [max(map(len, cells)) + 3 for cells in zip(*rows, strict=True)]
    return "\n".join("".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def table_csv(runs: Runs) -> Iterator[str]:
    """A row for each run, for scripts. What is not known is empty."""
    errors = (f"{name} [{unit}]" for name, unit in UNITS.items())
    yield ",".join(["config", "estimator", *errors, "settling_time [s]", "pose_nees"]) + "\n"
    for name, outcome in runs.items():
        values: list[float | None] = [None] * (len(UNITS) + 2)
        if score := outcome.score:
            values = [*map(score.rmse.get, UNITS), score.settling_time, score.nees]
        cells = ("" if value is None else f"{value:.6g}" for value in values)
        yield ",".join([csv_text(name), outcome.parameters.estimator, *cells]) + "\n"


def plot(runs: Runs) -> Figure:
    """Each error over time or, with no truth, the position. At least one run has states."""
    scored = {name: outcome for name, outcome in runs.items() if outcome.score}
    shown = scored or {name: outcome for name, outcome in runs.items() if outcome.log.states}
    series = [course(outcome) for outcome in shown.values()]
    titles = list(series[0][1])
    figure = drawing.new_figure(0.7 + 1.45 * len(titles))
    grid = drawing.time_grid(figure, len(titles))
    for [axes], title in zip(grid, titles, strict=True):
        drawing.style(axes, title)
        for i, (seconds, values) in enumerate(series):
            # The first config lies on top.
            colour = COLOURS[i % len(COLOURS)]
            drawing.line(axes, seconds, values[title], colour, zorder=2 + len(series) - i)
        if scored:
            drawing.logarithmic(axes)
    names = [drawing.as_text(printable(name)) for name in shown]
    drawing.legend(grid[0, 0], min(len(names), 3), grid[0, 0].lines, names)
    return figure
