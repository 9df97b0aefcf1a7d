"""A run's outcome as the files in its output folder."""

from pathlib import Path

from se23_filter.evaluation.outcome import Outcome
from se23_filter.formats.results import write_results


def save(outcome: Outcome, folder: Path, *, report: bool = True) -> None:
    """Replace the result files in the folder. Without a report, an earlier one is removed."""
    page = None
    if report:
        from se23_filter.evaluation.report import render  # matplotlib is slow to load

        page = render(outcome)
    states, known = outcome.log.states, outcome.log.covariances
    covariances = None if known is None else (states.stamps_ns[known.rows], known.poses)
    sources, cameras = outcome.recording.sources, outcome.log.calibration.values()
    summary, learnt = outcome.summary(), outcome.log.learnt_map
    write_results(folder, states, covariances, summary, page, sources, cameras, learnt)
