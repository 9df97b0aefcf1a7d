"""A survey's HTML page: the floor plan, the advice, and how each landmark fits."""

import base64
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from se23_filter.core.geometry import so3
from se23_filter.core.types import Array
from se23_filter.evaluation import drawing
from se23_filter.evaluation import report as page
from se23_filter.evaluation.drawing import AMBER, BLUE, GREY, INK
from se23_filter.evaluation.outcome import printable
from se23_filter.survey.outputs.outcome import SurveyOutcome
from se23_filter.survey.outputs.result import Survey
from se23_filter.survey.problem.uncertainty import WELL_SEEN

MOST_LABELS = 150  # beyond that many landmarks, only every so many is named


def render(outcome: SurveyOutcome, launch: str) -> str:
    """The page, which ends its advice with the command that uses the results."""
    name, found = page.escaped(outcome.recording.name), outcome.survey
    cards = "".join(page.card(title, value) for title, value in outcome.figures())
    parts = [
        page.HEAD,
        f"<title>{name} - se23_filter</title>",
        f"<main><h1>{name}</h1><p>{page.escaped(outcome.headline())}</p><dl>{cards}</dl>",
        *_advice(outcome),
        page.section(
            "Next", "Start the filter on these results.", f"<code>{page.escaped(launch)}</code>"
        ),
        _picture(
            floor_plan(found),
            "Floor plan",
            "The map from above. A line shows which way an upright tag faces.",
        ),
        _picture(
            residuals(found),
            "Residuals",
            "A tag that stands out may be bent, loose, or of another size.",
            f"<details><summary>Each landmark</summary>{_landmark_table(found)}</details>",
        ),
        *page.camera_sections(outcome),
        *page.count_sections(outcome),
        page.parameter_section(outcome),
        "</main></html>\n",
    ]
    return "\n".join(parts)


def floor_plan(found: Survey) -> Figure:
    """The landmarks by name, and the path."""
    landmarks, path = found.landmarks, found.states.positions[:: 1 + len(found.states) // 5000]
    rows = landmarks.rows([fit.id for fit in found.fits])
    places = landmarks.positions[rows]
    width, depth = np.ptp(np.vstack([places, path])[:, :2], axis=0) + 0.2
    figure = drawing.new_figure(float(np.clip(drawing.WIDTH * depth / width, 4, 9)))
    axes = figure.add_axes((0.06, 0.07, 0.92, 0.87))
    drawing.style(axes, "y against x [m]")
    axes.plot(*path[:, :2].T, color=GREY, linewidth=0.9, label="path")
    axes.plot(*path[0, :2], "*", color=INK, markersize=9, label="start")

    facing = so3.from_quaternion(landmarks.quaternions_xyzw[rows])[:, :, 2]
    lines = np.stack([places, places + 0.03 * max(width, depth) * facing, places * np.nan], axis=1)
    axes.plot(*lines.reshape(-1, 3)[:, :2].T, color=BLUE, linewidth=1)
    enough = np.array([fit.used >= WELL_SEEN for fit in found.fits])
    for chosen, color, label in ((enough, BLUE, "landmark"), (~enough, AMBER, "seen too little")):
        if chosen.any():
            axes.plot(*places[chosen, :2].T, "s", color=color, markersize=5, label=label)
    _label(axes, places, facing, [str(fit.id) for fit in found.fits], 0.022 * max(width, depth))
    axes.margins(0.06)
    axes.set_aspect("equal", adjustable="datalim")
    drawing.legend(axes, 4)
    return figure


def residuals(found: Survey) -> Figure:
    """Each landmark's residual, and how often it was seen."""
    figure, places = drawing.new_figure(4.2), np.arange(len(found.fits))
    top, bottom = drawing.time_grid(figure, 2)[:, 0]
    units = " or ".join(sorted({fit.unit for fit in found.fits}))
    used, rejected = np.transpose([(fit.used, fit.rejected) for fit in found.fits])
    drawing.style(top, f"root mean square residual [{units}]")
    drawing.style(bottom, "detections")
    top.bar(places, [fit.residual for fit in found.fits], color=BLUE)
    bottom.bar(places, used, color=BLUE, label="used")
    bottom.bar(places, rejected, bottom=used, color=AMBER, label="rejected")
    drawing.legend(bottom, 2)
    named = places[:: -(-len(places) // 50)]
    bottom.set_xticks(named, [_short(str(found.fits[row].id)) for row in named], fontsize=7)
    bottom.set_xlabel("id")
    return figure


def _label(axes: Axes, places: Array, facing: Array, names: list[str], spacing: float) -> None:
    """Landmarks above each other share one label, from the top one down. It stands behind."""
    groups: dict[int, list[str]] = {}
    for row in np.argsort(-places[:, 2]).tolist():
        near = np.linalg.norm(places[list(groups), :2] - places[row, :2], axis=1) < spacing
        groups.setdefault(list(groups)[near.argmax()] if near.any() else row, []).append(names[row])
    for row, shared in list(groups.items())[:: -(-len(groups) // MOST_LABELS)]:
        text = ", ".join(map(_short, shared[:6])) + ", ..." * (len(shared) > 6)
        across, up = np.where(facing[row, :2] > 0.2, -4, 4)
        axes.annotate(
            text,
            tuple(places[row, :2]),
            (across, up),
            textcoords="offset points",
            ha="left" if across > 0 else "right",
            va="baseline" if up > 0 else "top",
            size=8,
            color=INK,
        )


def _short(name: str) -> str:
    """Without a tag's family."""
    return drawing.as_text(printable(name.rpartition(":")[2][-12:]))


def _advice(outcome: SurveyOutcome) -> Iterator[str]:
    items = [f"<li>{page.escaped(warning)}</li>" for warning in outcome.warnings]
    for each in outcome.survey.findings:
        items.append(f"<li><b>{page.escaped(each.message)}</b> {page.escaped(each.advice)}</li>")
    if items:
        yield f'<section class="warning"><h2>Advice</h2><ul>{"".join(items)}</ul></section>'


def _picture(figure: Figure, title: str, caption: str, below: str = "") -> str:
    encoded = base64.b64encode(drawing.encoded(figure, "svg")).decode()
    image = f'<img alt="{title}" src="data:image/svg+xml;base64,{encoded}">'
    return page.section(title, caption, image + below)


def _landmark_table(found: Survey) -> str:
    landmarks, rows = found.landmarks, []
    for fit, row in zip(found.fits, landmarks.rows([fit.id for fit in found.fits]), strict=True):
        turn = np.degrees(landmarks.attitude_sigmas[row].max())
        rows.append(
            (
                str(fit.id),
                ", ".join(f"{x:.3f}" for x in landmarks.positions[row]),
                f"{1e3 * landmarks.position_sigmas[row].max():.1f} mm"
                + f", {turn:.2f} deg" * bool(turn >= 0),
                f"{fit.residual:.2f} {fit.unit}",
                f"{fit.used:,}",
                f"{fit.rejected:,}",
            )
        )
    return page.table(("Id", "Position [m]", "Sigma", "Residual", "Used", "Rejected"), rows)
