"""`se23 run`: the filter over a recording, with its results as files."""

import logging
from argparse import ArgumentParser, Namespace

from se23_filter.cli.options import add_run_arguments, never_initialised, run_filter
from se23_filter.evaluation.saving import save
from se23_filter.formats import results

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")


def run(arguments: Namespace) -> int:
    report = not arguments.no_report
    outcome = run_filter(arguments, arguments.config, results.FILES, detailed=report)
    if not outcome.log.states:
        raise never_initialised(outcome)
    for time, finding in outcome.findings():
        logger.warning("at %.0f s: %s", time, finding)
    save(outcome, arguments.out, report=report)
    print(outcome.describe())
    print(f"Report: {arguments.out / results.REPORT}" if report else f"Results: {arguments.out}")
    return 0
