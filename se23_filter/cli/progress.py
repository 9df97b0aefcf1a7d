"""Progress on standard error, once work has lasted long enough to wonder about."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

TERMINAL_INTERVAL = 0.5  # s; one line, rewritten
LOG_INTERVAL = 5.0  # s; a new line each time


@contextmanager
def show_progress(task: str, sample_count: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to call, as often as one likes, with the number of IMU samples done."""
    terminal = sys.stderr.isatty()
    interval = TERMINAL_INTERVAL if terminal else LOG_INTERVAL
    due = time.monotonic() + interval
    line = ""

    def advance(done: int) -> None:
        nonlocal due, line
        if time.monotonic() >= due:
            due = time.monotonic() + interval
            share = f" ({min(done / sample_count, 1):.0%})" if sample_count else ""
            line = f"{task}: {done:,} IMU samples{share}"
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if terminal and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
