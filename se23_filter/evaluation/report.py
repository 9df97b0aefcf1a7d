"""One run as an HTML page that needs no other file, no script and no network."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from se23_filter.core.status import COUNTS
from se23_filter.evaluation import cameras, drawing, plots
from se23_filter.evaluation.outcome import Outcome, printable

_STYLE = """
:root { color-scheme: light; --line: #e2e6ec; --soft: #566173 }
body { margin: 0; background: #f4f6f9; color: #1c2430; font: 15px/1.5 system-ui, sans-serif }
main { max-width: 1060px; margin: auto; padding: 32px 20px }
h1 { margin: 0; font-size: 30px; overflow-wrap: anywhere }
h2 { margin: 0; font-size: 18px }
p { margin: 2px 0 12px; color: var(--soft) }
section, dl div { background: white; border: 1px solid var(--line); border-radius: 10px }
section { margin: 16px 0; padding: 18px 22px; overflow-x: auto }
section.warning { border-left: 5px solid #e9a126 }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr)); gap: 12px }
dl div { padding: 12px 16px }
dt { color: var(--soft); font-size: 13px }
dd { margin: 0; font-size: 22px; font-weight: 600; white-space: nowrap }
small { color: var(--soft); font-size: 14px; font-weight: 400 }
img { display: block; width: 100% }
ul { margin: 6px 0 0; padding-left: 20px; overflow-wrap: anywhere }
table { width: 100%; border-collapse: collapse; font-size: 14px }
th, td { padding: 5px 18px 5px 0; border-top: 1px solid var(--line); text-align: left }
th { border: 0; color: var(--soft); font-weight: 500 }
td:first-child { font-family: ui-monospace, monospace; font-size: 13px }
summary { margin-top: 10px; color: #1d5fc2; cursor: pointer }
"""
HEAD = f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>{_STYLE}</style>"""

_FIGURES = (
    (plots.flight, "Flight", "The path in the map, as estimated: nothing is aligned."),
    (
        plots.funnels,
        "Funnels",
        "The errors that the filter measures from each frame, the frame's own noise included, "
        "and their prescribed bounds. The scale is linear near zero and logarithmic beyond.",
    ),
    (
        plots.sigma_bands,
        "Uncertainty",
        "Three of the filter's own standard deviations, and the true errors where they are known. "
        "Attitude and position are on the map's axes, velocity on the body's, biases on the IMU's.",
    ),
    (
        plots.calibration,
        "Calibration",
        "How far each camera's mounting and time offset have moved from their first values, on "
        "the base frame's axes. A band that does not narrow was not revealed by this motion.",
    ),
    (plots.timeline, "Mode and landmarks", "What the filter was doing, and what it had to go on."),
    (plots.biases, "Biases", "As estimated. Dotted lines are the ground truth's, if it has any."),
)
_OF_ODOMETRY = {
    "Flight": (
        "Flight",
        "The path from its own start. A ground truth is moved onto it by one rigid alignment.",
    ),
    "Uncertainty": (
        "Uncertainty",
        "Three of the filter's own standard deviations. Those of attitude and position count from "
        "the start, so aligned errors are not drawn in them. Velocity is on the body's axes.",
    ),
    "Mode and landmarks": ("Mode", "What the filter was doing."),
}


def render(outcome: Outcome) -> str:
    """The page. Sections for which the run has no data are left out."""
    name = escaped(outcome.recording.name)
    cards = (card(title, value) for title, value in outcome.figures())
    parts = [
        HEAD,
        f"<title>{name} - se23_filter</title>",
        f"<main><h1>{name}</h1><p>{escaped(outcome.headline())}</p><dl>{''.join(cards)}</dl>",
        *_findings(outcome),
        *_picture(outcome),
        *_figures(outcome),
        *camera_sections(outcome),
        *count_sections(outcome),
        parameter_section(outcome),
        "</main></html>\n",
    ]
    return "\n".join(parts)


def card(title: str, value: str) -> str:
    number, space, unit = value.replace("^2", "²").partition(" ")
    return f"<div><dt>{title}</dt><dd>{number}<small>{space}{unit}</small></dd></div>"


def _findings(outcome: Outcome) -> Iterator[str]:
    items = [f"<li>{escaped(warning)}</li>" for warning in outcome.warnings]
    for time, finding in outcome.findings():
        message, advice = escaped(finding.message), escaped(finding.advice)
        items.append(f"<li>At {time:.0f} s: <b>{message}</b> {advice}</li>")
    if items:
        yield f'<section class="warning"><h2>Findings</h2><ul>{"".join(items)}</ul></section>'


def _picture(outcome: Outcome) -> Iterator[str]:
    if outcome.picture:
        data = base64.b64encode(outcome.picture).decode()
        caption = (
            "One camera frame. Green features are matched across the pair, with a line to where "
            "the right image has them; orange ones are tracked in the left image alone. Tags are "
            "outlined."
        )
        yield section("Images", caption, f'<img alt="Images" src="data:image/jpeg;base64,{data}">')


def _figures(outcome: Outcome) -> Iterator[str]:
    for plot, title, caption in _FIGURES:
        if outcome.log.is_odometry or (outcome.log.began_map and title != "Mode and landmarks"):
            title, caption = _OF_ODOMETRY.get(title, (title, caption))
        if (figure := plot(outcome)) is not None:
            picture = base64.b64encode(drawing.encoded(figure, "svg")).decode()
            image = f'<img alt="{title}" src="data:image/svg+xml;base64,{picture}">'
            yield section(title, caption, image)


def camera_sections(outcome: Outcome) -> Iterator[str]:
    for frame, camera in outcome.log.calibration.items():
        header, *rows = cameras.table(camera, outcome.true_cameras.get(frame))
        caption = "As learnt by the end of the run, and written to calibration.yaml."
        yield section(escaped(cameras.title(camera)), caption, table(header, rows))


def count_sections(outcome: Outcome) -> Iterator[str]:
    if status := outcome.log.status:
        rows = [(key, f"{n:,}", COUNTS.get(key, "")) for key, n in status.counts.items() if n]
        yield section("Counts", "Those not listed are zero.", table(("Name", "Count", "Of"), rows))


def parameter_section(outcome: Outcome) -> str:
    values = outcome.parameters.flat()
    changed: list[Sequence[str]] = []
    unchanged: list[Sequence[str]] = []
    for declared in outcome.parameters.declarations():
        value = values[declared.name]
        row = declared.name, f"{_as_yaml(value)} {declared.unit}", declared.description
        (unchanged if value == declared.default else changed).append(row)
    header = "Name", "Value", "Meaning"
    caption = "These differ from the defaults." if changed else "All are at their defaults."
    rest = f"<details><summary>Defaults</summary>{table(header, unchanged)}</details>"
    return section("Parameters", caption, (table(header, changed) if changed else "") + rest)


def _as_yaml(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(list(value) if isinstance(value, tuple) else value)


def section(title: str, caption: str, body: str) -> str:
    return f"<section><h2>{title}</h2><p>{caption}</p>{body}</section>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + row("th", header) + "".join(row("td", cells) for cells in rows) + "</table>"


def escaped(value: str) -> str:
    return escape(printable(value))
