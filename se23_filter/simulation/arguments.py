"""The command-line arguments that name a source, shared by `se23` and `se23_replay`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.formats.parameter_files import find_config, load_parameters
from se23_filter.simulation.landmarks import VirtualLandmarks
from se23_filter.simulation.source import load_source


def add_recording_arguments(parser: ArgumentParser) -> None:
    """RECORDING, the files that go with it, and the virtual landmarks that stand in for them."""
    add = parser.add_argument
    recording = (
        "a bag, an ASL folder or its zip, one sequence of a EuRoC download such as "
        "machine_hall.zip/MH_01_easy, a table of IMU samples, or `simulated`"
    )
    add("recording", metavar="RECORDING", help=recording)
    add("--landmarks", metavar="FILE", type=Path, help="the map, in place of `map_file`")
    add(
        "--features",
        metavar="FILE",
        type=Path,
        help="a table of measurements: landmark positions, tag poses or tag corners",
    )
    add("--truth", metavar="SOURCE", help="ground truth: a table, an ASL folder or a bag's topic")

    purpose = "Made from the ground truth where a recording has no features."
    virtual = parser.add_argument_group("virtual landmarks", purpose)
    for flag, metavar, default, meaning in (
        ("--seed", "N", VirtualLandmarks.seed, "also of the simulated flight's sensors"),
        ("--virtual-count", "N", VirtualLandmarks.count, "how many, if there is no map"),
        ("--virtual-noise", "METRES", VirtualLandmarks.noise, "sigma on each axis"),
        ("--virtual-rate", "HZ", VirtualLandmarks.rate, "frames a second"),
    ):
        text = f"{meaning} (default: {default})"
        virtual.add_argument(flag, metavar=metavar, type=type(default), default=default, help=text)


def add_parameter_arguments(parser: ArgumentParser, *, several: bool = False) -> None:
    """`--config`, once or several times, and `--set`."""
    parser.add_argument(
        "--config",
        metavar="NAME|FILE",
        action="append" if several else "store",
        help="`default`, `paper` or a parameter file" + ("; give one for each run" * several),
    )
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override a parameter, such as estimator=observer; may be repeated",
    )


def load(arguments: Namespace, config: str | None) -> tuple[Recording, Parameters]:
    """The recording that the arguments name, and the parameters of that config."""
    parameters = load_parameters(config, arguments.set)
    virtual = VirtualLandmarks(
        arguments.seed, arguments.virtual_count, arguments.virtual_noise, arguments.virtual_rate
    )
    recording = load_source(
        arguments.recording,
        parameters,
        landmarks=arguments.landmarks,
        features=arguments.features,
        truth=arguments.truth,
        virtual=virtual,
    )
    if config:
        recording = replace(recording, sources=(*recording.sources, find_config(config)))
    return recording, parameters
