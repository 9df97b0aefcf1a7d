"""`se23 survey`: the map, the calibration and the smoothed states from one recording."""

import logging
import shlex
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml

from se23_filter.cli.options import add_run_arguments, kept_warnings
from se23_filter.cli.progress import LOG_INTERVAL
from se23_filter.core.parameters import Parameters
from se23_filter.evaluation.outcome import printable
from se23_filter.formats import results
from se23_filter.formats.calibration import calibration_yaml, with_saved_calibration
from se23_filter.formats.maps.writer import map_yaml
from se23_filter.formats.output import check_targets, write_files
from se23_filter.simulation.arguments import load
from se23_filter.survey.outputs.outcome import SurveyOutcome
from se23_filter.survey.outputs.result import Survey
from se23_filter.survey.surveyor import survey

MAP, PARAMETERS = results.MAP, "parameters.yaml"
_BAR = 30  # characters
# What the survey's own results replace, or what belonged to that one recording.
_SUPERSEDED = ("map_file", "map.tag_size", "map.learn", "calibration.load", "initial.")
logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_run_arguments(parser)
    add = parser.add_argument
    add(
        "--tag-size",
        metavar="METRES",
        help="the edge length of a tag's black square; sets map.tag_size",
    )
    add(
        "--origin-tag",
        metavar="ID",
        help="take the map's origin and heading from this tag instead of the robot's first pose",
    )
    add("--no-report", action="store_true", help="do not write report.html")


def run(arguments: Namespace) -> int:
    if arguments.tag_size is not None:
        arguments.set = [*arguments.set, f"map.tag_size={arguments.tag_size}"]
    folder: Path = arguments.out
    with kept_warnings() as warnings:
        recording, parameters = load(arguments, arguments.config, "tags")
        parameters, sources = with_saved_calibration(parameters), recording.sources
        if parameters.calibration.load:
            sources += (Path(parameters.calibration.file).expanduser(),)
        check_targets([folder / name for name in (MAP, PARAMETERS, *results.FILES)], sources)
        with _progress_bar(printable(recording.name)) as progress:
            found = survey(
                recording, parameters, origin_tag=arguments.origin_tag, progress=progress
            )

    outcome = SurveyOutcome.of(found, recording, parameters, warnings)
    settings = _parameter_file(found, parameters)
    launch = f"ros2 launch se23_filter filter.launch.py map_file:={_quoted(folder / MAP)}"
    launch += f" config:={_quoted(folder / PARAMETERS)}"
    page = None
    if not arguments.no_report:
        from se23_filter.survey.outputs.report import render  # matplotlib is slow to load

        page = render(outcome, launch)
    covariances = found.states.stamps_ns[found.covariances.rows], found.covariances.poses
    write_files({folder / MAP: map_yaml(found.landmarks), folder / PARAMETERS: settings}, sources)
    summary = outcome.summary()
    results.write_results(
        folder, found.states, covariances, summary, page, sources, found.calibration
    )

    for finding in found.findings:
        logger.warning("%s", printable(str(finding)))
    print(outcome.describe())
    print(f"Report: {folder / results.REPORT}" if page else f"Results: {folder}")
    print(f"Start the filter with:\n  {launch}")
    return 0


def _parameter_file(found: Survey, parameters: Parameters) -> str:
    """The survey's own settings, which the filter needs too, with the calibration on top."""
    defaults, values = Parameters().flat(), {}
    for name, value in parameters.flat().items():
        if value != defaults[name] and not name.startswith(_SUPERSEDED):
            if name.endswith("file"):
                value = str(Path(str(value)).expanduser().absolute())
            values[name] = list(value) if isinstance(value, tuple) else value
    if found.calibration:
        values.pop("calibration.cameras", None)
        values |= yaml.safe_load(calibration_yaml(found.calibration))["/**"]["ros__parameters"]
    document = {"/**": {"ros__parameters": values or {"estimator": parameters.estimator}}}
    return yaml.safe_dump(document, default_flow_style=None, sort_keys=False)


def _quoted(path: Path) -> str:
    return shlex.quote(printable(str(path.absolute())))


@contextmanager
def _progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """One line, rewritten, on a terminal. A log gets a new one every few seconds."""
    terminal, due = sys.stderr.isatty(), time.monotonic() + LOG_INTERVAL

    def show(share: float) -> None:
        nonlocal due
        if terminal or time.monotonic() >= due:
            due, bar = time.monotonic() + LOG_INTERVAL, "#" * int(share * _BAR)
            line = f"{task}: [{bar:<{_BAR}}] {int(100 * share)} %"
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)

    try:
        show(0.0)
        yield show
    finally:
        if terminal:
            print(" " * (len(task) + _BAR + 10), end="\r", file=sys.stderr, flush=True)
