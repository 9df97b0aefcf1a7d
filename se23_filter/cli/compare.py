"""`se23 compare`: several configs on one recording."""

import logging
from argparse import ArgumentParser, Namespace

from se23_filter.cli.options import add_run_arguments, never_initialised, run_filter
from se23_filter.evaluation import comparison, drawing
from se23_filter.formats.output import write_files
from se23_filter.formats.parameter_files import load_parameters

TABLE, PLOT = "comparison.csv", "comparison.png"
logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_run_arguments(parser, several=True)
    parser.epilog = "With no --config, `default` is compared with `paper`. --set applies to all."


def run(arguments: Namespace) -> int:
    configs = dict.fromkeys(arguments.config or ["default", "paper"])
    for config in configs:  # a slip in the last should not cost the runs before it
        load_parameters(config, arguments.set)
    runs = {config: run_filter(arguments, config, (TABLE, PLOT)) for config in configs}

    if not any(outcome.log.states for outcome in runs.values()):
        raise never_initialised(next(iter(runs.values())))
    for config, outcome in runs.items():
        if not outcome.log.states:
            logger.warning("%s: %s", config, never_initialised(outcome))
            continue
        for time, finding in outcome.findings():
            logger.warning("%s, at %.0f s: %s", config, time, finding)

    table, plot = arguments.out / TABLE, arguments.out / PLOT
    write_files(
        {table: comparison.table_csv(runs), plot: drawing.encoded(comparison.plot(runs), "png")},
        [source for outcome in runs.values() for source in outcome.recording.sources],
    )
    print(comparison.table(runs))
    print(f"Table: {table}\nPlot: {plot}")
    return 0
