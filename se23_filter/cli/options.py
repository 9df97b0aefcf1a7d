"""What `se23 run` and `se23 compare` share: their arguments, and one run as those describe it."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from se23_filter.cli.progress import show_progress
from se23_filter.core.errors import InputError
from se23_filter.evaluation.outcome import Outcome, printable
from se23_filter.evaluation.runner import run_navigator
from se23_filter.formats.calibration import with_saved_calibration
from se23_filter.formats.output import check_targets
from se23_filter.formats.results import MAP
from se23_filter.simulation.arguments import add_parameter_arguments, add_recording_arguments, load

NO_FEATURES = (
    "It has no features: give --features, name a bag's detector with --set topics.detectors=TOPIC, "
    "use its --images, or give --truth to make virtual ones from."
)


def add_run_arguments(parser: ArgumentParser, *, several: bool = False) -> None:
    """The recording, one config or several, and the output folder."""
    add_recording_arguments(parser)
    add_parameter_arguments(parser, several=several)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder for the results"
    )


def run_filter(
    arguments: Namespace, config: str | None, outputs: Iterable[str], *, detailed: bool = False
) -> Outcome:
    """Run one config, after making sure that the named files may be written afterwards."""
    with kept_warnings() as warnings:
        recording, parameters = load(arguments, config, "usable")
        parameters = with_saved_calibration(parameters)
        if parameters.calibration.load:
            saved = Path(parameters.calibration.file).expanduser()
            recording = replace(recording, sources=(*recording.sources, saved))
        outputs = [*outputs, MAP] if parameters.map.learn else outputs
        check_targets([arguments.out / name for name in outputs], recording.sources)
        task = printable(f"{recording.name}, {config or 'default'}")
        with show_progress(task, recording.sample_count) as advance:
            log = run_navigator(recording, parameters, advance, detailed=detailed)
    if not arguments.images:
        return Outcome(recording, parameters, log, warnings)
    from se23_filter.formats.images.recording import log_of  # late, because it loads OpenCV

    images = log_of(recording)
    kept = [
        (t, f) for t, f in log.findings if not (f.code == "coasting" and images.is_just_after(t))
    ]
    log = replace(log, findings=[*images.findings(), *kept])
    return Outcome(
        recording, parameters, log, warnings, picture=images.picture() if detailed else None
    )


def never_initialised(outcome: Outcome) -> InputError:
    """Why a run has no states."""
    causes = [str(finding) for _, finding in outcome.log.findings]
    if not outcome.recording.has_frames:
        causes.insert(0, NO_FEATURES)
    cause = " ".join(causes) or "No frame gave a first pose."
    return InputError(f"the filter never initialised on {outcome.recording.name}. {cause}")


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """What the readers warn of meanwhile, for the summary and the report."""
    messages: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger, keeper = logging.getLogger("se23_filter"), Keeper(logging.WARNING)
    logger.addHandler(keeper)
    try:
        yield messages
    finally:
        logger.removeHandler(keeper)
