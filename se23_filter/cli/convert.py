"""`se23 convert`: a recording and its features as a rosbag2 for `ros2 bag play`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from se23_filter.cli.progress import show_progress
from se23_filter.core.inputs import ImuSample
from se23_filter.core.recording import Event, Recording
from se23_filter.formats.bags.writer import write_bag
from se23_filter.simulation.arguments import add_parameter_arguments, add_recording_arguments, load


def add_arguments(parser: ArgumentParser) -> None:
    """The recording, as for `se23 run`, and where its bag goes."""
    add_recording_arguments(parser)
    add_parameter_arguments(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder of the new bag"
    )


def run(arguments: Namespace) -> int:
    """Write the bag and list its topics."""
    recording, parameters = load(arguments, arguments.config)
    with show_progress("converting", recording.sample_count) as advance:
        watched = replace(recording, events=partial(_events, recording, advance))
        counts = write_bag(watched, arguments.out, parameters.frames)
    print(f"Wrote {arguments.out}")
    for topic, count in sorted(counts.items()):
        print(f"  {topic:<16}{count:>10,}")
    return 0


def _events(recording: Recording, advance: Callable[[int], None]) -> Iterator[Event]:
    samples = 0
    for event in recording.events():
        samples += isinstance(event[1], ImuSample)
        advance(samples)
        yield event
